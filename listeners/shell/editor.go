package shell

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"
	"unicode/utf8"

	"golang.org/x/term"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
)

// maxTyped is where the line editor stops taking characters.
const maxTyped = 4096

// An editor reads from a real terminal. That is raw only while it waits for a line,
// so that Ctrl-C stops a running command the usual way.
type editor struct {
	shell    *Shell
	fd       int
	keys     keyboard
	terminal *term.Terminal
	lines    []string // the history, oldest first

	mu     sync.Mutex
	cooked *term.State
	closed bool
}

// newEditor returns nil unless a person is there.
func newEditor(s *Shell) *editor {
	in, inFile := s.In.(*os.File)
	out, outFile := s.Out.(*os.File)
	if !inFile || !outFile || !term.IsTerminal(int(in.Fd())) || !term.IsTerminal(int(out.Fd())) {
		return nil
	}
	e := &editor{shell: s, fd: int(in.Fd()), keys: keyboard{in: in}}
	e.terminal = term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{&e.keys, out}, "")
	e.terminal.History, e.terminal.AutoCompleteCallback = e, e.press
	return e
}

// The line editor takes Ctrl-C for the end of input, so it is handed another key in its place.
const ctrlC, cancelKey = 0x03, 0x1c

type keyboard struct {
	in   io.Reader
	quit bool
}

func (k *keyboard) Read(p []byte) (int, error) {
	if k.quit {
		return 0, io.EOF
	}
	n, err := k.in.Read(p)
	for i := range n {
		if p[i] == ctrlC {
			p[i] = cancelKey
		}
	}
	return n, err
}

// press handles the keys that the line editor leaves alone. Ctrl-C drops the line, or quits if there is none.
func (e *editor) press(line string, cursor int, key rune) (string, int, bool) {
	switch key {
	case '\t':
		line, cursor = e.complete(line, cursor)
		return line, cursor, true
	case cancelKey:
		e.keys.quit = line == ""
		return "", 0, true
	}
	return "", 0, false
}

func (e *editor) greet() {
	greeting := bot.Say("This is grantbot, and you are its owner here. Type `!!help`, or start with `!!role create talker --commands echo`.\n" +
		"The prefix is optional, Tab completes, and Ctrl-D quits.").WithPrefix(e.shell.Host.Pipeline.Prefix)
	if !e.shell.JSON {
		_, _ = fmt.Fprintln(e.shell.Out, greeting.Text) // a terminal that is gone ends the next read
	}
}

func (e *editor) read() (string, error) {
	for {
		line, err := e.readRaw()
		switch word := strings.ToLower(strings.TrimSpace(line)); {
		case err != nil:
			_, _ = fmt.Fprintln(e.shell.Out)
			return "", err
		case (word == "exit" || word == "quit") && e.shell.Host.Pipeline.Gate.Catalog().Verbs(word) == nil:
			return "", io.EOF
		case utf8.RuneCountInString(line) < maxTyped:
			return line, nil
		}
		_ = e.shell.Send(context.Background(), bot.Failure(bot.Errorf(bot.TooLarge, "That line was cut at %d characters, so it was not run. Pipe it in instead.", maxTyped)))
	}
}

func (e *editor) readRaw() (string, error) {
	if err := e.makeRaw(); err != nil {
		return "", err
	}
	defer e.cook()
	if width, height, err := term.GetSize(e.fd); err == nil && width > 0 {
		_ = e.terminal.SetSize(width, height) // it only redraws
	}
	caller := Owner()
	e.shell.Host.Engine.Identify(context.Background(), &caller, e.shell.seat)
	e.terminal.SetPrompt(cmp.Or(caller.User, "owner") + "> ")
	line, err := e.terminal.ReadLine()
	if errors.Is(err, term.ErrPasteIndicator) {
		err = nil
	}
	return line, err
}

func (e *editor) makeRaw() (err error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		return io.EOF
	}
	e.cooked, err = term.MakeRaw(e.fd)
	return err
}

func (e *editor) cook() {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.cooked != nil {
		_ = term.Restore(e.fd, e.cooked) // there is no other way to put it back
		e.cooked = nil
	}
}

// restore leaves the terminal as it was found, even while a read is waiting.
func (e *editor) restore() {
	e.mu.Lock()
	e.closed = true
	e.mu.Unlock()
	e.cook()
}

// Add implements term.History, and leaves out any line that may hold a secret.
func (e *editor) Add(line string) {
	p := e.shell.Host.Pipeline
	command, _ := p.Parser.Parse(p.Gate.Catalog(), line, true)
	if !command.Secret && bot.TokensIn(line) == nil && strings.TrimSpace(line) != "" {
		e.lines = append(e.lines[max(0, len(e.lines)-500):], line)
	}
}

func (e *editor) Len() int        { return len(e.lines) }
func (e *editor) At(i int) string { return e.lines[len(e.lines)-1-i] }

// complete extends the word before the cursor as far as it is certain, and else lists what may follow.
func (e *editor) complete(line string, cursor int) (string, int) {
	host := e.shell.Host
	head := strings.TrimPrefix(strings.TrimLeft(line[:cursor], " "), host.Pipeline.Prefix)
	partial := head[strings.LastIndexByte(head, ' ')+1:]
	matches := candidates(host.Pipeline.Gate.Catalog(), host.Engine.LastKnown(), e.shell.choices, strings.Fields(strings.TrimSuffix(head, partial)))
	matches = slices.DeleteFunc(matches, func(word string) bool { return word == "" || !strings.HasPrefix(word, partial) })
	slices.Sort(matches)
	matches = slices.Compact(matches)
	if len(matches) == 0 {
		return line, cursor
	}
	common := matches[0] + " "
	for last := matches[len(matches)-1] + " "; !strings.HasPrefix(last, common) || !utf8.ValidString(common); {
		common = common[:len(common)-1]
	}
	if common == partial {
		_, _ = fmt.Fprintln(e.terminal, strings.Join(matches[:min(len(matches), 60)], "  "))
	}
	return line[:cursor] + common[len(partial):] + line[cursor:], cursor + len(common) - len(partial)
}

// candidates returns the words that may come after those typed.
func candidates(catalog *bot.Catalog, state *access.State, choices func(*bot.Spec, bot.Arg) []string, typed []string) (words []string) {
	if len(typed) > 0 && typed[0] == "help" {
		typed = typed[1:]
	}
	if len(typed) == 0 {
		for _, spec := range catalog.Specs() {
			words = append(words, spec.Noun, spec.Short)
			for _, alias := range spec.Aliases {
				words = append(words, strings.Fields(alias)[0])
			}
		}
		return words
	}
	spec, err := catalog.Lookup(typed[0], "")
	if err != nil && len(typed) == 1 {
		return slices.Clone(catalog.Verbs(typed[0]))
	} else if err != nil {
		spec = catalog.Find(typed[0], typed[1])
		if spec == nil {
			return nil
		}
	}
	for _, a := range spec.Args {
		words = append(words, "--"+a.Name)
		if a.Flag && typed[len(typed)-1] != "--"+a.Name {
			continue
		}
		words = append(words, choices(spec, a)...)
		if a.Type == bot.Role {
			for _, role := range state.Roles() {
				words = append(words, role.Name)
			}
		}
	}
	return words
}
