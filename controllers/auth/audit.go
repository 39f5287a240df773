package auth

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/bot/results"
)

type trail struct{ Core }

func (t trail) specs() []bot.Spec {
	return []bot.Spec{{
		Noun: "audit", Verb: "list", Summary: "Search changes, runs and refusals, newest first.", Run: t.list,
		Data: bot.DataOf[results.Entries](),
		Args: []bot.Arg{
			{Name: "user", Type: bot.Subject, Flag: true, Summary: "Only what this person did, or was given or lost."},
			{Name: "receiver", Type: bot.Subject, Flag: true, Summary: "Only what this person or group was given or lost."},
			{Name: "role", Type: bot.Role, Flag: true, Summary: "Only changes of this role, and of who has it."},
			{Name: "permission", Type: bot.Grant, Flag: true, Summary: "Only permissions that overlap this, such as ops."},
			{Name: "commands", Flag: true, List: true, Summary: "Only these commands, such as \"app deploy prod\"."},
			searchArg("Only commands with these words, such as deploy prod."),
			{Name: "since", Type: bot.Text, Flag: true, Summary: "How far back, such as 2h, today or 2026-01-31."},
			{Name: "until", Type: bot.Text, Flag: true, Summary: "Up to when, such as 1h, yesterday or 2026-01-31; a day counts whole."},
			{Name: "all", Type: bot.Bool, Flag: true, Summary: "Also show help, whoami and other reads; on unless in chat."},
			{Name: "type", Flag: true, Choices: []string{string(audit.Changed), string(audit.Ran), string(audit.Refused), roleChanges, groupChanges},
				Summary: "Only entries of one type, or only changes of roles, or of groups' roles."},
			{Name: "before", Flag: true, Summary: "Go on from this entry's id."},
			{Name: "after", Flag: true, Summary: "Go back from this entry's id, to newer ones."},
			limitArg(),
		},
	}}
}

func (t trail) list(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	size, err := pageSize(call)
	if err != nil {
		return bot.Reply{}, err
	}
	f, err := t.filter(call)
	if err != nil {
		return bot.Reply{}, err
	}
	page, err := t.pageOfType(ctx, f, strings.ToLower(call.Args.Get("after")), size)
	if err != nil {
		return bot.Reply{}, err
	}
	entries, next := page.Entries, page.Next
	var lines []string
	sought := call.Who["user"].ID
	if u, err := t.Engine.LastKnown().FindUser(call.Who["user"]); err == nil {
		sought = u.Name
	}
	for _, e := range entries {
		e.Says = mentioning(e.Says, cmp.Or(sought, f.Name), call.Args.Get("role"))
		lines = append(lines, entryLine(t.Engine.LastKnown(), e))
	}
	if next != "" && len(lines) == 0 {
		lines = append(lines, "Nothing matches among the entries that one search reads.")
	}
	if next != "" {
		lines = append(lines, fmt.Sprintf("Add `--before %s` for older entries.", next))
	}
	return bot.Answer(cmp.Or(strings.Join(lines, "\n"), "Nothing in the audit trail matches."+t.unmatched(call.Catalog, f.Grants)), page)
}

// page returns the entries before the filter's Before or, if after is set, those next after it.
func (t trail) page(ctx context.Context, f audit.Filter, after string, size int) (page results.Entries, err error) {
	hasNewer := f.Before != ""
	if after == "" {
		page.Entries, page.Next, err = t.Trail.Search(ctx, f, size)
	} else {
		page.Entries, hasNewer, err = t.Trail.Newer(ctx, f, after, size)
	}
	page.Entries = list(page.Entries)
	newest, oldest := f.Before, ""
	if count := len(page.Entries); count > 0 {
		newest, oldest = page.Entries[0].ID, page.Entries[count-1].ID
	}
	if hasNewer {
		page.Previous = newest
	}
	if after != "" {
		page.Next = oldest
	}
	return page, err
}

// sought returns the grants that --search stands for. Words that match no command are taken for one that is no longer declared.
func sought(call *bot.Call) ([]string, error) {
	words := searchWords(call)
	if len(words) == 0 {
		return nil, nil
	}
	grants, err := soughtGrants(call)
	if err != nil || len(grants) > 0 {
		return grants, err
	}
	grant, err := bot.Arg{Type: bot.Grant}.Read("*:*:" + strings.Join(words, ":"))
	if err != nil {
		return nil, bot.Errorf(bot.Invalid, "No command has the words %s.", bot.Code(call.Args.Get("search")))
	}
	return []string{grant}, nil
}

func (t trail) filter(call *bot.Call) (f audit.Filter, err error) {
	args, state := call.Args, t.Engine.LastKnown()
	grants, err := commandGrants(call.Catalog, args["commands"])
	if err != nil {
		return f, err
	}
	more, err := sought(call)
	if err != nil {
		return f, err
	}
	f = audit.Filter{
		Grants: union(args["permission"], append(grants, more...)), Type: audit.Type(args.Get("type")), Before: strings.ToLower(args.Get("before")), Upgraded: state.UpgradedAt(),
	}
	f.NoReads = (call.Chat || args.Has("all")) && !args.Bool("all") && len(f.Grants) == 0
	if f.Since, _, err = period(args, "since", t.Engine.Now()); err != nil {
		return f, err
	}
	if _, f.Until, err = period(args, "until", t.Engine.Now()); err != nil {
		return f, err
	}
	if args.Has("role") { // by its name too, which finds a role that has been deleted
		f.Roles = []string{args.Get("role")}
		if role := state.RoleNamed(args.Get("role")); role != nil {
			f.Roles = append(f.Roles, role.ID)
		}
	}
	if who, given := call.Who["user"]; given {
		f.Actors, f.Name = t.actors(who), who.Name
	}
	if who, given := call.Who["receiver"]; given {
		f.Receivers = []audit.Named{{ID: who.ID, Name: who.Name}}
		if u, err := state.FindUser(who); err == nil {
			f.Receivers = append(f.Receivers, audit.Named{ID: u.ID})
		}
	}
	return f, nil
}

// actors returns all that a person's entries are kept under, so that neither a token nor logging out
// hides one. What they were given or lost is among those.
func (t trail) actors(who bot.Who) (actors []string) {
	if who.ID != "" {
		actors = append(actors, who.ID, audit.Receiving(who.ID))
	}
	state := t.Engine.LastKnown()
	u, err := state.FindUser(who)
	if err != nil {
		return actors
	}
	actors = append(actors, u.ID, audit.Receiving(u.ID))
	for _, id := range state.IdentitiesOf(u.ID) {
		if id != who.ID && !bot.Kinds(t.Kinds).Of(id).Anonymous {
			actors = append(actors, audit.LoggedOut(id))
		}
	}
	return actors
}

// period reads a flag that names a moment or a whole day, in UTC. Both ends are zero if it is not given.
func period(args bot.Args, flag string, now time.Time) (start, end time.Time, err error) {
	if !args.Has(flag) {
		return start, end, nil
	}
	if start, end, err = audit.Period(args.Get(flag), now); err != nil {
		return start, end, bot.Errorf(bot.Invalid, "%s will not do for `--%s`: %v.", bot.Code(args.Get(flag)), flag, err)
	}
	return start, end, nil
}
