package page

import (
	"cmp"
	"maps"
	"net/url"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/results"
)

// searching returns the arguments for one page of a list that has a search box.
func (v *visit) searching() bot.Args {
	args := v.pageOf("page", "50")
	maps.Copy(args, v.fields("search"))
	return args
}

func (v *visit) searchPager(p results.Paging, path string) pager {
	return pagerOf(p, path+"?page=", "&search="+url.QueryEscape(v.field("search")))
}

func (v *visit) people() error {
	list, err := fetch[results.Users](v, "user list", v.searching())
	if err != nil {
		return err
	}
	return v.show("people", "People", struct {
		Search string
		Users  []results.User
		Pager  pager
	}{v.field("search"), list.Users, v.searchPager(list.Paging, "people")})
}

func (v *visit) roles() error {
	list, err := fetch[results.Roles](v, "role list", v.searching())
	if err != nil {
		return err
	}
	return v.show("roles", "Roles", struct {
		Search    string
		Roles     []results.Role
		Pager     pager
		MayCreate bool
	}{v.field("search"), list.Roles, v.searchPager(list.Paging, "roles"), v.may("bot:auth:role:create")})
}

// isAssigned reports whether a role is held by an assignment to the user, which can be revoked by itself.
func isAssigned(h access.Holding) bool {
	return len(h.Through) == 0 && h.Group == "" && !h.Login && !h.Basic
}

// factsOf says where, how long and why a role is held.
func (v *visit) factsOf(h access.Holding) []string {
	facts := []string{"Everywhere", "for good"}
	if h.Channel != "" {
		facts[0] = "In " + v.withNames(bot.Code(h.Channel))
	}
	if !h.Expires.IsZero() {
		facts[1] = "until " + bot.When(h.Expires)
	}
	if !h.From.IsZero() {
		facts[1] = "from " + bot.When(h.From) + " " + facts[1]
	}
	if h.Taken {
		facts = append(facts, "taken by break-glass")
	}
	if len(h.Through) > 0 {
		facts = append(facts, "included in "+strings.Join(h.Through, " → "))
	}
	if h.Group != "" {
		facts = append(facts, "by the group "+v.withNames(bot.Code(h.Group)))
	}
	if h.Login {
		facts = append(facts, "by an outside login")
	}
	return facts
}

func startOf(from time.Time) string {
	if from.IsZero() {
		return ""
	}
	return from.UTC().Format(time.RFC3339)
}

// onlyFlag is the flag of role unassign that leaves someone's other assignments of the role alone.
func onlyFlag(taken bool) string {
	if taken {
		return "taken"
	}
	return "exact"
}

// A holder is one row of who has a role, or of which roles someone has.
type holder struct {
	Name, URL string
	Facts     []string
	History   string // the audit trail's page of who gave it
	Revoke    *action
}

func (v *visit) holderOf(h access.Holding, who, back string) holder {
	row := holder{Facts: v.factsOf(h)}
	if !h.Login && !h.Basic && v.may("bot:auth:audit:list") {
		row.History = href("audit", "receiver", cmp.Or(h.Group, who), "role", append(h.Through, h.Role)[0], "type", "change")
	}
	if isAssigned(h) && v.may("bot:auth:role:unassign:"+bot.FoldName(h.Role)) {
		row.Revoke = v.button("Revoke", h.Role+" from "+who, "role unassign", back,
			"name", h.Role, "who", who, "in", h.Channel, "from", startOf(h.From), onlyFlag(h.Taken), "on")
	}
	return row
}

// An assigning is the form that gives a role. One of Role and Who is settled.
type assigning struct {
	stamp
	Role, Who, Back string
	Roles           []string // to suggest
}

// assignable returns the roles that the visitor holds the right to assign, as far as they may list them.
// It does not ask the chain, which could call a service for each role.
func (v *visit) assignable() (names []string) {
	rights, err := v.Host.Engine.Rights(&v.caller)
	if err != nil || !v.may("bot:auth:role:list") {
		return nil
	}
	rights = rights.WithoutTaken()
	list, _ := glance[results.Roles](v, "role list", bot.Args{"limit": {"1000"}}) // they are only suggestions
	for _, role := range list.Roles {
		if !isBasic(role.Name) && rights.Holds(assignPermission(role.Name)) {
			names = append(names, role.Name)
		}
	}
	return names
}

// isBasic reports whether a role is one that is had without being assigned.
func isBasic(role string) bool { return role == access.Everyone || role == access.Member }

func assignPermission(role string) string { return "bot:auth:role:assign:" + bot.FoldName(role) }

func (v *visit) person() error {
	user, err := fetch[results.User](v, "user get", v.fields("name"))
	if err != nil {
		return err
	}
	here := href("person", "name", user.Name)
	view := struct {
		results.User
		Rows    []holder
		Assign  *assigning
		Audited bool
	}{User: user, Audited: v.may("bot:auth:audit:list")}
	mayOpen := v.may("bot:auth:role:get")
	for _, h := range user.Held {
		if h.Basic && len(h.Through) == 0 {
			continue
		}
		row := v.holderOf(h, user.Name, here)
		row.Name = h.Role
		if mayOpen {
			row.URL = href("role", "name", h.Role)
		}
		view.Rows = append(view.Rows, row)
	}
	if roles := v.assignable(); len(roles) > 0 {
		view.Assign = &assigning{stamp: v.stamp(), Who: user.Name, Back: here, Roles: roles}
	}
	return v.show("person", user.Name, view)
}

func (v *visit) role() error {
	args := v.pageOf("page", "50")
	maps.Copy(args, v.fields("name"))
	role, err := fetch[results.HeldRole](v, "role get", args)
	if err != nil {
		return err
	}
	here := href("role", "name", role.Name)
	view := struct {
		results.Role
		Rows      []holder
		Pager     pager
		Assign    *assigning
		MayUpdate bool
	}{Role: role.Role, Pager: pagerOf(role.Paging, here+"&page=", ""), MayUpdate: v.may("bot:auth:role:update")}
	mayOpen := v.may("bot:auth:user:get")
	for _, a := range role.Holders {
		row := v.holderOf(access.Holding{Role: a.Role, Channel: a.Channel, From: a.From, Expires: a.Expires, Taken: a.Taken}, cmp.Or(a.User, a.Group), here)
		row.Name = cmp.Or(a.User, "The group "+v.named(a.Group))
		if a.User != "" && mayOpen {
			row.URL = href("person", "name", a.User)
		}
		view.Rows = append(view.Rows, row)
	}
	if !isBasic(role.Name) && v.may(assignPermission(role.Name)) {
		view.Assign = &assigning{stamp: v.stamp(), Role: role.Name, Back: here}
	}
	return v.show("role", "The role "+role.Name, view)
}

// who says who holds a command or, for one user, how it is decided.
func (v *visit) who() error {
	command, title, args := "grant holders", "Who may run it", v.fields("permission", "user")
	if args.Has("user") {
		command, title = "grant explain", "How it is decided"
	} else {
		args["limit"] = []string{"1000"}
	}
	reply, err := v.run(command, args)
	if err != nil {
		return err
	}
	return v.show("result", title, result{Reply: reply, Back: cmp.Or(v.back(), "./")})
}
