package outside

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// watcherScript waits for the end of its input, which comes when the bot's process ends, however it does.
// It then stops each process group in the table on descriptor 3. Times are in hundredths of a second.
const watcherScript = `trap '' HUP INT TERM
read -r _
clock() { read -r now _ </proc/uptime; now=${now%.*}${now#*.}; }
stop() {
	[ "$3" = stopping ] || { kill -s TERM -- "-$1"; kill -s CONT -- "-$1"; }
	clock
	end=$((now + $2))
	while kill -s 0 -- "-$1"; do
		clock || end=0
		[ "$now" -lt "$end" ] || { kill -s KILL -- "-$1"; return; }
		sleep 0.05 || sleep 1
	done
}
while read -r group grace state; do
	[ -z "$group" ] || stop "$group" "$grace" "$state" &
done <&3`

// rowBytes is the length of each line of the table. It divides a page, so that a kill cannot leave half of one written.
const rowBytes = 64

// A watcher is one shell that ends the running programs if the bot dies. It sleeps until then: a run only
// writes its row of a table in memory. A shell needs nothing of the main program, which may be anyone's.
type watcher struct {
	mu    sync.Mutex
	table *os.File
	taken []bool   // by row
	life  *os.File // the shell's input; nil while there is no shell
}

// theWatcher is shared, since what it watches is the whole process.
var theWatcher watcher

// start needs w.mu. If it fails, programs still run, and the next one tries again.
func (w *watcher) start() {
	if w.life != nil || unix.Access("/bin/sh", unix.X_OK) != nil {
		return
	}
	if w.table == nil {
		fd, err := unix.MemfdCreate("grantbot-programs", unix.MFD_CLOEXEC)
		if err != nil {
			return
		}
		w.table = os.NewFile(uintptr(fd), "programs")
	}
	shell := exec.Command("/bin/sh", "-c", watcherScript, "grantbot-watcher")
	shell.Dir, shell.ExtraFiles, shell.SysProcAttr = "/", []*os.File{w.table}, &syscall.SysProcAttr{Setsid: true}
	shell.Env = []string{"PATH=/usr/bin:/bin:" + os.Getenv("PATH")}
	input, life, err := os.Pipe()
	if err != nil {
		return
	}
	shell.Stdin = input
	err = shell.Start()
	_ = input.Close()
	if err != nil {
		_ = life.Close()
		return
	}
	w.life = life
	go w.replace(shell)
}

// replace starts another shell if someone kills this one while programs run.
func (w *watcher) replace(shell *exec.Cmd) {
	_ = shell.Wait()
	w.mu.Lock()
	defer w.mu.Unlock()
	_ = w.life.Close()
	w.life = nil
	if !shell.ProcessState.Exited() && slices.Contains(w.taken, true) {
		w.start()
	}
}

// A watch is one program's row of the table.
type watch struct {
	table *os.File // nil if there is none
	row   int
	grace time.Duration
}

// watchGroup takes a row for a program that is about to start.
func watchGroup(grace time.Duration) watch {
	w := &theWatcher
	w.mu.Lock()
	defer w.mu.Unlock()
	w.start()
	row := slices.Index(w.taken, false)
	if row < 0 {
		row, w.taken = len(w.taken), append(w.taken, false)
	}
	w.taken[row] = true
	return watch{w.table, row, grace}
}

func (w watch) running(group int) { w.write(fmt.Sprint(group, w.grace.Milliseconds()/10)) }

// stopping spares the group a second SIGTERM, which would cut its cleaning up short.
func (w watch) stopping(group int) {
	w.write(fmt.Sprint(group, w.grace.Milliseconds()/10, " stopping"))
}

func (w watch) release() {
	w.write("")
	theWatcher.mu.Lock()
	defer theWatcher.mu.Unlock()
	theWatcher.taken[w.row] = false
}

func (w watch) write(line string) {
	if w.table != nil {
		_, _ = w.table.WriteAt(fmt.Appendf(nil, "%-*s\n", rowBytes-1, line), int64(w.row)*rowBytes) // it is only memory
	}
}

// withoutSIGPIPE swaps a pipe's writing end for one that also counts as a reader. If the bot dies,
// a program that prints while it cleans up then lives to finish.
func withoutSIGPIPE(end *os.File) *os.File {
	fd, err := unix.Open(fmt.Sprint("/proc/self/fd/", end.Fd()), unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err != nil {
		return end
	}
	_ = end.Close()
	return os.NewFile(uintptr(fd), "output")
}
