package chatkit

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/shiro"
)

// maxCandidates bounds the permission checks that one keystroke can cause.
const maxCandidates = 500

// A Typing is an argument that someone is filling in.
type Typing struct {
	Noun, Verb, Arg string
	Text            string // what they have typed of it
	Most, MaxBytes  int    // how many suggestions the platform takes, and how long each may be
}

// Suggest returns values for an argument. It shows the sender of in only those that they may use or list.
func (t *Term) Suggest(ctx context.Context, in Incoming, typing Typing) (values []string) {
	gate, m := t.Host.Pipeline.Gate, in.Message
	spec, err := gate.Catalog().Lookup(typing.Noun, typing.Verb)
	if err != nil {
		return nil
	}
	t.converse(in).completeCaller(ctx, m)
	seat := t.listener.chat.Caller(&m.Caller)
	t.Host.Engine.Identify(ctx, &m.Caller, seat)
	allows := func(permission string) bool { return gate.Allows(ctx, &m.Caller, permission) }
	a, _ := spec.Arg(typing.Arg)
	if m.Refusal != nil || a.Secret || !allows(t.Endpoint.Permission(bot.FormatText)) {
		return nil
	}

	before, last := "", typing.Text
	if a.List { // the values before the last one stay
		end := strings.LastIndexAny(last, " ,") + 1
		before, last = last[:end], last[end:]
	}
	candidates, mayShow := t.candidates(spec, a, allows)
	if suggester, ok := gate.(bot.Suggester); ok && a.HasChoices() {
		candidates, mayShow = choices(ctx, suggester, &m.Caller, spec, a, allows)
	}
	for checked, value := range matching(candidates, last) {
		if checked == maxCandidates || len(values) == typing.Most {
			break
		}
		if len(before+value) <= typing.MaxBytes && mayShow(value) {
			values = append(values, before+value)
		}
	}
	return values
}

// fetchWait is how long a suggestion waits for a list of choices. Platforms give about three seconds for the answer.
const fetchWait = 2 * time.Second

// choices returns an argument's choices, and a test for those that the caller may run. Where a choice
// completes the permission, that is asked of the whole chain, slow links included.
func choices(ctx context.Context, gate bot.Suggester, caller *bot.Caller, spec *bot.Spec, a bot.Arg, allows func(string) bool) ([]string, func(string) bool) {
	limited, cancel := context.WithTimeout(ctx, fetchWait)
	defer cancel()
	values, mayShow := gate.Choices(limited, caller, spec, a)
	if a.Permission && !slices.ContainsFunc(spec.Args, func(other bot.Arg) bool { return other.Permission && other.Name != a.Name }) {
		mayShow = func(value string) bool { return allows(spec.Permission() + ":" + shiro.Fold(value)) }
	}
	return values, mayShow
}

// candidates returns an argument's possible values, and a test for those that the caller may be shown.
func (t *Term) candidates(spec *bot.Spec, a bot.Arg, allows func(string) bool) (values []string, mayShow func(string) bool) {
	first := slices.IndexFunc(spec.Args, func(a bot.Arg) bool { return a.Permission })
	inPermission := first >= 0 && spec.Args[first].Name == a.Name
	usable := func(value string) bool { return allows(spec.Permission() + ":" + shiro.Fold(bot.FoldName(value))) }
	if len(a.Choices) > 0 || a.Type != bot.Role {
		last := !slices.ContainsFunc(spec.Args[first+1:], func(a bot.Arg) bool { return a.Permission })
		return a.Choices, func(value string) bool { return !inPermission || !last || usable(value) }
	}
	offered := map[string]bool{}
	for _, r := range t.Host.Engine.LastKnown().Roles() {
		values, offered[r.Name] = append(values, r.Name), r.Joinable && spec.Noun == "account" || r.Requestable && spec.Noun == "request"
	}
	seesAll := allows("bot:auth:role:list")
	return values, func(name string) bool {
		if inPermission {
			return usable(name)
		}
		return seesAll || offered[name] && allows(spec.Permission())
	}
}

// matching returns the values that start with what was typed, and then those that only contain it.
func matching(values []string, typed string) []string {
	var starts, contains []string
	typed = strings.ToLower(strings.TrimSpace(typed))
	for _, value := range values {
		if at := strings.Index(strings.ToLower(value), typed); at == 0 {
			starts = append(starts, value)
		} else if at > 0 {
			contains = append(contains, value)
		}
	}
	return append(starts, contains...)
}
