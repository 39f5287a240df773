package auth

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/results"
	"github.com/grantbot/grantbot/bot/shiro"
)

// A share is how much of a permission some roles give.
type share struct {
	parts []string
	whole bool
}

func shareOf(rights *access.Rights, permission string) (s share) {
	if rights.Granted(permission) {
		return share{[]string{permission}, true}
	}
	for _, grant := range rights.Grants() {
		if part, overlaps := shiro.Intersect(grant, permission); overlaps {
			s.parts = append(s.parts, shiro.Expand(part)...)
		}
	}
	return s
}

// left returns whether a subject's blocks leave it any of the share, and whether that is all of the permission.
func (s share) left(state *access.State, now time.Time, subject string) (some, whole bool) {
	if len(s.parts) == 0 || s.parts[0] == logoutPermission {
		return len(s.parts) > 0, s.whole
	}
	blocks := state.Reach(now, subject)
	some = slices.ContainsFunc(s.parts, func(part string) bool { return !blocks.WhollyBlocked(part) })
	return some, s.whole && blocks.Block(s.parts[0]) == nil
}

// holdersOf returns each route by which a user or a group holds a permission or a part of it, now, later or by break-glass,
// and is not blocked from it. With a channel, it leaves out the routes that count only in another.
func holdersOf(state *access.State, now time.Time, permission, channel string) (found []results.Assignment) {
	add := func(gives share, subject string, route results.Assignment) {
		if some, whole := gives.left(state, now, subject); some {
			route.Part = !whole
			found = append(found, route)
		}
	}
	addHolders := func(role *access.Role, gives share, takes string) {
		for a := range state.Holders(role.ID, now) {
			if (channel == "" || a.Channel == "" || a.Channel == channel) && (takes == "" || a.Taken == nil) {
				route := viewAssignment(state, a)
				route.Takes = takes
				add(gives, a.Subject, route)
				for _, member := range state.MembersOf(a.Subject, now) {
					route.User, route.Group, route.Through = member.Name, "", a.Subject
					add(gives, member.ID, route)
				}
			}
		}
	}
	for _, role := range state.Roles() {
		if state.HolderCount(role.ID) == 0 && role.ID != access.Everyone && role.ID != access.Member {
			continue
		}
		rights := state.RoleRights(role.ID)
		gives := shareOf(rights, permission)
		if len(gives.parts) > 0 {
			addHolders(role, gives, "")
		}
		if gives.whole && (role.ID == access.Everyone || role.ID == access.Member) {
			for u := range access.All[*access.User](state) {
				add(gives, u.ID, results.Assignment{Role: role.Name, User: u.Name})
			}
		}
		for _, offered := range rights.Takeable() {
			if more := shareOf(state.RoleRights(offered.ID), permission); !gives.whole && len(more.parts) > 0 {
				addHolders(role, more, offered.Name)
			}
		}
	}
	basic := state.RoleRights(access.Everyone, access.Member).Granted(permission)
	for login := range access.All[*access.Login](state) {
		if !basic && access.Live(login.Expires, now) {
			add(shareOf(state.LoginRights(login), permission), login.User, results.Assignment{Role: "login " + login.Via, User: state.SubjectName(login.User), Expires: login.Expires})
		}
	}
	slices.SortStableFunc(found, compareAssignments)
	return found
}

func routeMarks(h results.Assignment) (marks string) {
	if h.Takes != "" {
		marks = ", who may take " + h.Takes
	}
	if h.Part {
		marks += " (a part of it)"
	}
	return marks
}

type holderList struct {
	Users    []string             `json:"users"`
	Groups   []string             `json:"groups"`
	Partly   []string             `json:"partly"`
	Everyone bool                 `json:"everyone"`
	Owners   []string             `json:"owners"`
	Links    []string             `json:"links"`
	Holders  []results.Assignment `json:"holders"`
	results.Paging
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
	var users, groups, partly, lines []string
	for _, h := range all {
		switch {
		case h.Part:
			partly = append(partly, cmp.Or(h.User, h.Group))
		case h.User != "":
			users = append(users, h.User)
		default:
			groups = append(groups, h.Group)
		}
	}
	for _, h := range shown {
		lines = append(lines, state.WithNames(holderOf(state, h)+", by "+h.Role+through(h)+terms(h))+routeMarks(h))
	}
	text := bot.Code(permission) + " is held" + limits(call.Args.Get("in"), time.Time{}) + " by:\n" + p.Text(lines, "no user or group")
	everyone := state.RoleRights(access.Everyone).Granted(permission)
	if everyone {
		text += "\nEvery other caller holds it too, unless blocked."
	} else if basic := shareOf(state.RoleRights(access.Everyone, access.Member), permission); len(basic.parts) > 0 && !basic.whole {
		text += "\nEvery user holds a part of it, unless blocked."
	}
	text += "\nOwners hold everything while logged out: " + state.WithNames(someCodes(g.Owners, 10))
	links := g.Chain.Added(permission)
	if len(links) > 0 {
		text += fmt.Sprintf("\n%s may decide otherwise.", bot.Codes(links))
	}
	return bot.Answer(text+g.commandNotes(call.Catalog, permission, true), holderList{list(slices.Compact(users)), list(slices.Compact(groups)), list(slices.Compact(partly)), everyone, g.Owners, links, list(shown), p})
}
