//go:build unix

package outside

import (
	"errors"
	"io"
	"os"
	"os/exec"
	"reflect"
	"sync"
	"syscall"
	"time"
)

const (
	// lastWords is how long output is awaited after a program's end, if a child still holds it open. A `tee` needs that.
	lastWords = 100 * time.Millisecond
	// maxPipe is the most that a pipe can hold.
	maxPipe = 1 << 20
)

// streams are the pipes of one run. Those of os/exec would be waited for until the last child had closed them,
// or else be closed on that child, which kills it at its next output.
type streams struct {
	programs []*os.File // the ends that the program gets
	input    *os.File
	outputs  []*os.File
	copying  sync.WaitGroup
}

func (s *streams) connect(cmd *exec.Cmd, p Program) (err error) {
	if len(p.Stdin) > 0 {
		var theirs *os.File
		if theirs, s.input, err = os.Pipe(); err != nil {
			return err
		}
		cmd.Stdin, s.programs = theirs, append(s.programs, theirs)
		s.copying.Go(func() {
			_, _ = s.input.Write(p.Stdin) // a program need not read it
			_ = s.input.Close()
		})
	}
	if cmd.Stdout, err = s.output(p.Stdout); err != nil {
		return err
	}
	if p.Stdout != nil && reflect.ValueOf(p.Stdout).Comparable() && p.Stdout == p.Stderr { // one pipe keeps their order
		cmd.Stderr = cmd.Stdout
		return nil
	}
	cmd.Stderr, err = s.output(p.Stderr)
	return err
}

// output returns what the program is to write to, so that it reaches to.
func (s *streams) output(to io.Writer) (io.Writer, error) {
	if _, isFile := to.(*os.File); isFile || to == nil {
		return to, nil
	}
	ours, theirs, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	theirs = withoutSIGPIPE(theirs)
	s.programs, s.outputs = append(s.programs, theirs), append(s.outputs, ours)
	s.copying.Go(func() { relay(to, ours) })
	return theirs, nil
}

func (s *streams) closeProgramsEnds() {
	for _, file := range s.programs {
		_ = file.Close()
	}
	s.programs = nil
}

// finish returns once all that the program wrote has been passed on. Nothing is passed on after that.
func (s *streams) finish() {
	s.closeProgramsEnds()
	if s.input != nil {
		_ = s.input.Close()
	}
	for _, pipe := range s.outputs {
		_ = pipe.SetReadDeadline(time.Now().Add(lastWords)) // it fails if the pipe has been read to its end
	}
	s.copying.Wait()
}

// relay copies a pipe until its end or its deadline, and then closes it. A writer's error only loses output.
func relay(to io.Writer, pipe *os.File) {
	buffer := make([]byte, 4<<10)
	for {
		n, err := pipe.Read(buffer)
		if n > 0 {
			_, _ = to.Write(buffer[:n])
		}
		switch {
		case errors.Is(err, os.ErrDeadlineExceeded):
			relayUnread(to, pipe)
			discard(pipe)
			return
		case err != nil:
			_ = pipe.Close()
			return
		case n == len(buffer) && n < 64<<10:
			buffer = make([]byte, 64<<10)
		}
	}
}

// relayUnread copies what a pipe holds now, since a slow writer may have kept relay from it.
func relayUnread(to io.Writer, pipe *os.File) {
	raw, err := pipe.SyscallConn()
	if err != nil {
		return
	}
	_ = raw.Control(func(fd uintptr) { // the pipe is open, and does not block
		buffer := make([]byte, maxPipe)
		if n, _ := syscall.Read(int(fd), buffer); n > 0 {
			_, _ = to.Write(buffer[:n])
		}
	})
}

// discard drops whatever is still written to a pipe. It leaves that to a `cat`, which outlasts the bot as the writer may.
func discard(pipe *os.File) {
	_ = pipe.SetReadDeadline(time.Time{})
	cat := exec.Command("cat")
	cat.Dir, cat.Env, cat.Stdin, cat.SysProcAttr = "/", []string{}, pipe, &syscall.SysProcAttr{Setsid: true}
	if cat.Start() == nil {
		_ = pipe.Close()
		go func() { _ = cat.Wait() }()
		return
	}
	go func() {
		_, _ = io.Copy(io.Discard, pipe)
		_ = pipe.Close()
	}()
}
