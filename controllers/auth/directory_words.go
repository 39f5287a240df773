package auth

import (
	"cmp"
	"fmt"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/results"
)

// describeGroup names a group for a reply. It fails for a name that is no one group of a directory.
func describeGroup(state *access.State, who bot.Who) (string, error) {
	if !state.IsDirectoryGroup(who.ID) {
		return access.Describe(who), nil
	}
	_, err := state.FindGroup(who.ID)
	return state.Show(who.ID), err
}

// through words the directory's group by which a user has a role, with a leading space.
func through(route results.Assignment) string {
	if route.Through == "" {
		return ""
	}
	return " of the group " + bot.Code(route.Through)
}

// An accountView is a user's account in a directory.
type accountView struct {
	ID        string   `json:"id"`
	Directory string   `json:"directory"`
	Groups    []string `json:"groups"` // those that count now, as they are typed
}

// viewAccount returns nil for a user who is linked to no directory.
func viewAccount(state *access.State, u *access.User, now time.Time) *accountView {
	view := &accountView{ID: u.Tie, Directory: access.DirectoryOf(u), Groups: []string{}}
	if view.Directory == "" {
		return nil
	}
	for _, group := range state.GroupsNow(state.AccountOf(u.ID), now) {
		view.Groups = append(view.Groups, state.GroupName(group))
	}
	return view
}

func (v *accountView) lines() []string {
	if v == nil {
		return nil
	}
	return []string{fmt.Sprintf("Linked to %s as %s. Groups: %s.", bot.Code(v.Directory), bot.Code(v.ID), cmp.Or(someCodes(v.Groups, 20), "none"))}
}

// directoryNotes says why a directory gives a user less than it might.
func directoryNotes(state *access.State, userID string, now time.Time) (lines []string) {
	u := access.Get[*access.User](state, userID)
	if u == nil || len(state.Disablings(userID)) > 0 {
		return nil
	}
	if err := state.Stands(u, now); err != nil {
		return []string{bot.AsError(err).Msg}
	}
	a := state.AccountOf(userID)
	if a == nil {
		return nil
	}
	d := access.Get[*access.Directory](state, a.Directory)
	if len(a.Groups) > 0 && !now.Before(a.GroupsUntil) && !now.Before(d.GroupsUntil) {
		lines = append(lines, bot.Code(d.Name)+" last told the groups of "+u.Name+" too long ago, so they do not count.")
	}
	if len(a.Withheld) > 0 {
		lines = append(lines, "Withheld, since it would break an assertion: "+state.WithNames(someCodes(a.Withheld, 10))+".")
	}
	if d.SCIM && a.Provision == "" {
		lines = append(lines, "SCIM has not provisioned "+u.Name+", so it cannot deactivate them.")
	}
	return lines
}
