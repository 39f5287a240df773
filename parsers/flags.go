package parsers

import (
	"errors"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/config"
)

var errHelp = errors.New("help was asked for")

type flag struct {
	name, value string
	inline      bool // written --name=value
}

func asFlag(w word) (flag, bool) {
	rest, ok := undash(w.text)
	if w.quoted || !ok {
		return flag{}, false
	}
	name, value, inline := strings.Cut(rest, "=")
	return flag{shiro.Fold(name), value, inline}, true
}

// A reader deals a command's words out to its arguments.
type reader struct {
	spec  *bot.Spec
	words []word
	args  bot.Args
	plain bool // "--" has ended the flags
}

func assign(spec *bot.Spec, words []word) (bot.Command, error) {
	r := &reader{spec: spec, words: words, args: bot.Args{}}
	var values []string
	for len(r.words) > 0 {
		if a, next := r.remainderNext(len(values)); next {
			if err := r.readRemainder(a); err != nil {
				return bot.Command{}, err
			}
			break
		}
		w := r.pop()
		f, isFlag := r.flag(w)
		switch {
		case r.endsFlags(w):
			r.plain = true
		case !isFlag:
			values = append(values, w.text)
		default:
			if err := r.readFlag(f, w); err != nil {
				return bot.Command{}, err
			}
		}
	}
	if err := r.place(values); err != nil {
		return bot.Command{}, err
	}
	command := bot.Command{Noun: spec.Noun, Verb: spec.Verb, Args: r.args}
	if _, own := spec.Arg("token"); !own && r.args.Has("token") {
		command.Token, command.Secret = r.args.Get("token"), true
		if command.Token == "" {
			return bot.Command{}, bot.Errorf(bot.Invalid, "`--token` needs a value.")
		}
		delete(r.args, "token")
	}
	command.Secret = command.Secret || slices.ContainsFunc(spec.Args, func(a bot.Arg) bool { return a.Secret && r.args.Has(a.Name) })
	return command, nil
}

func (r *reader) pop() word {
	w := r.words[0]
	r.words = r.words[1:]
	return w
}

func (r *reader) endsFlags(w word) bool { return !r.plain && !w.quoted && w.text == "--" }

// flag reads w as a flag. Two hyphens always make one. A phone's long dash does too, except
// in prose, and one hyphen does where it names a flag, so that -5 and -rf stay values.
func (r *reader) flag(w word) (flag, bool) {
	f, ok := asFlag(w)
	if !ok || r.plain {
		return f, false
	}
	a, known := r.arg(f.name)
	prose := slices.ContainsFunc(r.spec.Args, func(a bot.Arg) bool { return a.Type == bot.Text && !a.Flag })
	switch {
	case strings.HasPrefix(w.text, "--"):
		return f, true
	case strings.HasPrefix(w.text, "-"):
		return f, known && (a.Type != bot.Text && !takesRemainder(a) || a.Flag)
	}
	return f, known || !prose
}

func (r *reader) arg(name string) (bot.Arg, bool) {
	for _, spelling := range []string{name, strings.ReplaceAll(name, "_", "-"), strings.ReplaceAll(name, "-", "_")} {
		if a, ok := r.spec.Arg(spelling); ok {
			return a, true
		}
	}
	return bot.Arg{Name: "token", Secret: true}, name == "token"
}

// valueNext reports whether the next word is a value.
func (r *reader) valueNext() bool {
	if len(r.words) == 0 || r.endsFlags(r.words[0]) {
		return false
	}
	_, isFlag := r.flag(r.words[0])
	return !isFlag
}

func (r *reader) readFlag(f flag, w word) error {
	a, known := r.arg(f.name)
	if !known {
		if a, ok := r.arg(strings.TrimPrefix(f.name, "no-")); ok && a.Type == bot.Bool && !f.inline {
			r.args[a.Name] = append(r.args[a.Name], "false")
			return nil
		}
		if f.name == "help" {
			return errHelp
		}
		return r.spec.UnknownFlag(f.name)
	}
	var values []string
	switch {
	case takesRemainder(a):
		return r.readRemainderFlag(a, f, w)
	case f.inline:
		values = []string{f.value}
	case a.Type == bot.Bool:
		values = []string{"true"}
		if r.valueNext() {
			if _, err := config.ParseBool(r.words[0].text); err == nil {
				values[0] = r.pop().text
			}
		}
	case r.valueNext():
		values = []string{r.pop().text}
	default:
		return bot.Errorf(bot.Invalid, "`--%s` needs a value. Put one that starts with dashes in quotes.", a.Name)
	}
	for (a.List || a.Type == bot.Text) && r.valueNext() {
		values = append(values, r.pop().text)
	}
	if (a.List || a.Type == bot.Text) && len(r.words) > 0 && r.endsFlags(r.words[0]) { // here -- is no part of a Rest
		r.words, r.plain = r.words[1:], true
	}
	if a.Secret && a.Name != "token" && r.valueNext() { // half of it would be taken for a name, and reach the audit trail
		return bot.Errorf(bot.Invalid, "A word follows the value of `--%s`. Put a value with spaces in quotes, and any others before it.", a.Name)
	}
	r.args[a.Name] = append(r.args[a.Name], values...)
	return nil
}

// place gives the values to the positional arguments that no flag has filled.
func (r *reader) place(values []string) error {
	for _, a := range r.spec.Args {
		if a.Flag || a.Type == bot.File || r.args.Has(a.Name) || len(values) == 0 {
			continue
		}
		n := 1
		if a.List || a.Type == bot.Text {
			n = len(values)
		}
		r.args[a.Name], values = values[:n], values[n:]
	}
	switch {
	case len(values) == 0:
		return nil
	case r.spec.TakesSecret() || r.args.Has("token"):
		return bot.Errorf(bot.Invalid, "There is a value too many. Put a value with spaces in quotes, and see `!!help %s`.", r.spec.Name())
	case slices.ContainsFunc(r.spec.Args, func(a bot.Arg) bool { return a.Type == bot.File }):
		return bot.Errorf(bot.Invalid, "%s is a value too many. A file is not typed: attach it to the message, or upload it over HTTP.", bot.Code(values[0]))
	}
	return bot.Errorf(bot.Invalid, "%s is a value too many. Write `%s`, and put a value with spaces in quotes.", bot.Code(values[0]), r.spec.Usage())
}
