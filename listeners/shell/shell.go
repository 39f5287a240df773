// Package shell is the terminal listener, shell:local. Whoever types there is an owner.
package shell

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"
	"unicode"

	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/listeners"
)

// ErrFailed means that a piped command failed. Its reply has said why.
var ErrFailed = errors.New("a command failed")

// Owner returns the caller at the terminal, logged out.
func Owner() bot.Caller {
	return bot.Caller{Listener: bot.Endpoint{Kind: "shell", Name: "local"}, UID: "terminal", Label: "operator", Owner: true}
}

// A Shell reads commands from In, and writes replies to Out.
type Shell struct {
	Host listeners.Host
	In   io.Reader
	Out  io.Writer
	JSON bool // one line of JSON for each command

	seat    bot.Seat
	failed  bool
	writing sync.Mutex // a job's log and its notices come side by side
}

// Run reads until the input or ctx ends. If both ends are a terminal, it greets and offers line editing.
func (s *Shell) Run(ctx context.Context) error {
	// No later process can take up this seat. Its limit only clears away the session of one that was killed.
	owner := Owner()
	s.seat = bot.Seat{ID: owner.Identity() + " " + access.NewID(), TTL: 90 * 24 * time.Hour}
	work, cancel := s.Host.Outlive(ctx)
	defer cancel()
	defer s.leave(work)

	read := s.piped()
	editor := newEditor(s)
	if editor != nil {
		defer editor.restore()
		read = editor.read
		editor.greet()
	}
	type input struct {
		line string
		err  error
	}
	for next := make(chan input, 1); ; {
		go func() {
			line, err := readCommand(read)
			next <- input{line, err}
		}()
		select {
		case <-ctx.Done():
			return nil
		case in := <-next:
			switch {
			case errors.Is(in.err, io.EOF) && s.failed && editor == nil:
				return ErrFailed
			case errors.Is(in.err, io.EOF):
				return nil
			case in.err != nil:
				return fmt.Errorf("cannot read the input: %w", in.err)
			}
			s.run(work, in.line)
		}
	}
}

// piped reads lines as any editor saves them. It keeps just enough of a long one to have it refused.
func (s *Shell) piped() func() (string, error) {
	in := bufio.NewReaderSize(transform.NewReader(s.In, utf.BOMOverride(transform.Nop)), 2*bot.MaxCommandBytes)
	return func() (string, error) {
		start, more, err := in.ReadLine()
		line := string(start)
		for more {
			_, more, _ = in.ReadLine() // an error comes again with the next line
		}
		return line, err
	}
}

func (s *Shell) run(ctx context.Context, line string) {
	if trimmed := strings.TrimSpace(line); trimmed == "" || strings.HasPrefix(trimmed, "#") && !s.Host.Pipeline.Wants(trimmed) {
		return
	}
	s.Host.Handle(ctx, &bot.Message{Caller: Owner(), Seat: s.seat, Format: bot.FormatText, Text: line, Addressed: true, Private: true, Conversation: s})
}

// Send implements bot.Conversation.
func (s *Shell) Send(_ context.Context, reply bot.Reply) error {
	s.failed = s.failed || reply.Error != ""
	switch {
	case s.JSON && reply.Interim:
		return nil
	case s.JSON:
		return json.NewEncoder(s.Out).Encode(reply)
	}
	text := reply.String()
	if text == "" && reply.Error == "" { // a job whose output has all been streamed
		return nil
	}
	if reply.Error != "" {
		text = string(reply.Error) + ": " + text
	}
	return s.print(text + "\n")
}

// Stream implements bot.Streamer.
func (s *Shell) Stream(_ context.Context, lines string) error {
	if s.JSON {
		return errors.ErrUnsupported
	}
	return s.print(lines)
}

// print keeps control characters from the terminal.
func (s *Shell) print(text string) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	_, err := io.WriteString(s.Out, strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && r != '\n' && r != '\t' {
			return unicode.ReplacementChar
		}
		return r
	}, text))
	return err
}

func (s *Shell) leave(ctx context.Context) {
	if access.Get[*access.Session](s.Host.Engine.LastKnown(), s.seat.ID) == nil {
		return
	}
	err := s.Host.Engine.Maintain(ctx, &bot.Caller{}, "", func(tx *access.Tx) error {
		tx.EndSession(s.seat)
		return nil
	})
	if err != nil {
		s.Host.Log.Warn("cannot clear the terminal's session", "err", err)
	}
}
