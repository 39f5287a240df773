package directory

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/grantbot/grantbot/bot/access"
)

// list syncs with a directory that can be asked about anyone. It changes nothing until it has the whole answer.
func (s *Service) list(ctx context.Context, src *source, force bool) error {
	before := s.Engine.LastKnown()
	accounts := accountsOf(before, src.Name)
	ids := make([]string, len(accounts))
	for i, a := range accounts {
		ids[i] = a.StableID
	}
	people, groups, err := src.Lister.List(ctx, ids)
	if err != nil {
		return err
	}
	for _, a := range accounts {
		if _, there := people[a.StableID]; !there {
			people[a.StableID] = Person{Inactive: "no longer in " + src.Name}
		}
	}
	if !force {
		if err := believable(before, src, accounts, people, groups); err != nil {
			return err
		}
	}
	if err := s.saveGroups(ctx, src, groups); err != nil {
		return err
	}
	return inBatches(ctx, s, src, "sync", accounts, func(tx *access.Tx, asked *access.Account) {
		current := access.Get[*access.Account](tx.State, asked.ID)
		if current == nil || !current.Checked.Equal(asked.Checked) { // a sign-in since then knows better
			return
		}
		a, p := *current, people[asked.StableID]
		a.Name, a.Inactive, a.Groups = cmp.Or(p.Name, a.Name), p.Inactive, subjects(src.Name, p.Groups)
		save(tx, a)
	})
}

// believable refuses an answer that is more likely a fault, such as a reader that has lost its rights, than the truth.
func believable(state *access.State, src *source, accounts []*access.Account, people map[string]Person, groups []Group) error {
	var leavers []string
	var enabled, wereMembers, areMembers int
	for _, a := range accounts {
		u := state.UserOf(a.ID)
		if len(state.Disablings(u.ID)) > 0 {
			continue
		}
		enabled++
		if people[a.StableID].Inactive != "" {
			leavers = append(leavers, u.Name)
			continue
		}
		wereMembers += min(1, len(a.Groups))
		areMembers += min(1, len(people[a.StableID].Groups))
	}
	if wereMembers > 1 && areMembers == 0 && len(groups) > 0 {
		return errors.New("it lists nobody in any group; if that is right, sync with --force")
	}
	if len(groups) == 0 && len(groupsOf(state, src.Name)) > 1 {
		return errors.New("it lists no group at all; if that is right, sync with --force")
	}
	return tooMany(leavers, enabled)
}

func groupsOf(state *access.State, directory string) (found []*access.Group) {
	for g := range access.All[*access.Group](state) {
		if strings.HasPrefix(g.ID, directory+"/") {
			found = append(found, g)
		}
	}
	return found
}

// saveGroups makes the stored groups those of a listing. What is assigned to one that has gone stays, and gives nobody anything.
func (s *Service) saveGroups(ctx context.Context, src *source, listed []Group) error {
	state := s.Engine.LastKnown()
	var all, changed, gone []*access.Group
	there := map[string]bool{}
	for _, g := range listed {
		record := &access.Group{ID: g.Subject(src.Name), Name: g.Name}
		all, there[record.ID] = append(all, record), true
		if old := access.Get[*access.Group](state, record.ID); old == nil || *old != *record {
			changed = append(changed, record)
		}
	}
	for _, g := range groupsOf(state, src.Name) {
		if !there[g.ID] {
			gone = append(gone, g)
		}
	}
	if err := inBatches(ctx, s, src, "", gone, func(tx *access.Tx, g *access.Group) { tx.Delete(g) }); err != nil {
		return err
	}
	if err := inBatches(ctx, s, src, "", changed, func(tx *access.Tx, g *access.Group) { tx.Put(g) }); err != nil {
		return err
	}
	if !access.Get[*access.Directory](state, src.Name).Synced.IsZero() {
		return nil
	}
	return inBatches(ctx, s, src, "first sync", all, func(tx *access.Tx, g *access.Group) { tx.AdoptGroup(g) })
}
