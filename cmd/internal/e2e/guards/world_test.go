package guards_test

import (
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/config"
)

// This file says who holds what in an exported policy, as plainly as possible and with none of the bot's rules.

// A world is one export. Its subjects are users' names and groups' ids.
type world struct {
	now        time.Time
	roles      map[string]config.PolicyRole
	identities map[string][]string // by user
	until      map[assignment]time.Time
	blocks     map[string][]config.Grant // by reason, which the game makes unique
}

type assignment struct {
	subject, role, channel string
	from                   time.Time
	taken                  bool
}

// An inclusion is one role's including or managing another.
type inclusion struct{ outer, inner string }

func newWorld(file *config.Policy, now time.Time) world {
	w := world{now, map[string]config.PolicyRole{}, map[string][]string{}, map[assignment]time.Time{}, map[string][]config.Grant{}}
	assign := func(subject string, roles []config.PolicyAssignment) {
		for _, a := range roles {
			w.until[assignment{subject: subject, role: a.Role, channel: a.In, from: time.Time(a.From)}] = time.Time(a.Until)
		}
	}
	for _, r := range file.Roles {
		w.roles[r.Name] = r
	}
	for _, u := range file.Users {
		w.identities[u.Name] = u.Identities
		assign(u.Name, u.Roles)
	}
	for _, group := range file.Groups {
		assign(group.ID, group.Roles)
	}
	for _, b := range file.Blocks {
		w.blocks[b.Reason] = b.Grants
	}
	return w
}

func (w world) hasRole(name string) bool { return w.roles[name].Name != "" }

func (w world) hasUser(name string) bool {
	_, has := w.identities[name]
	return has
}

func (w world) userOf(identity string) string {
	for user, identities := range w.identities {
		if slices.Contains(identities, identity) {
			return user
		}
	}
	return ""
}

func (w world) inner(role string) []string {
	return slices.Concat(w.roles[role].Include, w.roles[role].Manages)
}

func (w world) inclusions() (all []inclusion) {
	for outer := range w.roles {
		for _, inner := range w.inner(outer) {
			all = append(all, inclusion{outer, inner})
		}
	}
	return all
}

// reaches reports whether whoever has a role is in the target role too.
func (w world) reaches(role, target string) bool {
	return w.hasRole(role) && role == target || slices.ContainsFunc(w.inner(role), func(inner string) bool { return w.reaches(inner, target) })
}

func (w world) gives(role, permission string) bool {
	manages := func(name string) bool {
		return implies(config.Grant("bot:auth:role:assign,unassign:"+name), permission)
	}
	return anyImplies(w.roles[role].Grants, permission) || slices.ContainsFunc(w.roles[role].Manages, manages) ||
		slices.ContainsFunc(w.inner(role), func(inner string) bool { return w.gives(inner, permission) })
}

// A reach limits the assignments that count: to those for everywhere or for its channel, that last until its end.
type reach struct {
	channel string
	until   time.Time // zero is for good
	given   bool      // a role that was taken does not count
}

func (w world) counts(a assignment, until time.Time, r reach) bool {
	return !a.from.After(w.now) && (!a.taken || !r.given) && (a.channel == "" || a.channel == r.channel) && lasts(until, r.until)
}

func lasts(end, wanted time.Time) bool {
	return end.IsZero() || !wanted.IsZero() && !end.Before(wanted)
}

func (w world) granted(subjects []string, permission string, r reach) bool {
	for a, until := range w.until {
		if slices.Contains(subjects, a.subject) && w.counts(a, until, r) && w.gives(a.role, permission) {
			return true
		}
	}
	return false
}

// isOpen reports whether anyone can have a permission, by joining.
func (w world) isOpen(permission string) bool {
	for name, r := range w.roles {
		if isSet(r.Joinable) && w.gives(name, permission) {
			return true
		}
	}
	return false
}

func isSet(flag *bool) bool { return flag != nil && *flag }

func implies(grant config.Grant, permission string) bool {
	asked := strings.Split(permission, ":")
	for i, section := range strings.Split(string(grant), ":") {
		if section != "*" && (i >= len(asked) || !slices.Contains(strings.Split(section, ","), asked[i])) {
			return false
		}
	}
	return true
}

func anyImplies(grants []config.Grant, permission string) bool {
	return slices.ContainsFunc(grants, func(g config.Grant) bool { return implies(g, permission) })
}

func overlap(a, b []string) bool {
	return slices.ContainsFunc(a, func(item string) bool { return item != "" && slices.Contains(b, item) })
}
