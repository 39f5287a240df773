package auth

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/results"
	"github.com/grantbot/grantbot/config"
)

func (r roles) assignments() []bot.Spec {
	name := bot.Arg{Name: "name", Type: bot.Role, Permission: true, Summary: "The role."}
	who := bot.Arg{Name: "who", Type: bot.Subject, Summary: "A user, a mention, or a platform's or a directory's group."}
	return []bot.Spec{{
		Noun: "role", Verb: "assign", Summary: "Give a role to someone.", Previews: true, Run: r.assign,
		Data: bot.DataOf[results.Assignment](),
		Args: []bot.Arg{
			name, who,
			{Name: "for", Type: bot.Duration, Flag: true, Summary: "How long, such as 2h; else for good."},
			{Name: "in", Type: bot.Channel, Flag: true, Summary: "Only in this channel."},
			{Name: "from", Type: bot.Text, Flag: true, Summary: "When it starts, such as 2030-06-01 09:00 (UTC) or 2d; else now."},
		},
	}, {
		Noun: "role", Verb: "unassign", Summary: "Take a role from someone.", Previews: true, Run: r.unassign,
		Args: []bot.Arg{
			name, who, {Name: "in", Type: bot.Channel, Flag: true, Summary: "Only the assignment in this channel; else all."}, onlyFromArg(),
			{Name: "exact", Type: bot.Bool, Flag: true, Summary: "Leave those with a channel or a start that is not named here, and one that was taken."}, onlyTakenArg(),
		},
	}}
}

func viewAssignment(state *access.State, a *access.Assignment) results.Assignment {
	v := results.Assignment{Role: state.Role(a.Role).Name, Channel: a.Channel, Expires: a.Expires, From: a.From, Taken: a.Taken != nil}
	if bot.IsGroup(a.Subject) {
		v.Group = a.Subject
	} else {
		v.User = state.SubjectName(a.Subject)
	}
	return v
}

func holderOf(state *access.State, v results.Assignment) string {
	if u := state.UserNamed(v.User); u != nil {
		return withIdentities(state, u)
	}
	if v.Group != "" {
		return "group " + bot.Code(v.Group)
	}
	return v.User
}

func compareAssignments(a, b results.Assignment) int {
	return cmp.Or(cmp.Compare(a.User, b.User), cmp.Compare(a.Group, b.Group), cmp.Compare(a.Channel, b.Channel), a.From.Compare(b.From))
}

// subject returns the ID that assignments to who are kept under, and what to call it.
func subject(state *access.State, who bot.Who, find func(bot.Who) (*access.User, error)) (id, name string, err error) {
	if bot.IsGroup(who.ID) {
		name, err = describeGroup(state, who)
		return who.ID, "the group " + name, err
	}
	u, err := find(who)
	if err != nil {
		return "", "", err
	}
	return u.ID, toldApart(state, u), nil
}

// platformNote keeps anyone from thinking that the bot has changed a group on their platform.
func (c Core) platformNote(call *bot.Call, who bot.Who) string {
	if state := c.Engine.LastKnown(); state.IsDirectoryGroup(who.ID) {
		return "\nThat group has " + bot.Count(len(state.MembersOf(who.ID, c.Engine.Now())), "member") + " with a user here so far."
	}
	for _, platform := range []config.Traits{bot.Kinds(c.Kinds).Of(who.ID), config.TraitsOf(call.Caller.Listener.Kind)} {
		if platform.Moderates {
			return "\nThis counts for my commands only; nothing changes in " + platform.Title + " itself."
		}
	}
	return ""
}

// unknownListener warns of an identity or channel whose listener may be a slip. Another replica may run it.
func (c Core) unknownListener(ids ...string) string {
	for _, id := range ids {
		if listener, _, ok := strings.Cut(id, "/"); ok && c.Kinds[listener] == "" {
			return fmt.Sprintf("\nNote: no listener here is named %s.", bot.Code(listener))
		}
	}
	return ""
}

func (r roles) assign(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	who := call.Who["who"]
	from, err := startOf(call, r.Engine.Now())
	if err != nil {
		return bot.Reply{}, err
	}
	if !from.IsZero() && r.Engine.Now().Sub(from) > time.Minute {
		return bot.Reply{}, bot.Errorf(bot.Invalid, "%s has passed. Leave out `--from` to start now.", bot.When(from))
	}
	var text string
	var view results.Assignment
	err = r.Engine.Change(ctx, call, func(tx *access.Tx) error {
		role, err := tx.FindRole(call.Args.Get("name"))
		if err != nil {
			return err
		}
		id, name, err := subject(tx.State, who, tx.EnsureUser)
		if err != nil {
			return err
		}
		a := access.Assignment{Subject: id, Role: role.ID, Channel: call.Args.Get("in"), From: from, Expires: expiry(call, cmp.Or(from, tx.Now))}
		view, text = viewAssignment(tx.State, &a), fmt.Sprintf("Gave %s to %s%s.", role.Name, name, tx.WithNames(terms(viewAssignment(tx.State, &a))))
		for _, old := range tx.Assignments(id, tx.Now) {
			switch {
			case old.Role != role.ID:
			case old.Key() == a.Key() && old.Expires.Equal(a.Expires):
				text = fmt.Sprintf("%s already has %s%s.", name, role.Name, terms(view))
			case old.Key() == a.Key():
				text += fmt.Sprintf(" That replaces having it%s.", cmp.Or(limits("", old.Expires), " for good"))
			case !access.Live(a.Expires, old.From) || !access.Live(old.Expires, a.From): // they do not overlap
			case old.Channel == a.Channel:
				text += fmt.Sprintf(" They also have it%s.", cmp.Or(terms(viewAssignment(tx.State, old)), " for good"))
			case old.Channel == "":
				text += fmt.Sprintf(" They also have it everywhere%s.", terms(viewAssignment(tx.State, old)))
			}
		}
		return tx.Assign(a)
	})
	if err != nil {
		return bot.Reply{}, err
	}
	return bot.Answer(text+r.unknownListener(who.ID, view.Channel)+r.platformNote(call, who), view)
}

func (r roles) unassign(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	who, channel := call.Who["who"], call.Args.Get("in")
	from, err := startOf(call, r.Engine.Now())
	if err != nil {
		return bot.Reply{}, err
	}
	isMeant := func(a *access.Assignment) bool {
		if call.Args.Bool("taken") && a.Taken == nil {
			return false
		}
		if call.Args.Bool("exact") && (a.Channel != channel || a.From.IsZero() != from.IsZero() || a.Taken != nil) {
			return false
		}
		return (channel == "" || a.Channel == channel) && (from.IsZero() || startsAt(a, from))
	}
	var text string
	err = r.Engine.Change(ctx, call, func(tx *access.Tx) error {
		role, err := tx.FindRole(call.Args.Get("name"))
		if err != nil {
			return err
		}
		id, name, err := subject(tx.State, who, tx.FindUser)
		if err != nil {
			return err
		}
		taken := false
		for _, a := range tx.Assignments(id, tx.Now) {
			if a.Role == role.ID && isMeant(a) {
				tx.Delete(a)
				taken = true
			}
		}
		var remains string
		if tx.Reach(tx.Now, append([]string{id}, who.Groups...)...).Includes(role.ID) {
			remains = " They still have it by another assignment, role, group or login."
		}
		where := terms(results.Assignment{Channel: channel, From: from})
		if !taken {
			return bot.Errorf(bot.NotFound, "%s is not assigned to %s%s.%s", role.Name, name, where, remains)
		}
		text = fmt.Sprintf("Took %s from %s%s.%s", role.Name, name, where, remains)
		return nil
	})
	return bot.Reply{Text: text + r.platformNote(call, who)}, err
}
