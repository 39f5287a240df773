package access

import (
	"slices"

	"github.com/grantbot/grantbot/store"
)

type (
	// A LoginLink is an address that a Login lists.
	LoginLink = store.LoginLink
	// LoginLimits are what a Login's service forbids.
	LoginLimits = store.LoginLimits
)

// maxLogins bounds the outside logins that one user has at a time.
const maxLogins = 100

// StartLogin stores an outside login. If its user has too many, the one nearest its end gives way.
// It leaves out each grant and role that would break a stored "cannot", and returns those by name.
func (tx *Tx) StartLogin(login Login) (_ *Login, withheld []string) {
	if others := Owned[*Login](tx.State, login.User); len(others) >= maxLogins {
		tx.EndLogin(slices.MinFunc(others, func(a, b *Login) int { return a.Expires.Compare(b.Expires) }))
	}
	login.ID = NewID()
	var cannots []*Assertion
	for a := range tx.assertedOfUser(tx.SubjectName(login.User)).Values() {
		if !a.Can {
			cannots = append(cannots, a)
		}
	}
	breaks := func(label string, part Login) bool {
		if len(cannots) == 0 {
			return false
		}
		part.ID, part.User, part.Expires = login.ID, login.User, login.Expires
		tx.Put(&part) // until the login itself takes its place
		gives := tx.LoginRights(&part).WithTakeable().Grants()
		broken := slices.ContainsFunc(cannots, func(a *Assertion) bool {
			return len(intersect(gives, []string{a.Permission})) > 0 && !tx.Meets(a, tx.Now)
		})
		if broken {
			withheld = append(withheld, label)
		}
		return broken
	}
	login.Roles = slices.DeleteFunc(slices.Clone(login.Roles), func(id string) bool { return breaks(tx.Role(id).Name, Login{Roles: []string{id}}) })
	login.Grants = slices.DeleteFunc(slices.Clone(login.Grants), func(g string) bool { return breaks(g, Login{Grants: []string{g}}) })
	tx.Put(&login)
	return &login, withheld
}

// EndLogin deletes an outside login, with the sessions and tokens that rest on it.
func (tx *Tx) EndLogin(login *Login) {
	tx.Delete(login)
	tx.revokeTokens(login.User, func(t *Token) bool { return t.Login == login.ID })
	for _, s := range Owned[*Session](tx.State, login.User) {
		if s.Login == login.ID {
			tx.Delete(s)
		}
	}
}
