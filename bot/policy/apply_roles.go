package policy

import (
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/config"
)

// roles takes away before it adds, so that two roles can swap places without ever including each other.
func (a *applier) roles(file *config.Policy) error {
	exact := a.Prune || a.untouched() && a.hasBuiltIns(file)
	if err := a.matchRoles(file); err != nil {
		return err
	}
	wanted := make([]*access.Role, len(file.Roles))
	for i, entry := range file.Roles {
		var err error
		if wanted[i], err = a.wantedRole(entry, exact); err != nil {
			return at(entry.Pos, err)
		}
		less := *a.Role(wanted[i].ID)
		less.Includes, less.Manages = common(less.Includes, wanted[i].Includes), common(less.Manages, wanted[i].Manages)
		if !sameRole(&less, a.Role(less.ID)) {
			a.Put(&less)
		}
	}
	var changed []*access.Role
	var places []config.Pos
	for i, role := range wanted {
		if before := a.Before.Role(role.ID); before == nil || !sameRole(before, role) || !sameRole(a.Role(role.ID), role) {
			changed, places = append(changed, role), append(places, file.Roles[i].Pos)
		}
	}
	if i, err := a.SaveRoles(changed); err != nil {
		return at(places[i], err)
	}
	return nil
}

// untouched reports whether the store is as a first start leaves it. Then an export must be able to narrow the built-in roles.
func (a *applier) untouched() bool {
	for range access.All[*access.User](a.Before) {
		return false
	}
	for range access.All[*access.Assignment](a.Before) {
		return false
	}
	return slices.EqualFunc(a.Before.Roles(), a.Before.FirstRoles(), sameRole)
}

// hasBuiltIns tells an export, which lists every built-in role, from a file that only means to add to one.
func (a *applier) hasBuiltIns(file *config.Policy) bool {
	count := 0
	for _, entry := range file.Roles {
		if role := a.RoleNamed(strings.TrimSpace(entry.Name)); role != nil && access.BuiltIn(role) {
			count++
		}
	}
	return count == len(a.Before.FirstRoles())
}

// matchRoles leaves each role of the file in the store, and deals with the others.
func (a *applier) matchRoles(file *config.Policy) error {
	names := make([]string, len(file.Roles))
	for i, entry := range file.Roles {
		var err error
		if names[i], err = cleanName(entry.Name); err != nil {
			return at(entry.Pos, err)
		}
		if role := a.RoleNamed(names[i]); role != nil && a.list(role) {
			return at(entry.Pos, bot.Errorf(bot.Invalid, "The role %s is listed twice.", role.Name))
		}
	}
	for _, role := range a.Roles() {
		if a.listed[key(role)] || access.BuiltIn(role) {
			continue
		}
		if !a.Prune {
			a.keep("the role " + role.Name)
		} else if err := a.DeleteRole(role); err != nil {
			return err
		}
	}
	for i, name := range names {
		if r := a.RoleNamed(name); r != nil && a.Before.Role(r.ID) != nil {
			continue
		}
		if _, err := a.CreateRole(name); err != nil {
			return at(file.Roles[i].Pos, err)
		}
	}
	return nil
}

func cleanName(name string) (string, error) {
	clean, err := bot.CleanName(strings.TrimSpace(name))
	if err != nil {
		return "", bot.Errorf(bot.Invalid, "%s will not do as a name: %v.", bot.Code(name), err)
	}
	return clean, nil
}

func (a *applier) findRole(name string) (*access.Role, error) {
	name = strings.TrimSpace(name)
	if was := a.Before.RoleNamed(name); a.RoleNamed(name) == nil && was != nil && a.Role(was.ID) == nil {
		return nil, bot.Errorf(bot.Invalid, "The role %s is used here, but is not under `roles:`, so `--prune` would delete it.", bot.Code(name))
	}
	return a.FindRole(name)
}

// wantedRole returns a role as it is to be: just as the file has it, or else with what it has now too.
func (a *applier) wantedRole(entry config.PolicyRole, exact bool) (*access.Role, error) {
	old, err := a.findRole(entry.Name)
	if err != nil {
		return nil, err
	}
	role, grants := *old, config.Strings(entry.Grants)
	merge := func(has, listed []string, words func(extra []string) string) []string {
		extra := missing(has, listed)
		if exact {
			return union(missing(has, extra), listed)
		}
		if text := words(extra); text != "" {
			a.keep(text + " in the role " + role.Name)
		}
		return union(has, listed)
	}
	role.Grants = merge(old.Grants, grants, bot.Codes)
	for _, part := range []struct {
		ids   *[]string
		names []string
	}{{&role.Includes, entry.Include}, {&role.Manages, entry.Manages}} {
		var ids []string
		for _, name := range part.names {
			other, err := a.findRole(name)
			if err != nil {
				return nil, err
			}
			ids = append(ids, other.ID)
		}
		*part.ids = merge(*part.ids, ids, func(extra []string) string { return strings.Join(a.RoleNames(extra), ", ") })
	}
	setting := func(name string, has bool, listed *bool) bool {
		if listed != nil {
			return *listed
		}
		if has && !exact {
			a.keep("that " + role.Name + " is " + name)
		}
		return has && !exact
	}
	role.Joinable, role.Requestable = setting("joinable", old.Joinable, entry.Joinable), setting("requestable", old.Requestable, entry.Requestable)
	return &role, a.setGlass(&role, entry, exact)
}

// setGlass sets who may take a role, and for how long.
func (a *applier) setGlass(role *access.Role, entry config.PolicyRole, exact bool) error {
	switch {
	case entry.Max != 0 || exact:
		role.Max = time.Duration(entry.Max)
	case role.Max != 0:
		a.keep("that " + role.Name + " is for at most " + bot.Span(role.Max))
	}
	switch {
	case entry.BreakGlass != "":
		eligible, err := a.findRole(entry.BreakGlass)
		if err != nil {
			return err
		}
		role.BreakGlass = eligible.ID
	case exact:
		role.BreakGlass = ""
	case role.BreakGlass != "":
		a.keep("that " + role.Name + " can be taken by break-glass")
	}
	return nil
}

// renames gives each role with `was` its new name. Once that is done, `was` means nothing, and may stay in the file.
func (a *applier) renames(file *config.Policy) error {
	for _, entry := range file.Roles {
		old := a.RoleNamed(strings.TrimSpace(entry.Was))
		if old == nil {
			continue
		}
		name, err := cleanName(entry.Name)
		if err != nil {
			return at(entry.Pos, err)
		}
		there := a.RoleNamed(name)
		reused := slices.ContainsFunc(file.Roles, func(other config.PolicyRole) bool { return a.RoleNamed(strings.TrimSpace(other.Name)) == old })
		switch {
		case there == nil || there == old && old.Name != name:
			_, err = a.RenameRole(old, name)
		case !reused:
			err = bot.Errorf(bot.Conflict, "%s cannot be renamed, since there is a role %s already. Delete one of them, or leave out `was`.", old.Name, there.Name)
		}
		if err != nil {
			return at(entry.Pos, err)
		}
	}
	return nil
}

func common(a, b []string) []string { return missing(a, missing(a, b)) }

// sameRole ignores the order of lists, and who added what.
func sameRole(a, b *access.Role) bool {
	plain := func(r access.Role) access.Role {
		for _, list := range []*[]string{&r.Grants, &r.Includes, &r.Manages} {
			*list = slices.Compact(slices.Sorted(slices.Values(*list)))
		}
		r.By, r.Deleted = nil, r.Deleted.UTC()
		return r
	}
	return reflect.DeepEqual(plain(*a), plain(*b))
}
