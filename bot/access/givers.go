package access

import (
	"slices"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/store"
)

// Independent reports whether the caller has a role (or, if roleID is empty, a permission)
// by a route in which none of the given users and identities had a hand.
func (r *Rights) Independent(of []string, roleID, permission string) bool {
	clean := func(by store.Givers) bool {
		return !slices.ContainsFunc(by, func(id string) bool { return slices.Contains(of, id) })
	}
	seen := map[*role]bool{}
	var reaches func(*role) bool
	reaches = func(current *role) bool {
		if current == nil || seen[current] || !clean(current.By[restoredKey]) {
			return false
		}
		seen[current] = true
		if roleID != "" && current.ID == roleID {
			return true
		}
		return roleID == "" && slices.ContainsFunc(current.Grants, func(g string) bool { return clean(current.By[g]) && shiro.Implies(g, permission) }) ||
			slices.ContainsFunc(slices.Concat(current.Includes, current.Manages), func(id string) bool {
				return clean(current.By[id]) && reaches(r.State.roles.Get(id))
			})
	}
	return slices.ContainsFunc(r.sources, func(s source) bool {
		return s.parent < 0 && (s.via == nil || clean(s.via.By)) && reaches(s.role)
	})
}

// CredentialBy returns who else had a hand in the credential that the caller is using.
func (s *State) CredentialBy(c *bot.Caller) store.Givers {
	if t := Get[*Token](s, c.TokenID); t != nil {
		return t.By
	}
	if u := Get[*User](s, c.UserID); u != nil && c.Proof == bot.ByPassword {
		if tie := Get[*Identity](s, u.Tie); tie != nil && c.LoginID != "" {
			return merge(u.CredentialBy, tie.By)
		}
		return u.CredentialBy
	}
	var by store.Givers
	if c.Device != nil && s.Device(c.Device.ID) != nil {
		by = s.Device(c.Device.ID).By
	}
	if c.Proof == bot.ByLink {
		for _, link := range Owned[*Identity](s, c.UserID) {
			if c.UID == "" || link.ID == c.Identity() { // any of them may have let a browser in
				by = merge(by, link.By)
			}
		}
	}
	return by
}

// Givers returns who stands behind what the caller does: the person, and whoever gave them their credential.
// An owner who is logged in as someone else does not speak for that user.
func (s *State) Givers(c *bot.Caller) store.Givers {
	own := *c
	if c.Proof == bot.ByOwner {
		own.UserID = ""
	}
	givers := slices.Concat(s.CredentialBy(c), s.PersonBehind(&own).ever)
	slices.Sort(givers)
	return slices.Compact(givers)
}

// behindAssigning returns, for an assignment to the caller itself, who gave it the rights that this takes.
// Without them, anyone could shed a giver by assigning itself the role again.
func (tx *Tx) behindAssigning(a *Assignment) store.Givers {
	r := tx.Role(a.Role)
	groups := slices.Concat(tx.Caller.Groups, tx.Before.lastGroups(tx.Caller.UserID))
	if tx.rights == nil || r == nil || !tx.self().HasBeen(a.Subject) && !slices.Contains(groups, a.Subject) {
		return nil
	}
	return tx.rights.behind(append(tx.RoleRights(r.ID).Grants(), AssignPermission(r)))
}

// behindWidening is the same for what the caller adds to a role of its own. An admin's additions are the admin's
// alone, or whoever made the admin could be approved by none of that role's holders.
func (tx *Tx) behindWidening(r *Role) store.Givers {
	old := tx.Before.Role(r.ID)
	if tx.rights == nil || old == nil || tx.MustBeAdmin("") == nil {
		return nil
	}
	if own := tx.Before.Reach(tx.Now, slices.Concat(tx.self().ever, tx.Caller.Groups)...); !own.Includes(r.ID) {
		return nil
	}
	included := tx.RoleRights(slices.Concat(without(r.Includes, old.Includes), without(r.Manages, old.Manages))...)
	return tx.rights.behind(slices.Concat(without(r.Grants, old.Grants), included.Grants()))
}

// behind returns who had a hand in the roles that give the caller any part of the grants, or in its way to them.
func (r *Rights) behind(grants []string) (by store.Givers) {
	var parts []string
	for _, grant := range grants {
		parts = append(parts, shiro.Expand(grant)...)
	}
	for i, s := range r.sources {
		if !slices.ContainsFunc(parts, s.allows) {
			continue
		}
		if s.via != nil {
			by = merge(by, s.via.By)
		}
		for ; i >= 0; i = r.sources[i].parent {
			for _, givers := range r.sources[i].By {
				by = merge(by, givers)
			}
		}
	}
	slices.Sort(by)
	return by
}

func merge(a, b store.Givers) store.Givers { return slices.Concat(a, without(b, a)) }
