package auth

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/results"
)

func (g grants) unusedSpec() bot.Spec {
	return bot.Spec{
		Noun: "grant", Verb: "unused", Summary: "List the assignments, tokens and devices that have allowed nothing for a time.", Run: g.unused,
		Data: bot.DataOf[unusedList](),
		Args: paged(bot.Arg{Name: "since", Type: bot.Text, Flag: true, Default: "90d", Summary: "How far back, such as 90d or 2026-01-31."}),
	}
}

// An unusedItem is something that could go.
type unusedItem struct {
	Kind     string    `json:"kind"` // assignment, token or device
	ID       string    `json:"id,omitempty"`
	User     string    `json:"user,omitempty"`
	Group    string    `json:"group,omitempty"`
	Role     string    `json:"role,omitempty"`
	Channel  string    `json:"channel,omitempty"`
	Created  time.Time `json:"created,omitzero"`
	LastUsed time.Time `json:"last_used,omitzero"`
	Remove   string    `json:"remove"` // the command, without the prefix
	Note     string    `json:"note,omitempty"`

	what       string
	assignment *access.Assignment
}

type unusedList struct {
	Unused       []unusedItem `json:"unused"`
	Since        time.Time    `json:"since"`
	RecordsSince time.Time    `json:"records_since,omitzero"`
	Complete     bool         `json:"complete"`
	results.Paging
}

func (g grants) unused(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	if err := call.Require(ctx, readOthers); err != nil {
		return bot.Reply{}, err
	}
	state, now := g.Engine.LastKnown(), g.Engine.Now()
	since, _, err := period(call.Args, "since", now)
	if err != nil {
		return bot.Reply{}, err
	}
	known := state.UsesKnownSince()
	young := known.IsZero() || known.After(since)
	all := g.unusedSince(state, now, since, young)
	shown, p, err := cut(call, all)
	if err != nil {
		return bot.Reply{}, err
	}
	var lines []string
	for i, item := range shown {
		if item.assignment != nil {
			shown[i].Remove, shown[i].Note = removal(state, item.assignment, now), g.unusedNote(state, item.assignment, now)
		}
		lines = append(lines, strings.TrimSpace(fmt.Sprintf("%s, %s: `!!%s` %s", item.what, usedWords(item.LastUsed), shown[i].Remove, shown[i].Note)))
	}
	text := "Everything that is older has been used since " + bot.When(since) + "."
	if len(lines) > 0 {
		text = "Not used since " + bot.When(since) + ":\n" + p.Text(lines, "")
	}
	if young {
		text += fmt.Sprintf("\nMy records of use go back only to %s, which is less than you asked for. Something may have been used before that, or be too new to judge.", bot.When(cmp.Or(known, now)))
	}
	return bot.Answer(text, unusedList{list(shown), since, known, !young, p})
}

func usedWords(hour time.Time) string {
	if hour.IsZero() {
		return "no use on record"
	}
	return "last used " + bot.When(hour)
}

// unusedSince leaves out what is newer than the period, unless the records are too: then nothing would be left to show.
func (g grants) unusedSince(state *access.State, now, since time.Time, young bool) (items []unusedItem) {
	consider := func(r access.Record, item unusedItem) {
		item.Kind, item.LastUsed = r.Kind(), g.Engine.LastUsed(r)
		if (young || !item.Created.After(since)) && !item.LastUsed.Add(time.Hour).After(since) {
			items = append(items, item)
		}
	}
	for a := range access.All[*access.Assignment](state) {
		if !access.Live(a.Expires, now) || !access.Started(a, now) || a.Taken != nil || state.Role(a.Role) == nil {
			continue
		}
		v, began := viewAssignment(state, a), a.Given
		if a.From.After(began) {
			began = a.From
		}
		what := state.WithNames(v.Role + " of " + cmp.Or(v.User, "the group "+bot.Code(v.Group)) + terms(v))
		consider(a, unusedItem{User: v.User, Group: v.Group, Role: v.Role, Channel: v.Channel, Created: began, what: what, assignment: a})
	}
	for t := range access.All[*access.Token](state) {
		if user := state.SubjectName(t.User); access.Live(t.Expires, now) {
			what := "The token " + bot.Code(cmp.Or(t.Label, t.ID)) + " of " + user
			consider(t, unusedItem{ID: t.ID, User: user, Created: t.Created, Remove: "token delete " + t.ID, what: what})
		}
	}
	for d := range access.All[*access.Device](state) {
		if user := state.SubjectName(d.Approver); access.Live(d.Expires, now) {
			what := "The device " + bot.Code(d.ID) + " of " + user
			consider(d, unusedItem{ID: d.ID, User: user, Created: d.Created, Remove: "device delete " + d.ID, what: what})
		}
	}
	slices.SortFunc(items, func(a, b unusedItem) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.User, b.User), cmp.Compare(a.Group, b.Group), cmp.Compare(a.what, b.what), cmp.Compare(a.ID, b.ID))
	})
	return items
}

// removal returns the command that ends an assignment, and no other of that role.
func removal(state *access.State, a *access.Assignment, now time.Time) string {
	who := state.SubjectName(a.Subject)
	if strings.ContainsAny(who, " '") {
		who = `"` + who + `"`
	}
	command := "role unassign " + state.Role(a.Role).Name + " " + who
	if a.Channel != "" {
		command += " --in " + a.Channel
	}
	isOther := func(other *access.Assignment) bool { return other.Role == a.Role && other.Key() != a.Key() }
	switch {
	case !slices.ContainsFunc(state.Assignments(a.Subject, now), isOther):
		return command
	case a.From.IsZero():
		return command + " --exact"
	}
	return command + " --exact --from " + a.From.UTC().Format(time.RFC3339)
}

// unusedNote says what the use of commands does not show of an assignment.
func (g grants) unusedNote(state *access.State, a *access.Assignment, now time.Time) string {
	gives := state.RoleRights(a.Role)
	for _, name := range gives.RoleNames() {
		switch role := state.RoleNamed(name); {
		case len(state.TakeableBy(role.ID)) > 0:
			return "It lets them take " + state.TakeableBy(role.ID)[0].Name + " in an emergency."
		case g.Engine.IsNamed(role):
			return "The config names " + name + ", so it may be needed all the same."
		}
	}
	var others []string
	for _, other := range state.Assignments(a.Subject, now) {
		if other.Key() != a.Key() && access.Started(other, now) && len(gives.Grants()) > 0 && state.RoleRights(other.Role).MustHold(gives.Grants(), "") == nil {
			others = append(others, state.Role(other.Role).Name+terms(viewAssignment(state, other)))
		}
	}
	if len(others) > 0 {
		return state.WithNames("They also have its rights by " + some(others, 3) + ".")
	}
	return ""
}

// lastUsed ends a line about a token or a device that has been used.
func lastUsed(hour time.Time) string {
	if hour.IsZero() {
		return ""
	}
	return ", " + usedWords(hour)
}
