package policy_test

import (
	"maps"
	"slices"
	"strings"
	"time"
)

// This file is the reference model: the access rules said as plainly as possible, with none of the bot's code.

// A fact is one role, assignment or block. Facts are replaced, never changed.
type fact struct {
	kind                      string
	name                      string // a role's
	grants, includes, manages []string
	deleted                   bool
	who, role, channel        string
	until                     time.Time
}

// A world is every fact, by key. Roles refer to each other by key, so a name made again inherits nothing.
type world map[string]*fact

// An actor is someone speaking from somewhere. With a token, it has no channel and no groups.
type actor struct {
	name, channel string
	groups        []string
	token         []string
}

func implies(grant, permission string) bool {
	asked := strings.Split(permission, ":")
	for i, section := range strings.Split(grant, ":") {
		if section != "*" && (i >= len(asked) || !slices.Contains(strings.Split(section, ","), asked[i])) {
			return false
		}
	}
	return true
}

func anyImplies(grants []string, permission string) bool {
	return slices.ContainsFunc(grants, func(g string) bool { return implies(g, permission) })
}

func (f *fact) live(now time.Time) bool {
	return f != nil && !f.deleted && (f.until.IsZero() || now.Before(f.until))
}

func (w world) roleKey(name string) string {
	for key, f := range w {
		if f.kind == "role" && f.name == name && !f.deleted {
			return key
		}
	}
	return ""
}

func (w world) gives(key, permission string) bool {
	role := w[key]
	if role == nil || role.deleted {
		return false
	}
	return anyImplies(role.grants, permission) ||
		slices.ContainsFunc(slices.Concat(role.includes, role.manages), func(other string) bool { return w.gives(other, permission) }) ||
		slices.ContainsFunc(role.manages, func(other string) bool {
			return w[other] != nil && !w[other].deleted && implies("bot:auth:role:assign,unassign:"+w[other].name, permission)
		})
}

func (w world) allows(a actor, permission string, now time.Time) bool {
	if a.name == "ada" {
		return true
	}
	granted := false
	for _, f := range w {
		switch {
		case !f.live(now):
		case f.kind == "block" && f.who == a.name && anyImplies(f.grants, permission):
			return false
		case f.kind == "assignment" && (f.who == a.name || slices.Contains(a.groups, f.who)) && (f.channel == "" || f.channel == a.channel):
			granted = granted || w.gives(f.role, permission)
		}
	}
	return granted && (a.token == nil || anyImplies(a.token, permission))
}

// replaced returns what after has replaced in w: the way back.
func (w world) replaced(after world) world {
	back := world{}
	for _, key := range slices.Concat(slices.Collect(maps.Keys(w)), slices.Collect(maps.Keys(after))) {
		if w[key] != after[key] {
			back[key] = w[key]
		}
	}
	return back
}

func (w world) restore(back world) {
	for key, f := range back {
		w[key] = f
		if f == nil {
			delete(w, key)
		}
	}
}
