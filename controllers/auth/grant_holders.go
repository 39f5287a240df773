package auth

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/results"
)

// holdersOf returns each route by which a user or a group holds a permission, and is not blocked from it.
// With a channel, it leaves out the routes that count only in another.
func holdersOf(state *access.State, now time.Time, permission, channel string) (found []results.Assignment) {
	counts := func(subject string) bool {
		return permission == logoutPermission || state.Reach(now, subject).Block(permission) == nil
	}
	for _, role := range state.Roles() {
		if !state.RoleRights(role.ID).Granted(permission) {
			continue
		}
		for a := range state.Holders(role.ID, now) {
			if (channel == "" || a.Channel == "" || a.Channel == channel) && counts(a.Subject) {
				found = append(found, viewAssignment(state, a))
			}
		}
		if role.ID == access.Everyone || role.ID == access.Member {
			for u := range access.All[*access.User](state) {
				if counts(u.ID) {
					found = append(found, results.Assignment{Role: role.Name, User: u.Name})
				}
			}
		}
	}
	basic := state.RoleRights(access.Everyone, access.Member).Granted(permission)
	for login := range access.All[*access.Login](state) {
		if !basic && access.Live(login.Expires, now) && state.LoginRights(login).Granted(permission) && counts(login.User) {
			found = append(found, results.Assignment{Role: "login " + login.Via, User: state.SubjectName(login.User), Expires: login.Expires})
		}
	}
	slices.SortStableFunc(found, compareAssignments)
	return found
}

func (g grants) holders(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	permission, _, err := g.askedAbout(ctx, call)
	if err != nil {
		return bot.Reply{}, err
	}
	state := g.Engine.LastKnown()
	all := holdersOf(state, g.Engine.Now(), permission, call.Args.Get("in"))
	shown, p, err := cut(call, all)
	if err != nil {
		return bot.Reply{}, err
	}
	var users, groups, lines []string
	for _, h := range all {
		if h.User != "" {
			users = append(users, h.User)
		} else {
			groups = append(groups, h.Group)
		}
	}
	for _, h := range shown {
		lines = append(lines, state.WithNames(holderOf(state, h)+", by "+h.Role+limits(h.Channel, h.Expires)))
	}
	text := bot.Code(permission) + " is held" + limits(call.Args.Get("in"), time.Time{}) + " by:\n" + p.Text(lines, "no user or group")
	everyone := state.RoleRights(access.Everyone).Granted(permission)
	if everyone {
		text += "\nEvery other caller holds it too, unless blocked."
	}
	text += "\nOwners hold everything while logged out: " + state.WithNames(someCodes(g.Owners, 10))
	links := g.Chain.Added(permission)
	if len(links) > 0 {
		text += fmt.Sprintf("\n%s may decide otherwise.", bot.Codes(links))
	}
	return bot.Answer(text+g.commandNotes(call.Catalog, permission, true), struct {
		Users    []string             `json:"users"`
		Groups   []string             `json:"groups"`
		Everyone bool                 `json:"everyone"`
		Owners   []string             `json:"owners"`
		Links    []string             `json:"links"`
		Holders  []results.Assignment `json:"holders"`
		results.Paging
	}{list(slices.Compact(users)), list(slices.Compact(groups)), everyone, g.Owners, links, list(shown), p})
}
