package notices

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/bot/requests"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/store"
)

const (
	maxLines = 20
	maxRuns  = 1000 // that a report counts
)

// words returns one message for the notices. It has no text if there is nothing left to say.
func (s *Sender) words(ctx context.Context, state *access.State, notices []*store.Notice) (bot.Reply, error) {
	switch n := notices[0]; n.Event {
	case access.RoleTaken:
		return s.taken(state, n), nil
	case access.TakingIsOver:
		return s.report(ctx, state, n)
	}
	var lines []string
	for _, n := range notices {
		if line := ownRoleLine(state, n, s.Engine.Now()); line != "" {
			lines = append(lines, line)
		}
	}
	return bot.Reply{Text: firstLines(lines)}, nil
}

func firstLines(lines []string) string {
	if len(lines) > maxLines {
		lines = append(lines[:maxLines:maxLines], fmt.Sprintf("And %d more.", len(lines)-maxLines))
	}
	return strings.Join(lines, "\n")
}

func place(state *access.State, a *access.Assignment) string {
	if a.Channel == "" {
		return ""
	}
	return " in " + state.Show(a.Channel)
}

// ownRoleLine tells a holder of a role, unless it has gone meanwhile, or the holder is one whom the bot does not answer.
func ownRoleLine(state *access.State, n *store.Notice, now time.Time) string {
	a, role := access.Get[*access.Assignment](state, n.About.Key()), state.Role(n.About.Role)
	if a == nil || role == nil || !access.Live(a.Expires, now) || state.Reach(now, a.Subject).WhollyBlocked("*") {
		return ""
	}
	if n.Event == access.RoleEnding {
		return endingLine(state, a, role, now)
	}
	giver := n.Actor
	if strings.Contains(giver, "/") {
		giver = state.Show(giver)
	}
	line := giver + " gave you the role " + role.Name + place(state, a)
	if !access.Started(a, now) {
		line += " from " + bot.When(a.From)
	}
	if !a.Expires.IsZero() {
		line += " until " + bot.When(a.Expires)
	}
	return line + "."
}

// endingLine is empty if another assignment carries on where this one ends.
func endingLine(state *access.State, a *access.Assignment, role *access.Role, now time.Time) string {
	carriesOn := func(other *access.Assignment) bool {
		return other.Role == a.Role && (other.Channel == "" || other.Channel == a.Channel) && access.Started(other, a.Expires) && access.Live(other.Expires, a.Expires)
	}
	if slices.ContainsFunc(state.Assignments(a.Subject, now), carriesOn) {
		return ""
	}
	line := "Your role " + role.Name + place(state, a) + " ends at " + bot.When(a.Expires) + "."
	if role.Requestable {
		line += " To keep it: `!!request create " + role.Name + " --for … --reason …`"
	}
	return line
}

// holder has an identity beside the name, since anyone can choose any free name.
func holder(state *access.State, n *store.Notice) string {
	if ids := state.IdentitiesOf(n.About.Subject); len(ids) > 0 {
		return n.Holder + " (" + state.Show(ids[0]) + ")"
	}
	return n.Holder
}

// taken pings, in a channel, the groups that manage the role. Its other managers each get a direct message.
func (s *Sender) taken(state *access.State, n *store.Notice) bot.Reply {
	a, again := &n.About, ""
	if a.Taken.Again > 0 {
		again = fmt.Sprintf("\nThat makes %d times in a row, since %s.", a.Taken.Again+1, bot.When(a.Taken.Since))
	}
	reply := bot.Say("Break-glass: %s took %s%s until %s, because %s.%s\nTo end it: `!!role unassign %[2]s %[7]s`",
		holder(state, n), n.Role, place(state, a), bot.When(a.Expires), bot.Code(a.Taken.Reason), again, n.Holder)
	if role := state.Role(a.Role); role != nil && n.To == "" {
		reply.Ping = slices.DeleteFunc(state.Assigners(role, s.Engine.Now()), func(id string) bool { return !bot.IsGroup(id) })
	}
	return reply
}

// report lists what the holder ran while they had the role, that the role allows and not every member may run.
func (s *Sender) report(ctx context.Context, state *access.State, n *store.Notice) (bot.Reply, error) {
	a := &n.About
	grants := slices.Concat(n.Grants, state.RoleRights(a.Role).Grants())
	filter := audit.Filter{Actors: []string{a.Subject}, Grants: grants, Since: a.Taken.Since, Until: a.Expires.Add(time.Second)}
	entries, more, err := s.Trail.Search(ctx, filter, maxRuns)
	if err != nil {
		return bot.Reply{}, err
	}
	basic := state.RoleRights(access.Everyone, access.Member)
	var lines []string
	for _, e := range slices.Backward(entries) {
		during := !e.Time.Before(a.Taken.Since) && !e.Time.After(a.Expires)
		allowed := slices.ContainsFunc(grants, func(g string) bool { return shiro.Implies(g, e.Permission) })
		if during && allowed && e.Command != "" && e.Type != audit.Refused && !basic.Granted(e.Permission) {
			lines = append(lines, fmt.Sprintf("%s %s → %s", e.Time.Format(time.TimeOnly), bot.Code(s.commandLine(e)), e.Result))
		}
	}
	text := fmt.Sprintf("Break-glass is over: %s had %s%s from %s to %s, because %s.\n",
		holder(state, n), n.Role, place(state, a), bot.When(a.Taken.Since), bot.When(a.Expires), bot.Code(a.Taken.Reason))
	switch {
	case more != "":
		text += "There was more than I can count here. Among the last to be run under it:\n" + firstLines(lines)
	case len(lines) == 0:
		return bot.Reply{Text: text + "Nothing was run under it."}, nil
	default:
		text += "Run under it:\n" + firstLines(lines)
	}
	if more != "" || len(lines) > maxLines {
		text += fmt.Sprintf("\n`!!audit list --user %s --since %s` has it all.", n.Holder, a.Taken.Since.Format(time.RFC3339))
	}
	return bot.Reply{Text: text}, nil
}

// commandLine leaves out the arguments of a private command, and of one that is no longer declared.
func (s *Sender) commandLine(e audit.Entry) string {
	noun, verb, _ := strings.Cut(e.Command, " ")
	spec, err := s.Catalog().Lookup(noun, verb)
	if err != nil || spec.Private {
		return e.Command
	}
	return bot.Clip(requests.CommandLine(spec, e.Args), 150)
}
