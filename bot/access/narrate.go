package access

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/store"
)

// maxHoldersNoted bounds the holders of a changed role by whom its audit entry is found.
const maxHoldersNoted = 1000

// A narration collects what a change does, for its audit entry.
type narration struct {
	*Tx
	entry *audit.Entry
	noted map[string]bool
}

// narrate has an entry say in words who gained or lost what, and names the people and roles that it is found by.
// It goes by the records, so a command, a file, an approval and an undo are all told alike.
func (tx *Tx) narrate(entry *audit.Entry) {
	n := narration{tx, entry, map[string]bool{}}
	for before, after := range tx.Changed {
		switch cmp.Or(after, before).(type) {
		case *Role:
			n.role(cmp.Or(after, before).Key())
		case *Assignment:
			n.assignment(sides[*Assignment](before, after))
		case *Block:
			n.block(sides[*Block](before, after))
		case *User:
			n.user(sides[*User](before, after))
		case *Identity:
			n.identity(sides[*Identity](before, after))
		case *Token:
			n.token(sides[*Token](before, after))
		case *Device:
			n.device(sides[*Device](before, after))
		case *Login:
			n.login(sides[*Login](before, after))
		case *Account:
			n.account(sides[*Account](before, after))
		case *Assertion:
			n.assertion(sides[*Assertion](before, after))
		case *store.Request:
			n.request(sides[*store.Request](before, after))
		}
	}
	entry.ReadRequest()
}

func (n narration) say(format string, args ...any) {
	n.entry.Says = append(n.entry.Says, bot.Redact(fmt.Sprintf(format, args...)))
}

// whom notes that the change concerns a user, an identity or a group, and returns what to call it.
func (n narration) whom(id string) string {
	receiver, text := audit.Named{ID: id}, bot.Code(id)
	if u := cmp.Or(Get[*User](n.State, id), Get[*User](n.Before, id)); u != nil {
		receiver.Name, text = u.Name, u.Name
	} else if bot.IsGroup(id) {
		text = "the group " + text
	}
	if !n.noted[id] {
		n.noted[id] = true
		n.entry.Receivers = append(n.entry.Receivers, receiver)
	}
	return text
}

// which notes that the change concerns a role, and returns its name.
func (n narration) which(id string) string {
	r := cmp.Or(Get[*Role](n.State, id), Get[*Role](n.Before, id), &Role{Name: "a deleted role"})
	if !n.noted["role "+id] {
		n.noted["role "+id] = true
		n.entry.Roles = append(n.entry.Roles, audit.Named{ID: id, Name: r.Name})
	}
	return r.Name
}

// whichAll is which, and also notes the roles that come with it: someone who gains it gains those too.
func (n narration) whichAll(state *State, id string) string {
	n.noteRoles(n.unjudged(question{rule: "tell of an assignment", state: state}, state.roles.Get(id)))
	return n.which(id)
}

func (n narration) noteRoles(rights *Rights) {
	for _, s := range rights.sources {
		if rights.State.Role(s.ID) != nil {
			n.which(s.ID)
		}
	}
}

// noteIncludes notes the roles that come with one side of a role, and not with the other, which may be nil.
func (n narration) noteIncludes(state *State, side, other *Role) {
	if side == nil {
		return
	}
	gives := state.roles.Get(side.ID)
	if other != nil {
		gives = including(without(side.Includes, other.Includes), without(side.Manages, other.Manages))
	}
	n.noteRoles(n.unjudged(question{rule: "tell of a role", state: state}, gives).WithTakeable())
}

func (n narration) role(id string) {
	was, is := n.Before.Role(id), n.Role(id)
	if was == nil && is == nil {
		return
	}
	step := n.DescribeRole(was, is)
	if step == "" {
		return
	}
	n.which(id)
	n.noteIncludes(n.Before, was, is)
	n.noteIncludes(n.State, is, was)
	var holders []string
	for a := range n.Holders(id, n.Now) {
		if len(holders) == maxHoldersNoted {
			break
		}
		holders = append(holders, n.whom(a.Subject))
	}
	if len(holders) == 0 {
		n.say("%s.", step)
		return
	}
	slices.Sort(holders)
	holders = slices.Compact(holders)
	if len(holders) > 10 {
		holders = append(holders[:10], "others")
	}
	n.say("%s, for %s.", step, strings.Join(holders, ", "))
}

func untilWords(end time.Time) string {
	if end.IsZero() {
		return ""
	}
	return " until " + bot.When(end)
}

func (n narration) assignment(before, after *Assignment) {
	a := cmp.Or(after, before)
	had := before != nil && Live(before.Expires, n.Now) && n.Before.Role(a.Role) != nil
	var where string
	if a.Channel != "" {
		where = " in " + bot.Code(a.Channel)
	}
	if !a.From.IsZero() {
		where += " from " + bot.When(a.From)
	}
	switch {
	case after != nil && after.Taken != nil && n.taking != "":
		n.say("%s takes %s%s%s by break-glass, because %s.", n.whom(a.Subject), n.whichAll(n.State, a.Role), where, untilWords(after.Expires), bot.Code(after.Taken.Reason))
	case after != nil && had:
		n.say("%s now has %s%s%s, not%s.", n.whom(a.Subject), n.whichAll(n.State, a.Role), where,
			cmp.Or(untilWords(after.Expires), " for good"), cmp.Or(untilWords(before.Expires), " for good"))
	case after != nil:
		n.say("%s gains %s%s%s.", n.whom(a.Subject), n.whichAll(n.State, a.Role), where, untilWords(after.Expires))
	case had:
		n.say("%s loses %s%s.", n.whom(a.Subject), n.whichAll(n.Before, a.Role), where)
	case n.Before.Role(a.Role) != nil:
		n.say("%s had %s%s%s.", n.whom(a.Subject), n.whichAll(n.Before, a.Role), where, untilWords(before.Expires))
	}
}

func (n narration) block(before, after *Block) {
	b := cmp.Or(after, before)
	var names []string
	for _, id := range b.Binds {
		names = append(names, n.whom(id))
	}
	if n.IsDisabling(b) {
		n.disabling(before, after)
	} else if after != nil {
		n.say("Block %s from %s%s.", strings.Join(names, ", "), bot.Codes(b.Grants), untilWords(b.Expires))
	} else if Live(b.Expires, n.Now) {
		n.say("Unblock %s from %s.", strings.Join(names, ", "), bot.Codes(b.Grants))
	}
}

func (n narration) user(before, after *User) {
	switch {
	case before == nil:
		n.say("Make the user %s.", n.whom(after.ID))
	case after == nil:
		n.say("Delete the user %s.", n.whom(before.ID))
	case before.Name != after.Name:
		n.say("Rename %s to %s.", before.Name, n.whom(after.ID))
	}
	if after != nil && after.Service != cmp.Or(before, &User{}).Service {
		n.say("%s.", DescribeService(n.whom(after.ID), after.Service))
	}
	if after != nil && after.Credentials > cmp.Or(before, &User{}).Credentials {
		n.say("Change the password of %s.", n.whom(after.ID))
	}
}

func (n narration) identity(before, after *Identity) {
	switch {
	case before == nil:
		n.say("Link %s to %s.", n.whom(after.ID), n.whom(after.User))
	case after == nil:
		n.say("Unlink %s from %s.", n.whom(before.ID), n.whom(before.User))
	}
}

func (n narration) token(before, after *Token) {
	switch {
	case before == nil && after.Agent:
		n.say("Make the token %s for an agent of %s.", bot.Code(after.ID), n.whom(after.User))
	case before == nil:
		n.say("Make the token %s for %s.", bot.Code(after.ID), n.whom(after.User))
	case after == nil && Live(before.Expires, n.Now):
		n.say("Revoke the token %s of %s.", bot.Code(before.ID), n.whom(before.User))
	}
}

func (n narration) device(before, after *Device) {
	switch {
	case after == nil:
		n.say("Revoke the device %s of %s.", bot.Code(before.ID), n.whom(before.Approver))
	case before == nil || !before.Created.Equal(after.Created):
		n.say("Trust the device %s with %s, for %s.", bot.Code(after.ID), bot.Codes(after.Grants), n.whom(after.Approver))
	case before.KeyHash != after.KeyHash:
		n.say("The device %s of %s has its key.", bot.Code(after.ID), n.whom(after.Approver))
	}
}

func (n narration) login(before, after *Login) {
	if before != nil {
		return
	}
	for _, id := range after.Roles {
		n.say("%s gains %s from the login %s%s.", n.whom(after.User), n.whichAll(n.State, id), bot.Code(after.Via), untilWords(after.End()))
	}
}

func (n narration) assertion(before, after *Assertion) {
	if after == nil {
		n.say("Drop the assertion that %s.", Statement(before))
	} else {
		n.say("Assert that %s.", Statement(after))
	}
}

// request says whose request a step is about, and for an approval of a command, where the approver's right came from.
func (n narration) request(before, after *store.Request) {
	if after == nil || before != nil && before.Status == after.Status && reflect.DeepEqual(before.Approvers, after.Approvers) {
		return
	}
	asker := n.whom(after.Asker.User)
	switch {
	case after.Command == nil:
		n.say("The request of %s for %s is %s.", asker, n.which(after.Role), after.Status)
	case before == nil:
	case after.Outcome != nil:
		n.say("The request of %s to run %s ends. %s", asker, bot.Code(after.Command.Line), after.Outcome.Text)
	case before.Command.Unconfirmed:
	default:
		n.say("Approve that %s runs %s, %s.", asker, bot.Code(after.Command.Line), n.rightToApprove(after.Command))
	}
}

// rightToApprove words the roles by which the caller approves a command, and who assigned them.
func (n narration) rightToApprove(command *store.HeldCommand) string {
	if n.rights == nil || n.Caller.ActsAsOwner() && command.By == "" {
		return "as an owner"
	}
	var ways []string
	for _, s := range n.rights.sources {
		counts := s.allows(command.Permission)
		if command.By != "" {
			counts = n.RoleNamed(command.By) == s.Role
		}
		if counts {
			ways = append(ways, s.Name+n.route(s)+n.givenBy(s.via))
		}
	}
	return "by the role " + strings.Join(slices.Compact(ways), ", and ")
}

// route words how the caller comes by a role that is not assigned to its user: through another role, a group or an outside login.
func (n narration) route(s source) (words string) {
	root := s
	for root.parent >= 0 {
		root = n.rights.sources[root.parent]
	}
	if root.role != s.role {
		words = " through " + root.Name
	}
	switch {
	case s.via != nil && s.borrowed:
		words += " of the group " + bot.Code(s.via.Subject)
	case s.borrowed:
		words += " of an outside login"
	}
	return words
}

// givenBy names an assignment's givers: by their users or, if they have none, by their identities.
func (n narration) givenBy(a *Assignment) string {
	if a == nil {
		return ""
	}
	var names []string
	for _, id := range a.By {
		if u := Get[*User](n.State, id); u != nil {
			names = append(names, u.Name)
		} else if strings.Contains(id, "/") && !slices.Contains(a.By, cmp.Or(n.UserOf(id), &User{}).ID) {
			names = append(names, bot.Code(id))
		}
	}
	return " from " + cmp.Or(strings.Join(names, " and "), "a deleted user")
}
