package directory

import (
	"slices"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/store"
)

// An account finds its provision by externalId, once. It then keeps it, so that a change of that value cannot put a person out of SCIM's reach.

// provisions finds the provision of any account in one directory.
type provisions struct {
	state      *access.State
	byExternal map[string]*store.Provision
	taken      map[string]bool // by ID: those that an account has
}

func provisionsOf(state *access.State, directory string) provisions {
	all := provisions{state, map[string]*store.Provision{}, map[string]bool{}}
	for p := range access.All[*store.Provision](state) {
		if p.Directory == directory && p.ExternalID != "" {
			all.byExternal[p.ExternalID] = p
		}
	}
	for _, a := range accountsOf(state, directory) {
		all.taken[a.Provision] = true
	}
	return all
}

// apply gives an account what SCIM last said of it. One that SCIM has never known is left as it is.
func (all provisions) apply(a *access.Account) {
	p := access.Get[*store.Provision](all.state, a.Provision)
	if match := all.byExternal[a.ExternalID]; p == nil && match != nil && !all.taken[match.ID] {
		p = match
		all.taken[p.ID] = true
	}
	switch {
	case p != nil && p.Active:
		a.Provision, a.Provisioned, a.Inactive = p.ID, p.Groups, ""
	case p != nil:
		a.Provision, a.Provisioned, a.Inactive = p.ID, p.Groups, "deactivated in "+a.Directory+", by SCIM"
	case a.Provision != "":
		a.Provisioned, a.Inactive = nil, "deleted in "+a.Directory+", by SCIM"
	}
}

// provisionNewcomer is apply for someone who signs in.
func (s *Service) provisionNewcomer(state *access.State, a *access.Account) error {
	all := provisionsOf(state, a.Directory)
	all.apply(a)
	switch {
	case a.Provision != "":
	case all.byExternal[a.ExternalID] != nil:
		return bot.Errorf(bot.Conflict, "Another account in %s has the same id in SCIM as yours. Ask an admin.", bot.Code(a.Directory))
	default:
		s.Log.Warn("someone signs in whom SCIM has not provisioned, so it cannot deactivate them; scim.claim must equal their externalId", "login", a.Directory, "name", a.Name)
	}
	return nil
}

// Reconcile brings a directory's accounts, and whether their users are disabled, in line with its provisions.
func Reconcile(tx *access.Tx, directory string) {
	all := provisionsOf(tx.State, directory)
	for _, old := range accountsOf(tx.State, directory) {
		a := *old
		all.apply(&a)
		if a.Provision != old.Provision || a.Inactive != old.Inactive || !slices.Equal(a.Provisioned, old.Provisioned) || len(old.Withheld) > 0 {
			save(tx, a)
		}
	}
}
