package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/config"
)

func statementsOf(entry config.PolicyAssertion) (all []*access.Assertion) {
	fold := func(name string) string { return bot.FoldName(strings.TrimSpace(name)) }
	for i, grant := range slices.Concat(entry.Can, entry.Cannot) {
		all = append(all, &access.Assertion{User: fold(entry.User), Role: fold(entry.Role), Group: entry.Group, Can: i < len(entry.Can), Permission: string(grant)})
	}
	return all
}

// stored returns the assertions that have been applied.
func stored(state *access.State) []*access.Assertion {
	return slices.SortedFunc(access.All[*access.Assertion](state), func(a, b *access.Assertion) int { return cmp.Compare(a.Key(), b.Key()) })
}

func exists(state *access.State, a *access.Assertion) bool {
	return a.Group != "" || state.UserNamed(a.User) != nil || state.RoleNamed(a.Role) != nil
}

func (a *applier) assertions(file *config.Policy) error {
	for _, entry := range file.Assertions {
		name, err := cleanName(entry.User + entry.Role)
		if entry.Group != "" {
			entry.Group, err = a.group(entry.Group)
		}
		if err != nil {
			return at(entry.Pos, err)
		}
		a.asserted = append(a.asserted, statementsOf(entry)...)
		for _, next := range statementsOf(entry) {
			if !entry.Absent && !exists(a.State, next) { // a "cannot" about a mistyped name would pass, and guard nothing
				return at(entry.Pos, bot.Errorf(bot.Invalid, "The assertion is about %s, which does not exist. If that is meant, add `absent: true`.", bot.Code(name)))
			}
			if old := access.Get[*access.Assertion](a.Before, next.Key()); old != nil && !old.Can && next.Can && !a.Prune {
				return at(entry.Pos, bot.Errorf(bot.Conflict, "It has been asserted that %s. To drop that, add `--prune`.", access.Statement(old)))
			}
			a.list(next)
			a.Put(next)
		}
	}
	return nil
}

// Test checks a file's assertions, on a new install that is stored nowhere.
func Test(name, text string, kinds map[string]string, now time.Time) (bot.Reply, error) {
	state, err := Trial(name, text, kinds, now)
	if err != nil {
		return bot.Reply{}, err
	}
	return TestStored(state, now)
}

// Trial returns a new install with a file applied, which is stored nowhere. It fails unless the file's assertions hold.
func Trial(name, text string, kinds map[string]string, now time.Time) (*access.State, error) {
	file, err := Parse(name, text)
	if err != nil {
		return nil, err
	}
	tx := access.Scratch(now)
	_, err = Apply(tx, file, Options{Prune: true, Kinds: kinds})
	return tx.State, cmp.Or(err, tx.CheckEligible())
}

// Forbidden returns the permissions of the stored "cannot" assertions.
func Forbidden(state *access.State) (permissions []string) {
	for _, a := range stored(state) {
		if !a.Can {
			permissions = append(permissions, a.Permission)
		}
	}
	return missing(permissions, nil)
}

// TestStored checks the assertions that have been applied. A "can" may have stopped being true.
func TestStored(state *access.State, now time.Time) (bot.Reply, error) {
	assertions := stored(state)
	if err := check(state, assertions, now); err != nil {
		return bot.Reply{}, err
	}
	return passed(len(assertions))
}

func passed(count int) (bot.Reply, error) {
	text := "The policy passes its " + bot.Count(count, "assertion") + "."
	if count == 0 {
		text = "The policy is valid, and has no assertions."
	}
	return bot.Answer(text, struct {
		Assertions int `json:"assertions"`
	}{count})
}

// check returns an error that lists the assertions that are not true, or nil.
func check(state *access.State, assertions []*access.Assertion, now time.Time) error {
	var failed []string
	for _, a := range assertions {
		if !state.Meets(a, now) {
			failed = append(failed, "Not true: "+access.Statement(a)+witness(state, a, now)+".")
		}
	}
	if failed == nil {
		return nil
	}
	head := fmt.Sprintf("The policy fails %d of its %s.\n", len(failed), bot.Count(len(assertions), "assertion"))
	return &bot.Error{Kind: bot.Invalid, Msg: head + strings.Join(failed[:min(len(failed), 50)], "\n")}
}

// witness names a grant that breaks a "cannot", and the roles that it comes by.
func witness(state *access.State, a *access.Assertion, now time.Time) string {
	rights := state.Asserted(a, now)
	for _, grant := range rights.Grants() {
		if part, overlaps := shiro.Intersect(grant, a.Permission); overlaps && !a.Can {
			if paths := rights.Paths(shiro.Expand(part)[0]); len(paths) > 0 {
				path := paths[0]
				route := strings.Join(path.Roles, " > ")
				if path.TakeAs != "" {
					route += ", which " + path.TakeAs + " may take"
				}
				return fmt.Sprintf("; it has %s by %s", bot.Code(path.Grant), route)
			}
		}
	}
	return ""
}
