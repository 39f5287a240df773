package access

import (
	"cmp"
	"slices"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/store"
)

// enforce applies "give only what you hold" to the difference that a change makes.
// It does not ask which command made it, so a join, an approval, an undo and a file meet the same rules.
func (tx *Tx) enforce() error {
	if tx.err != nil {
		return tx.err
	}
	if err := tx.checkMadeByPerson(); err != nil {
		return err
	}
	touched, rolesChanged := false, false
	tx.renamed = tx.renames()
	for before, after := range tx.Changed {
		var err error
		switch cmp.Or(after, before).(type) {
		case *Role:
			err = tx.checkRole(sides[*Role](before, after))
			rolesChanged = true
		case *Assignment:
			err = tx.checkAssignment(sides[*Assignment](before, after))
		case *Block:
			err = tx.checkBlock(sides[*Block](before, after))
		case *User:
			err = tx.checkUser(sides[*User](before, after))
		case *Assertion:
			err = tx.checkAssertion(sides[*Assertion](before, after))
		case *Login:
		default:
			continue
		}
		touched = true
		if err != nil {
			return err
		}
	}
	if !touched {
		return nil
	}
	if rolesChanged {
		if err := tx.CheckEligible(); err != nil {
			return err
		}
	}
	if !tx.Caller.ActsAsOwner() && tx.mayLoseAdmin() && tx.Before.hasAdmin(tx.Now) && !tx.hasAdmin(tx.Now) {
		return bot.Errorf(bot.Denied, "That would leave no unblocked user with a lasting `*`. Make someone else an admin first; only an owner may remove the last one.")
	}
	return tx.checkAssertions()
}

// checkAssertion needs the permission that an assertion is about, to add or drop it.
func (tx *Tx) checkAssertion(before, after *Assertion) error {
	if tx.onlyMoves(before, after) {
		return nil
	}
	return tx.mustGive([]string{cmp.Or(after, before).Permission}, term{typed: true}, "change an assertion about it")
}

func sides[T store.Record](before, after store.Record) (T, T) {
	b, _ := before.(T)
	a, _ := after.(T)
	return b, a
}

func setOf(items []string) map[string]bool {
	set := make(map[string]bool, len(items))
	for _, item := range items {
		set[item] = true
	}
	return set
}

func without(all, some []string) []string {
	drop := setOf(some)
	return slices.DeleteFunc(slices.Clone(all), func(s string) bool { return drop[s] })
}

// distinct keeps the first of equal items.
func distinct(items []string) (kept []string) {
	seen := map[string]bool{}
	for _, item := range items {
		if !seen[item] {
			seen[item] = true
			kept = append(kept, item)
		}
	}
	return kept
}
