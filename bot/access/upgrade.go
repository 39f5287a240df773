package access

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/store"
)

// grantsOfFormat returns what everyone has in a new install of a format, and did not have in the one before.
func grantsOfFormat(format int) []string {
	if format == 2 {
		return []string{"bot:run:job:list,get,log,cancel", "bot:run:lock:list", "bot:run:role:take"}
	}
	return nil
}

// grantsSince returns the grants of all the formats after one.
func grantsSince(format int) (grants []string) {
	for next := format + 1; next <= store.Format; next++ {
		grants = append(grants, grantsOfFormat(next)...)
	}
	return grants
}

// upgraded is the one upgrade function: it returns a record of an older format as it stands in today's.
// Opening a store, restoring a backup and undoing an old change all go through it.
// added has the grants that each later format gives to everyone in this install.
func upgraded(r Record, from int, added map[int][]string) Record {
	for format := from + 1; format <= store.Format; format++ {
		if role, ok := r.(*Role); ok && role.ID == Everyone {
			r = withGrants(role, added[format])
		}
	}
	return r
}

// Upgraded returns a record from an audit entry of some format, as the upgrade would have left it.
// A grant that the upgrade gave, and someone has since taken away, stays away.
func (s *State) Upgraded(r Record, from int) Record {
	kept := map[int][]string{}
	for format, grants := range s.installed().Added {
		kept[format] = slices.DeleteFunc(slices.Clone(grants), func(grant string) bool { return !slices.Contains(s.Role(Everyone).Grants, grant) })
	}
	return upgraded(r, from, kept)
}

// upgrade brings an older store to today's format, as one audited change, and logs what it left out.
func (e *Engine) upgrade(ctx context.Context) error {
	from := e.LastKnown().installed().Format
	if from == store.Format {
		return nil
	}
	var leftOut map[string]error
	err := e.Maintain(ctx, &bot.Caller{}, fmt.Sprintf("upgrade from format %d to %d", from, store.Format), func(tx *Tx) error {
		leftOut = tx.upgrade()
		return nil
	})
	if err != nil {
		return err
	}
	e.log.Info("upgraded the store", "from", from, "to", store.Format)
	for _, grant := range slices.Sorted(maps.Keys(leftOut)) {
		e.log.Warn("the upgrade left a grant out of the role everyone", "grant", grant, "why", leftOut[grant])
	}
	return nil
}

// upgrade returns why each grant was left out that a new install has.
func (tx *Tx) upgrade() (leftOut map[string]error) {
	install := tx.installed()
	from := install.Format
	added := map[int][]string{}
	maps.Copy(added, install.Added)
	leftOut = map[string]error{}

	trial := newTx(tx.State, tx.Caller, tx.Now)
	for format := from + 1; format <= store.Format; format++ {
		for _, grant := range grantsOfFormat(format) {
			if slices.Contains(trial.Role(Everyone).Grants, grant) {
				continue
			}
			if err := trial.giveEveryone(grant); err != nil {
				leftOut[grant] = err
			} else {
				added[format] = append(added[format], grant)
			}
		}
	}
	for role := range All[*Role](tx.Before) {
		if next, _ := upgraded(role, from, added).(*Role); next != role {
			tx.Put(next)
		}
	}
	for r := range All[*store.Request](tx.Before) { // no undo brings one back, so only the store's need this
		if r.Command == nil && r.Outcome == nil && r.Shown == nil {
			shown := *r
			shown.Shown = tx.ContentsOf(r.Role)
			tx.Put(&shown)
		}
	}
	install.Format, install.Added, install.Upgraded = store.Format, added, tx.Now
	install.UsesSince = cmp.Or(install.UsesSince, tx.Now)
	tx.Put(&install)
	return leftOut
}

// UpgradedAt returns when the store last had an older format, or the zero time.
func (s *State) UpgradedAt() time.Time { return s.installed().Upgraded }

// WithholdNewGrants takes from everyone each grant that a format after the first has brought, if it breaks one of the
// assertions, and returns those. It is what the upgrade would have done, had the assertions been there first.
func (tx *Tx) WithholdNewGrants(assertions []*Assertion) (withheld []string) {
	for _, grant := range grantsSince(1) {
		breaks := func(a *Assertion) bool { return !a.Can && shiro.Overlaps(grant, a.Permission) && !tx.Meets(a, tx.Now) }
		less := *tx.Role(Everyone)
		if slices.Contains(less.Grants, grant) && slices.ContainsFunc(assertions, breaks) {
			less.Grants = without(less.Grants, []string{grant})
			tx.Put(&less)
			withheld = append(withheld, grant)
		}
	}
	return withheld
}
