package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"runtime/pprof"
	"strconv"
	"syscall"
	"time"

	"github.com/grantbot/grantbot/cmd/app"
)

const (
	profileVariable = "GRANTBOT_BENCH_PROFILE"
	// patience only ends a run that has hung.
	patience = 2 * time.Minute
	api      = "listeners:\n  - {kind: http, name: api, address: \"127.0.0.1:0\"}\n"
)

// A process is a bot under measurement.
type process struct {
	command *exec.Cmd
	log     string
	ended   chan struct{}
	address string // of grantbot's HTTP listener
}

func spawn(command *exec.Cmd, dir string) (*process, error) {
	p := &process{command: command, log: filepath.Join(dir, "output"), ended: make(chan struct{})}
	log, err := os.Create(p.log)
	if err != nil {
		return nil, err
	}
	defer func() { _ = log.Close() }() // the process has its own copy
	command.Dir, command.Stdout, command.Stderr = dir, log, log
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := command.Start(); err != nil {
		return nil, err
	}
	go func() {
		_ = command.Wait() // await reports an early end
		close(p.ended)
	}()
	return p, nil
}

// await returns once ready is true. If it never is, the process is stopped.
func (p *process) await(ready func() bool) error {
	for limit := time.After(patience); !ready(); {
		select {
		case <-p.ended:
			return fmt.Errorf("%s ended:\n%s", p.command.Path, p.output())
		case <-limit:
			p.stop()
			return fmt.Errorf("%s did not get ready:\n%s", p.command.Path, p.output())
		case <-time.After(2 * time.Millisecond):
		}
	}
	return nil
}

func (p *process) output() []byte {
	said, _ := os.ReadFile(p.log) // none is no output
	return said
}

func (p *process) stop() {
	_ = p.command.Process.Signal(syscall.SIGTERM) // it may have ended
	select {
	case <-p.ended:
	case <-time.After(10 * time.Second):
		_ = p.command.Process.Kill()
		<-p.ended
	}
}

// memory returns, in MiB, what is resident now and the most that has been. Mapped files count.
func (p *process) memory() (now, peak float64, err error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.command.Process.Pid))
	found := regexp.MustCompile(`VmHWM:\s*(\d+) kB\s*VmRSS:\s*(\d+) kB\s*RssAnon:\s*(\d+)`).FindSubmatch(status)
	if found == nil {
		return 0, 0, errors.Join(errors.New("cannot read the memory of "+p.command.Path), err)
	}
	mib := func(i int) float64 {
		kib, _ := strconv.Atoi(string(found[i])) // they are digits
		return float64(kib) / 1024
	}
	note("  %.1f MiB resident, %.1f of it not from files; peak %.1f", mib(2), mib(3), mib(1))
	return mib(2), mib(1), nil
}

// ownMemory returns, in MiB, what is resident and is no file's, so that the system cannot take it back.
func (p *process) ownMemory() float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.command.Process.Pid)) // memory reports that
	var kib float64
	if found := regexp.MustCompile(`RssAnon:\s*(\d+)`).FindSubmatch(status); found != nil {
		kib, _ = strconv.ParseFloat(string(found[1]), 64) // they are digits
	}
	return kib / 1024
}

// cpu returns the processor time used so far, which a busy machine changes less than it does the clock's.
func (p *process) cpu() (used time.Duration) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", p.command.Process.Pid)) // the pattern is valid
	for _, thread := range threads {
		var spent time.Duration
		if stat, err := os.ReadFile(thread); err == nil {
			_, _ = fmt.Sscan(string(stat), &spent) // it is only for a note
		}
		used += spent
	}
	return used
}

// folder makes a bot's folder, with files given as name and content.
func (b *bench) folder(name string, files ...string) (string, error) {
	dir := filepath.Join(b.dir, name)
	for i := 0; i < len(files); i += 2 {
		path := filepath.Join(dir, files[i])
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(files[i+1]), 0o600)); err != nil {
			return "", err
		}
	}
	return dir, nil
}

var listening = regexp.MustCompile(`listening.*http://([\d.:]+)`)

// serve runs `grantbot serve` in a folder, with any more variables, and returns once /readyz says so.
func (b *bench) serve(dir string, variables ...string) (*process, error) {
	command := exec.CommandContext(b.ctx, b.program, "serve")
	command.Env = append(os.Environ(), variables...)
	if b.profiles != "" {
		command.Env = append(command.Env, profileVariable+"="+filepath.Join(b.profiles, filepath.Base(dir)))
	}
	p, err := spawn(command, dir)
	if err != nil {
		return nil, err
	}
	return p, p.await(func() bool {
		found := listening.FindSubmatch(p.output())
		if found == nil {
			return false
		}
		p.address = string(found[1])
		return p.once(get("/readyz", ""), http.StatusOK) == nil
	})
}

// profile writes PREFIX.cpu from now until the function that it returns is called, and then PREFIX.heap.
func profile(prefix string) (finish func() error, err error) {
	cpu, err := os.Create(prefix + ".cpu")
	if err != nil {
		return nil, err
	}
	return func() error {
		pprof.StopCPUProfile()
		heap, err := os.Create(prefix + ".heap")
		if err != nil {
			return err
		}
		return errors.Join(pprof.WriteHeapProfile(heap), heap.Close(), cpu.Close())
	}, pprof.StartCPUProfile(cpu)
}

// serveProfiled is grantbot under the profiler. The profiles end before it shuts down.
func serveProfiled(prefix string) int {
	finish, err := profile(prefix)
	if err != nil {
		note("%v", err)
		return 1
	}
	told, forget := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer forget()
	ctx, stop := context.WithCancel(context.Background())
	context.AfterFunc(told, func() {
		if err := finish(); err != nil {
			note("%v", err)
		}
		stop()
	})
	return app.Run(ctx, os.Args[1:], app.Options{})
}
