package policy

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/config"
)

// Export writes the policy as a file: sorted, an item to a line, and with no id, secret or time of writing.
// The layout is written here, not by a library, so that no upgrade shows up as a change in a team's review.
func Export(state *access.State, now time.Time) string {
	var out strings.Builder
	section := func(name string, entries []entry) {
		if len(entries) > 0 {
			out.WriteString("\n" + name + ":\n")
		}
		for _, lines := range entries {
			out.WriteString("  - " + strings.Join(lines, "\n    ") + "\n")
		}
	}
	out.WriteString("# A grantbot policy. `grantbot policy diff FILE` shows what applying it would change.\n")
	section("roles", roleEntries(state))
	section("users", userEntries(state, now))
	section("groups", groupEntries(state, now))
	section("blocks", blockEntries(state, now))
	assertions, untrue := assertionEntries(state, now)
	section("assertions", assertions)
	for _, a := range untrue[:min(len(untrue), maxLeftOut)] {
		out.WriteString("# Left out, since it is no longer true: " + access.Statement(a) + "\n")
	}
	if len(untrue) > maxLeftOut {
		fmt.Fprintf(&out, "# And %d more.\n", len(untrue)-maxLeftOut)
	}
	return out.String()
}

// maxLeftOut bounds the comments at the end of an export, which are read in one piece.
const maxLeftOut = 1000

// An entry is the lines of one item of a section.
type entry []string

func (e *entry) value(key, text string) {
	if text != "" {
		*e = append(*e, key+": "+quote(text))
	}
}

func (e *entry) flag(key string, on bool) {
	if on {
		*e = append(*e, key+": true")
	}
}

func (e *entry) list(key string, items []string) {
	quoted := slices.Compact(slices.Sorted(slices.Values(items)))
	for i, item := range quoted {
		quoted[i] = quote(item)
	}
	e.rawList(key, quoted)
}

func (e *entry) rawList(key string, items []string) {
	if len(items) > 0 {
		*e = append(*e, key+":")
	}
	for _, item := range items {
		*e = append(*e, "  - "+item)
	}
}

var (
	plainScalar = regexp.MustCompile(`^[A-Za-z]([\w./:@-]*\w)?$`)
	yamlWord    = regexp.MustCompile(`^(?i:null|true|false|yes|no|on|off|y|n)$`)
)

// quote relies on Go's escapes being YAML's too.
func quote(text string) string {
	if plainScalar.MatchString(text) && !yamlWord.MatchString(text) {
		return text
	}
	return strconv.Quote(text)
}

func moment(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339Nano)
}

func roleEntries(state *access.State) (entries []entry) {
	for _, r := range state.Roles() {
		var e entry
		e.value("name", r.Name)
		e.list("grants", r.Grants)
		e.list("include", state.RoleNames(r.Includes))
		e.list("manages", state.RoleNames(r.Manages))
		e.flag("joinable", r.Joinable)
		e.flag("requestable", r.Requestable)
		if eligible := state.Role(r.BreakGlass); eligible != nil {
			e.value("break_glass", eligible.Name)
		}
		if r.Max != 0 {
			e = append(e, "max: "+bot.Span(r.Max))
		}
		entries = append(entries, e)
	}
	return entries
}

func userEntries(state *access.State, now time.Time) (entries []entry) {
	byName := func(a, b *access.User) int { return cmp.Compare(bot.FoldName(a.Name), bot.FoldName(b.Name)) }
	for _, u := range slices.SortedFunc(access.All[*access.User](state), byName) {
		var e entry
		e.value("name", u.Name)
		e.flag("service", u.Service)
		e.list("identities", state.IdentitiesOf(u.ID))
		e.value("authenticator", u.Authenticator)
		e.value("account", u.Tie)
		e.flag("disabled", state.DisabledBy(u.ID, "") != nil)
		e.rawList("roles", assignmentItems(state, u.ID, now))
		entries = append(entries, e)
	}
	return entries
}

func groupEntries(state *access.State, now time.Time) (entries []entry) {
	groups := map[string]bool{}
	for a := range access.All[*access.Assignment](state) {
		if bot.IsGroup(a.Subject) && counting(state, a, now) != nil {
			groups[a.Subject] = true
		}
	}
	for _, id := range slices.Sorted(maps.Keys(groups)) {
		var e entry
		e.value("id", id)
		if g := access.Get[*access.Group](state, id); g != nil {
			e.value("name", g.Name)
		}
		e.rawList("roles", assignmentItems(state, id, now))
		entries = append(entries, e)
	}
	return entries
}

func assignmentItems(state *access.State, subject string, now time.Time) (items []string) {
	for _, a := range state.Assignments(subject, now) {
		if a.Taken != nil {
			continue
		}
		role := state.Role(a.Role).Name
		var e entry
		e.value("role", role)
		e.value("in", a.Channel)
		e.value("from", moment(a.From))
		e.value("until", moment(a.Expires))
		if len(e) == 1 {
			items = append(items, quote(role))
		} else {
			items = append(items, fmt.Sprintf("{%s}", strings.Join(e, ", ")))
		}
	}
	return items
}

// blockEntry names whom a block binds. A deleted user is left out: its identities stand for it.
func blockEntry(state *access.State, b *access.Block) (entry config.PolicyBlock) {
	for _, id := range b.Binds {
		if u := access.Get[*access.User](state, id); u != nil {
			entry.Users = append(entry.Users, u.Name)
		} else if strings.Contains(id, "/") {
			entry.Identities = append(entry.Identities, id)
		}
	}
	return entry
}

// inForce reports whether a block can still stop anyone. One that disables a user is told under that user instead.
func inForce(state *access.State, b *access.Block, now time.Time) bool {
	entry := blockEntry(state, b)
	return access.Live(b.Expires, now) && !state.IsDisabling(b) && len(entry.Users)+len(entry.Identities) > 0
}

func blockEntries(state *access.State, now time.Time) (entries []entry) {
	for b := range access.All[*access.Block](state) {
		if !inForce(state, b, now) {
			continue
		}
		whom := blockEntry(state, b)
		var e entry
		e.list("users", whom.Users)
		e.list("identities", whom.Identities)
		e.list("grants", b.Grants)
		e.value("reason", b.Reason)
		e.value("until", moment(b.Expires))
		entries = append(entries, e)
	}
	slices.SortFunc(entries, slices.Compare)
	return entries
}

// assertionEntries sets aside the assertions that have stopped being true, with which the export could not be applied.
func assertionEntries(state *access.State, now time.Time) (entries []entry, untrue []*access.Assertion) {
	for rest := stored(state); len(rest) > 0; {
		first := rest[0]
		permissions := map[bool][]string{}
		for ; len(rest) > 0 && rest[0].User == first.User && rest[0].Role == first.Role && rest[0].Group == first.Group; rest = rest[1:] {
			if a := rest[0]; state.Meets(a, now) {
				permissions[a.Can] = append(permissions[a.Can], a.Permission)
			} else {
				untrue = append(untrue, a)
			}
		}
		var e entry
		e.value("user", first.User)
		e.value("role", first.Role)
		e.value("group", first.Group)
		e.flag("absent", !exists(state, first))
		e.list("can", permissions[true])
		e.list("cannot", permissions[false])
		if len(permissions) > 0 {
			entries = append(entries, e)
		}
	}
	return entries, untrue
}
