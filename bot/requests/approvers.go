package requests

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/store"
)

// MayApprove returns nil if the caller's approval of a request counts, and else says why it does not.
// An approval of a command must come from a second person: not the asker under any identity, and not someone
// whose credential or right came from the asker, who could otherwise make an approver of a second account.
// A role that was taken by break-glass does not count.
func MayApprove(rights *access.Rights, r *Request) error {
	given := rights.WithoutTaken()
	err := mayApprove(given, r)
	onlyTaken := given != rights && rights.Holds(approvePermission) && !given.Holds(approvePermission)
	if onlyTaken || err != nil && given != rights && mayApprove(rights, r) == nil {
		return bot.Errorf(bot.Denied, "A role that you took does not count for approving.")
	}
	return err
}

func mayApprove(rights *access.Rights, r *Request) error {
	state, c := rights.State, rights.Caller
	asker := state.PersonAt(r.Asker)
	switch {
	case c.Device != nil:
		return bot.Errorf(bot.Denied, "A device cannot approve anything.")
	case c.Via != "":
		return c.MustBePerson("approve or deny anything")
	case isService(userOf(state, c)):
		return bot.Errorf(bot.Denied, "A service user cannot approve or deny anything. Only a person can.")
	case r.Command != nil && Own(state, c, r), r.Command == nil && !c.ActsAsOwner() && asker.HasBeen(state.PersonBehind(c).IDs()...):
		return bot.Errorf(bot.Denied, "You cannot approve your own request. Someone else must.")
	case r.Command == nil:
		return mayAssign(rights, r)
	case r.Command.Unconfirmed:
		return bot.Errorf(bot.Denied, "The asker has not confirmed that, so it cannot be approved.")
	case c.Proof == bot.ByOwner:
		return bot.Errorf(bot.Denied, "An owner's login as someone else does not count as that person's approval.")
	}
	permission := r.Command.Permission
	if asker.HasBeen(state.Givers(c)...) {
		return bot.Errorf(bot.Denied, "The asker had a hand in the identity, token or password that you are using, so your approval does not count.")
	}
	var roleID string
	switch role := state.RoleNamed(r.Command.By); {
	case r.Command.By == "" && c.ActsAsOwner():
		return nil
	case r.Command.By == "" && !rights.Holds(permission):
		return bot.Errorf(bot.Denied, "You need to hold %s yourself to approve that.", bot.Code(permission))
	case r.Command.By == "":
	case role == nil || !rights.Includes(role.ID):
		return bot.Errorf(bot.Denied, "You need the role %s to approve that.", bot.Code(r.Command.By))
	case rights.Block(permission) != nil:
		return bot.Errorf(bot.Denied, "You are blocked from %s, so you cannot approve it.", bot.Code(permission))
	default:
		roleID = role.ID
	}
	if !rights.Independent(asker.IDs(), roleID, permission) {
		return bot.Errorf(bot.Denied, "The asker gave you the right to approve that, so your approval does not count.")
	}
	return nil
}

func isService(u *access.User) bool { return u != nil && u.Service }

// mayAssign leaves how long and how widely the approver holds the role to the rules of the change.
func mayAssign(rights *access.Rights, r *Request) error {
	role := rights.State.Role(r.Role)
	if role == nil {
		return bot.Errorf(bot.Conflict, "The role that was asked for has been deleted.")
	}
	if permission := access.AssignPermission(role); !rights.Holds(permission) {
		return bot.Errorf(bot.Denied, "You need to hold %s yourself to approve that.", bot.Code(permission))
	}
	return rights.MustHold(rights.State.RoleRights(role.ID).Grants(), "approve that")
}

// approversGroups looks up the groups that a request's approvers have now, by identity.
// Those that cannot be looked up are none.
func (d *Desk) approversGroups(ctx context.Context, id string) map[string][]string {
	groups := map[string][]string{}
	if r, err := Find(d.Engine.LastKnown(), id, d.Engine.Now()); err == nil {
		for _, p := range r.Approvers {
			groups[access.IdentityOf(p)], _ = d.groupsNow(ctx, p)
		}
	}
	return groups
}

// standing returns the earlier approvals that would still count if they were given now.
func (d *Desk) standing(state *access.State, r *Request, groups map[string][]string) (kept []store.Party) {
	for _, p := range r.Approvers {
		if now, ok := groups[access.IdentityOf(p)]; ok {
			p.Groups = now
		}
		c, err := d.caller(state, p)
		if err != nil || slices.ContainsFunc(kept, func(other store.Party) bool { return samePerson(state, p, other) }) {
			continue
		}
		if rights, err := state.Rights(&c, d.Engine.Now()); err == nil && MayApprove(rights, r) == nil && rights.Block(approvePermission) == nil {
			kept = append(kept, p)
		}
	}
	return kept
}

const approvePermission = "bot:auth:request:approve"

// maxCandidates bounds the search for approvers, which only serves a hint.
const maxCandidates = 500

// Candidates returns the users (by name) and platform groups whose approval would count, sorted. Owners are left out.
func Candidates(state *access.State, r *Request, now time.Time) []string {
	names := candidates(state, r, now)
	for i, subject := range names {
		names[i] = state.SubjectName(subject)
	}
	slices.Sort(names)
	return names
}

// candidates is Candidates, by ID.
func candidates(state *access.State, r *Request, now time.Time) []string {
	found, tried := []string{}, 0
	try := func(subject, channel string) bool {
		c := &bot.Caller{UserID: subject, Channel: channel}
		if bot.IsGroup(subject) {
			c.UserID, c.Groups = "", []string{subject}
		}
		approved := slices.ContainsFunc(r.Approvers, func(p store.Party) bool { return p.User == subject })
		if rights, err := state.Rights(c, now); err == nil && !approved && rights.Holds(approvePermission) && MayApprove(rights, r) == nil {
			found = append(found, subject)
		}
		tried++
		return tried < maxCandidates
	}
	tryAll := func(subjects []string, channel string) bool {
		for _, subject := range subjects {
			if !try(subject, channel) {
				return false
			}
		}
		return true
	}
	for _, role := range qualifying(state, r) {
		for a := range state.Holders(role.ID, now) {
			if !tryAll(state.Addressees(a.Subject, now), a.Channel) {
				break
			}
		}
		if role.ID != access.Everyone && role.ID != access.Member {
			continue
		}
		for u := range access.All[*access.User](state) {
			if !try(u.ID, "") {
				break
			}
		}
	}
	slices.Sort(found)
	return slices.Compact(found)
}

// qualifying returns the roles with the one thing that every approver of a request needs.
func qualifying(state *access.State, r *Request) []*access.Role {
	switch {
	case r.Command == nil:
		if asked := state.Role(r.Role); asked != nil {
			return state.RolesGranting(access.AssignPermission(asked))
		}
	case r.Command.By != "":
		if by := state.RoleNamed(r.Command.By); by != nil {
			return state.RolesIncluding(by.ID)
		}
	default:
		return state.RolesGranting(r.Command.Permission)
	}
	return nil
}

// Offer returns the next steps that would get a caller a permission, or "". Each names the narrowest role.
// Break-glass comes last, and only for someone who may use it.
func Offer(rights *access.Rights, permission string) string {
	ask := offerRequest(rights, permission)
	take := narrowest(rights, rights.Takeable(), permission)
	if take == nil || !rights.Holds("bot:run:role:take") {
		return ask
	}
	return cmp.Or(ask, "Ask an admin for a role that has it.") + "\nIn an emergency, take it, and others are told: `!!role take " + take.Name + " --reason …`"
}

func offerRequest(rights *access.Rights, permission string) string {
	c, state := rights.Caller, rights.State
	if c.Device != nil || c.UID == "" && c.UserID == "" || !rights.Holds("bot:auth:request:create") {
		return ""
	}
	role := narrowest(rights, state.Requestable(), permission)
	if role == nil {
		return ""
	}
	return "Ask for it: `!!request create " + role.Name + " --for " + bot.Span(capped(role, time.Hour)) + " --reason …`"
}

// narrowest returns the one of some roles that gives a permission and the least else, and that the caller could have, or nil.
func narrowest(rights *access.Rights, roles []*access.Role, permission string) (found *access.Role) {
	var best *access.Rights
	for _, role := range roles {
		gives := rights.State.RoleRights(role.ID)
		if gives.Granted(permission) && (best == nil || cmp.Or(narrower(gives, best), cmp.Compare(role.Name, found.Name)) < 0) && !rights.AssertedAway(role.ID) {
			best, found = gives, role
		}
	}
	return found
}

// capped returns a span, of which zero is for good, cut to a role's Max.
func capped(role *access.Role, span time.Duration) time.Duration {
	if role.Max == 0 {
		return span
	}
	return min(cmp.Or(span, role.Max), role.Max)
}

// noteApproval remembers that the assignments by which the caller approves have been used.
func (d *Desk) noteApproval(c *bot.Caller, r *Request) {
	rights, err := d.Engine.Rights(c)
	if err != nil || r.Command == nil {
		return
	}
	if role := rights.State.RoleNamed(r.Command.By); role != nil {
		d.Engine.NoteRoleUse(rights, role.ID)
	} else {
		d.Engine.NoteUse(rights, r.Command.Permission, true)
	}
}

// narrower is negative if a gives a part of what b does, or else has fewer grants.
func narrower(a, b *access.Rights) int {
	beyond := func(a, b *access.Rights) int {
		return len(slices.DeleteFunc(a.Grants(), b.Holds))
	}
	return cmp.Compare(beyond(a, b), beyond(b, a))
}
