package auth

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/bot/results"
	"github.com/grantbot/grantbot/config"
)

type trail struct{ Core }

func (t trail) specs() []bot.Spec {
	return []bot.Spec{{
		Noun: "audit", Verb: "list", Summary: "Search changes, runs and refusals, newest first.", Run: t.list,
		Args: []bot.Arg{
			{Name: "user", Type: bot.Subject, Flag: true, Summary: "Only what this person did."},
			{Name: "permission", Type: bot.Grant, Flag: true, Summary: "Only permissions that overlap this, such as ops."},
			{Name: "commands", Flag: true, List: true, Summary: "Only these commands, such as \"app deploy prod\"."},
			{Name: "since", Type: bot.Text, Flag: true, Summary: "How far back, such as 2h, or from a date such as 2026-01-31."},
			{Name: "type", Flag: true, Choices: []string{string(audit.Changed), string(audit.Ran), string(audit.Refused)}, Summary: "Only entries of one type."},
			{Name: "before", Flag: true, Summary: "Go on from this entry's id."},
			limitArg(),
		},
	}}
}

func (t trail) list(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	size, err := pageSize(call)
	if err != nil {
		return bot.Reply{}, err
	}
	grants, err := commandGrants(call.Catalog, call.Args["commands"])
	if err != nil {
		return bot.Reply{}, err
	}
	f := audit.Filter{Grants: union(call.Args["permission"], grants), Type: audit.Type(call.Args.Get("type")), Before: strings.ToLower(call.Args.Get("before"))}
	if call.Args.Has("since") {
		if f.Since, err = since(call.Args.Get("since"), t.Engine.Now()); err != nil {
			return bot.Reply{}, err
		}
	}
	if who, given := call.Who["user"]; given {
		if bot.IsGroup(who.ID) {
			return bot.Reply{}, bot.Errorf(bot.Invalid, "%s is a group, and `--user` takes one person.", access.Describe(who))
		}
		f.Actors = t.actors(who)
		if f.Actors == nil {
			f.Name = who.Name
		}
	}
	entries, next, err := t.Trail.Search(ctx, f, size)
	if err != nil {
		return bot.Reply{}, err
	}
	var lines []string
	for _, e := range entries {
		lines = append(lines, entryLine(e))
	}
	if next != "" && len(lines) == 0 {
		lines = append(lines, "Nothing matches among the entries that one search reads.")
	}
	if next != "" {
		lines = append(lines, fmt.Sprintf("Add `--before %s` for older entries.", next))
	}
	return bot.Answer(cmp.Or(strings.Join(lines, "\n"), "Nothing in the audit trail matches."+t.unmatched(call.Catalog, f.Grants)), results.Entries{Entries: list(entries), Next: next})
}

// actors returns all that a person's entries are kept under, so that neither a token nor logging out
// hides one. It is nil for a name that no user has now.
func (t trail) actors(who bot.Who) (actors []string) {
	if who.ID != "" {
		actors = append(actors, who.ID)
	}
	state := t.Engine.LastKnown()
	u, err := state.FindUser(who)
	if err != nil {
		return actors
	}
	actors = append(actors, u.ID)
	for _, id := range state.IdentitiesOf(u.ID) {
		if id != who.ID && !bot.Kinds(t.Kinds).Of(id).Anonymous {
			actors = append(actors, audit.LoggedOut(id))
		}
	}
	return actors
}

func since(text string, now time.Time) (time.Time, error) {
	if ago, err := config.ParseDuration(text); err == nil {
		return now.Add(-ago), nil
	}
	for _, layout := range []string{time.DateOnly, time.DateTime, "2006-01-02 15:04", time.RFC3339} {
		if moment, err := time.Parse(layout, strings.TrimSuffix(text, " UTC")); err == nil {
			return moment, nil
		}
	}
	return time.Time{}, bot.Errorf(bot.Invalid, "%s will not do for `--since`: write a time like 2h, or a date like 2026-01-31.", bot.Code(text))
}

func entryLine(e audit.Entry) string {
	var via []string
	for _, part := range [][2]string{{"", e.Identity}, {"token ", e.Token}, {"device ", e.Device}, {"in ", e.Channel}, {"request ", e.Request}} {
		if part[1] != "" {
			via = append(via, part[0]+bot.Code(part[1]))
		}
	}
	if e.Proof == bot.ByOwner {
		via = append(via, "an owner")
	}
	who := strings.Join(via, ", ")
	if e.User != "" && who != "" {
		who = e.User + " (" + who + ")"
	}
	return fmt.Sprintf("%s %s: %s → %s [%s]", e.Time.Format(time.DateTime), cmp.Or(who, e.User, e.Listener, "the bot"),
		bot.Code(cmp.Or(commandLine(e), e.Permission, e.Detail)), e.Result, bot.Code(e.ID))
}

// commandLine cuts and quotes each value, so that none can hide another or pass for one.
func commandLine(e audit.Entry) string {
	line := e.Command
	for _, name := range slices.Sorted(maps.Keys(e.Args)) {
		line += " --" + name
		for _, value := range e.Args[name][:min(len(e.Args[name]), 5)] {
			value = bot.Clip(value, 60)
			if value == "" || value[0] == '-' || strings.ContainsFunc(value, func(r rune) bool { return r == '"' || unicode.IsSpace(r) }) {
				value = strconv.Quote(value)
			}
			line += " " + value
		}
		if len(e.Args[name]) > 5 {
			line += " …"
		}
	}
	return line
}
