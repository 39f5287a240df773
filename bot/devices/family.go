package devices

import (
	"cmp"
	"context"
	"crypto/rand"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/store"
)

const (
	maxDevices    = 1000    // for each approver
	maxSize       = 100_000 // the shiro.Size of all an approver's devices, which bounds their memory
	maxDepth      = 8
	maxScope      = 32 // grants
	maxParts      = 4096
	childCodeLife = time.Minute
	childCodes    = 10 // waiting, for each parent
)

var idPattern = regexp.MustCompile(`^[a-z0-9][a-z0-9._-]{0,63}$`)

func readID(id string) (string, error) {
	id = shiro.Fold(id)
	if !idPattern.MatchString(id) {
		return "", bot.Errorf(bot.Invalid, "`client_id` must be 1 to 64 letters, digits, `-`, `_` or `.`, and start with a letter or digit.")
	}
	return id, nil
}

// ReadScope returns the grants that stand between spaces in a scope.
func ReadScope(scope string) ([]string, error) {
	grants, parts := strings.Fields(shiro.Fold(scope)), 0
	if len(grants) > maxScope || len(scope) > 2048 {
		return nil, bot.Errorf(bot.Invalid, "`scope` is over the limit of %d grants and 2,048 bytes.", maxScope)
	}
	for _, grant := range grants {
		if err := shiro.Validate(grant); err != nil {
			return nil, bot.Errorf(bot.Invalid, "%s in `scope` is not a grant: %v.", bot.Code(grant), err)
		}
		parts += len(shiro.Expand(grant))
		if parts > maxParts {
			return nil, bot.Errorf(bot.Invalid, "The lists in `scope` make more than 4,096 combinations.")
		}
	}
	slices.Sort(grants)
	return slices.Compact(grants), nil
}

// works reports whether all that a device rests on still stands.
func works(state *access.State, d *access.Device, now time.Time) bool {
	c := callerOf(state, d)
	_, err := state.Rights(&c, now)
	return err == nil
}

// Of returns the devices that a user has approved and those below them, by ID, less any that have ended.
func Of(state *access.State, userID string, now time.Time) []*access.Device {
	found := slices.DeleteFunc(access.Owned[*access.Device](state, userID), func(d *access.Device) bool { return !works(state, d, now) })
	slices.SortFunc(found, func(a, b *access.Device) int { return cmp.Compare(a.ID, b.ID) })
	return found
}

// family returns a device and all below it.
func family(state *access.State, d *access.Device) []*access.Device {
	children := map[string][]*access.Device{}
	for _, other := range access.Owned[*access.Device](state, d.Approver) {
		children[other.Parent] = append(children[other.Parent], other)
	}
	found := []*access.Device{d}
	for i := 0; i < len(found); i++ {
		found = append(found, children[found[i].ID]...)
	}
	return found
}

// Revoke deletes a device and all below it, and ends their codes. It returns how many devices that was.
func Revoke(tx *access.Tx, d *access.Device) int {
	gone := map[string]bool{}
	for _, member := range family(tx.State, d) {
		gone[member.ID] = true
		tx.Delete(member)
	}
	for record := range access.All[*store.Code](tx.Before) {
		switch {
		case !gone[record.Device]:
		case record.Purpose != string(forPair):
			tx.Delete(record)
		case record.User != "": // it was approved, and must not fetch the key of a later device with its ID
			ended := *record
			ended.Denied = true
			tx.Put(&ended)
		}
	}
	return len(gone)
}

// add stores a new device, if its ID is free.
func add(tx *access.Tx, d *access.Device) error {
	if old := tx.Device(d.ID); old != nil {
		if works(tx.State, old, tx.Now) {
			return bot.Errorf(bot.Conflict, "There is a device %s already. Revoke that one first, or give this one another id.", bot.Code(d.ID))
		}
		Revoke(tx, old)
	}
	for _, other := range access.Owned[*access.Device](tx.State, d.Approver) {
		if other.Parent == "" && !works(tx.State, other, tx.Now) {
			Revoke(tx, other)
		}
	}
	others, size := access.Owned[*access.Device](tx.State, d.Approver), shiro.Size(d.Grants...)
	if len(others) >= maxDevices {
		return bot.Errorf(bot.Limited, "A user can have %d devices at most. Revoke some first.", maxDevices)
	}
	for _, other := range others {
		size += shiro.Size(other.Grants...)
	}
	if size > maxSize {
		return bot.Errorf(bot.Limited, "That user's devices would have too many grants between them. Revoke some, or use `*` in place of a long list.")
	}
	tx.Put(d)
	return nil
}

// own returns the record of the device that is calling.
func own(state *access.State, c *bot.Caller, now time.Time) (*access.Device, error) {
	if c.Device.ID == "" {
		return nil, bot.Errorf(bot.Denied, "That needs a device's own key, not the shared password.")
	}
	_, err := state.Rights(c, now)
	return state.Device(c.Device.ID), err
}

// narrowed returns the grants that a scope asks for, if all are among those on offer. An empty scope asks for all.
func narrowed(offered []string, scope string) ([]string, error) {
	asked, err := ReadScope(scope)
	if err != nil || len(asked) == 0 {
		return offered, err
	}
	trie, err := shiro.New(offered...)
	if err != nil {
		return nil, err
	}
	for _, grant := range asked {
		if !trie.Check(grant) {
			return nil, bot.Errorf(bot.Denied, "A child gets the same grants or fewer, and %s is not among them.", bot.Code(grant))
		}
	}
	return asked, nil
}

// Delegate returns a nine-digit code with which a child of the calling device gets its grants, or those in scope.
func (s *Service) Delegate(ctx context.Context, c *bot.Caller, scope string) (string, error) {
	code := strconv.FormatInt(1e8+randomBelow(9e8), 10) // no leading zero, since it travels as an integer
	return code, s.engine.Maintain(ctx, c, "", func(tx *access.Tx) error {
		parent, err := own(tx.State, c, tx.Now)
		if err != nil {
			return err
		}
		depth := 0
		for d := parent; d != nil; d = tx.Device(d.Parent) {
			depth++
		}
		if depth >= maxDepth {
			return bot.Errorf(bot.Limited, "Trust can be passed on only %d devices deep.", maxDepth)
		}
		record := store.Code{Source: parent.ID, Expires: tx.Now.Add(childCodeLife), User: parent.Approver, Device: parent.ID}
		if record.Grants, err = narrowed(parent.Grants, scope); err != nil {
			return err
		}
		return s.issue(tx, forChild, code, record, childCodes)
	})
}

// Offerer returns the caller of the device that a nine-digit code is from, within the tries of the address.
func (s *Service) Offerer(code, remote string) (bot.Caller, error) {
	state, record, err := s.lookUp(code, forChild)
	if err != nil {
		return bot.Caller{}, err
	}
	right := record != nil && state.Device(record.Device) != nil
	if err := s.try(right, allowance{s.tries, "child " + limit.Network(remote)}, allowance{s.allTries, ""}); err != nil {
		return bot.Caller{}, err
	}
	if !right {
		return bot.Caller{}, errNoChildCode()
	}
	return callerOf(state, state.Device(record.Device)), nil
}

func errNoChildCode() error {
	return bot.Errorf(bot.Unauthenticated, "That code is wrong, used or more than a minute old.")
}

// Claim spends a nine-digit code, and returns the key of a new child of its Offerer.
func (s *Service) Claim(ctx context.Context, offerer *bot.Caller, code, id, scope string) (key string, err error) {
	if id, err = readID(id); err != nil {
		return "", err
	}
	key = rand.Text()
	return key, s.engine.Maintain(ctx, offerer, "device passed its trust on", func(tx *access.Tx) error {
		record := s.find(tx.State, forChild, code)
		if record == nil || record.Device != offerer.Device.ID {
			return errNoChildCode()
		}
		parent, err := own(tx.State, offerer, tx.Now)
		if err != nil {
			return err
		}
		child := &access.Device{ID: id, Approver: parent.Approver, Parent: parent.ID, Login: parent.Login, By: parent.By, KeyHash: hash(key), Created: tx.Now}
		if child.Grants, err = narrowed(record.Grants, scope); err != nil {
			return err
		}
		tx.Delete(record)
		return add(tx, child)
	})
}

// Relation says what another device is to the calling one: "parent", "child" or "none".
func (s *Service) Relation(c *bot.Caller, id string) (string, error) {
	id, err := readID(id)
	if err != nil {
		return "", err
	}
	state, err := s.stateWith(func(state *access.State) bool { return state.Device(id) != nil })
	if err != nil {
		return "", err
	}
	self, err := own(state, c, s.engine.Now())
	if err != nil {
		return "", err
	}
	switch other := state.Device(id); {
	case id == self.Parent:
		return "parent", nil
	case other != nil && other.Parent == self.ID:
		return "child", nil
	}
	return "none", nil
}
