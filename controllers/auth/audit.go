package auth

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/config"
)

type trail struct{ Core }

func (t trail) specs() []bot.Spec {
	return []bot.Spec{{
		Noun: "audit", Verb: "list", Summary: "Search changes, runs and refusals, newest first.", Run: t.list,
		Args: []bot.Arg{
			{Name: "user", Type: bot.Subject, Flag: true, Summary: "Only what this user or identity did."},
			{Name: "permission", Type: bot.Grant, Flag: true, Summary: "Only permissions that overlap this, such as ops."},
			{Name: "since", Flag: true, Summary: "How far back, such as 2h, or from a date such as 2026-01-31."},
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
	f := audit.Filter{Permission: call.Args.Get("permission"), Type: audit.Type(call.Args.Get("type")), Before: strings.ToLower(call.Args.Get("before"))}
	if call.Args.Has("since") {
		if f.Since, err = since(call.Args.Get("since"), t.Engine.Now()); err != nil {
			return bot.Reply{}, err
		}
	}
	if who, given := call.Who["user"]; given {
		// An identity stands for itself too, so that what it did before it had a user is found.
		if u := t.Engine.LastKnown().UserNamed(who.Name); u != nil {
			f.Actor = u.ID
		} else {
			f.Actor, f.Name = who.ID, who.Name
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
	if next != "" {
		lines = append(lines, fmt.Sprintf("Add `--before %s` for older entries.", next))
	}
	return bot.Answer(cmp.Or(strings.Join(lines, "\n"), "Nothing in the audit trail matches."), struct {
		Entries []audit.Entry `json:"entries"`
		Next    string        `json:"next,omitempty"`
	}{list(entries), next})
}

func since(text string, now time.Time) (time.Time, error) {
	if ago, err := config.ParseDuration(text); err == nil {
		return now.Add(-ago), nil
	}
	for _, layout := range []string{time.DateOnly, time.RFC3339} {
		if moment, err := time.Parse(layout, text); err == nil {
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
	who := strings.Join(via, ", ")
	if e.User != "" && who != "" {
		who = e.User + " (" + who + ")"
	}
	what := e.Command
	for _, name := range slices.Sorted(maps.Keys(e.Args)) {
		what += " --" + name + " " + e.Args.Get(name)
	}
	what = bot.Code(bot.Clip(cmp.Or(what, e.Permission, e.Detail), 200))
	return fmt.Sprintf("%s %s: %s → %s [%s]", e.Time.Format(time.DateTime), cmp.Or(who, e.User, e.Listener, "the bot"), what, e.Result, bot.Code(e.ID))
}
