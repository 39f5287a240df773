package access

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/store"
)

// RenameRole gives a role another name, and returns it. All that goes by the name follows it.
func (tx *Tx) RenameRole(r *Role, name string) (*Role, error) {
	if BuiltIn(r) {
		return nil, bot.Errorf(bot.Invalid, "%s is built in: it can be edited, but not renamed.", r.Name)
	}
	renamed := *r
	renamed.Name = name
	if err := tx.SaveRole(&renamed); err != nil {
		return nil, err
	}
	tx.FollowRename(r.Name, name)
	return tx.Role(r.ID), nil
}

// FollowRename moves the grants and assertions that name a role to its new name. Blocks, tokens and devices follow too,
// so that a rename neither lifts a limit nor breaks a script.
func (tx *Tx) FollowRename(from, to string) {
	names := renames{bot.FoldName(from): bot.FoldName(to)}
	if bot.FoldName(from) == bot.FoldName(to) {
		return
	}
	for _, r := range tx.Roles() {
		if moved := names.role(r); moved != r {
			tx.Put(moved)
		}
	}
	follow(tx, names, func(b *Block) *[]string { return &b.Grants })
	follow(tx, names, func(t *Token) *[]string { return &t.Grants })
	follow(tx, names, func(d *Device) *[]string { return &d.Grants })
	for _, a := range slices.Collect(All[*Assertion](tx.State)) {
		moved := names.assertions(a)
		if len(moved) == 1 && *moved[0] == *a {
			continue
		}
		tx.Delete(a)
		for _, next := range moved {
			if there := Get[*Assertion](tx.State, next.Key()); there == nil || there.Can { // a "cannot" about the new name stays
				tx.Put(next)
			}
		}
	}
}

// follow rewrites the grants of every record of one type.
func follow[T any, P interface {
	*T
	store.Record
}](tx *Tx, names renames, grantsOf func(P) *[]string) {
	for _, record := range slices.Collect(All[P](tx.State)) {
		if grants := names.grants(*grantsOf(record)); !slices.Equal(grants, *grantsOf(record)) {
			moved := *record
			*grantsOf(&moved) = grants
			tx.Put(P(&moved))
		}
	}
}

// renames has the new name of each role that a change renames, by its old one. Both are folded.
type renames map[string]string

// renames returns those of the whole change. The rules compare a record with what it was under the new names,
// so that following a rename counts as neither giving nor taking.
func (tx *Tx) renames() renames {
	names := renames{}
	for before, after := range tx.Changed {
		was, is := sides[*Role](before, after)
		if was != nil && is != nil && bot.FoldName(was.Name) != bot.FoldName(is.Name) {
			names[bot.FoldName(was.Name)] = bot.FoldName(is.Name)
		}
	}
	return names
}

// grant returns what stands for a grant after the renames. One that is about more than roles stays, and gains a second for the role.
func (names renames) grant(grant string) []string {
	const nameSection = 4
	sections := strings.Split(grant, ":")
	if len(sections) <= nameSection {
		return []string{grant}
	}
	values, grants := strings.Split(sections[nameSection], ","), []string{grant}
	for i, value := range values {
		part, overlaps := shiro.Intersect(grant, "bot:auth:role:assign,unassign:"+value)
		switch {
		case names[value] == "" || !overlaps:
		case strings.HasPrefix(grant, "bot:auth:role:"):
			values[i] = names[value]
			sections[nameSection] = strings.Join(values, ",")
			grants[0] = strings.Join(sections, ":")
		default:
			grants = append(grants, names.grant(part)...)
		}
	}
	return grants
}

func (names renames) grants(grants []string) []string {
	if len(names) == 0 {
		return grants
	}
	var moved []string
	seen := map[string]bool{}
	for _, grant := range grants {
		for _, next := range names.grant(grant) {
			if !seen[next] {
				moved, seen[next] = append(moved, next), true
			}
		}
	}
	return moved
}

// role returns r itself if none of its grants moves. Whoever added a grant stays behind it.
func (names renames) role(r *Role) *Role {
	if r == nil || slices.Equal(names.grants(r.Grants), r.Grants) {
		return r
	}
	moved := *r
	moved.Grants, moved.By = names.grants(r.Grants), maps.Clone(r.By)
	for _, grant := range r.Grants {
		if r.By[grant] == nil {
			continue
		}
		delete(moved.By, grant)
		for _, next := range names.grant(grant) {
			moved.By[next] = merge(moved.By[next], r.By[grant])
		}
	}
	return &moved
}

func (names renames) block(b *Block) *Block {
	if b == nil || len(names) == 0 {
		return b
	}
	moved := *b
	moved.Grants = names.grants(b.Grants)
	return &moved
}

func (names renames) assertions(a *Assertion) (moved []*Assertion) {
	for _, permission := range names.grant(a.Permission) {
		next := *a
		next.Role, next.Permission = cmp.Or(names[a.Role], a.Role), permission
		moved = append(moved, &next)
	}
	return moved
}

// onlyMoves reports whether an assertion's coming or going does no more than follow a rename.
func (tx *Tx) onlyMoves(before, after *Assertion) bool {
	if len(tx.renamed) == 0 || before != nil && after != nil {
		return false
	}
	if before != nil {
		return !slices.ContainsFunc(tx.renamed.assertions(before), func(moved *Assertion) bool {
			there := Get[*Assertion](tx.State, moved.Key())
			return there == nil || *there != *moved
		})
	}
	for old := range All[*Assertion](tx.Before) {
		if slices.ContainsFunc(tx.renamed.assertions(old), func(moved *Assertion) bool { return *moved == *after }) {
			return true
		}
	}
	return false
}
