package access

import (
	"cmp"
	"crypto/rand"
	"reflect"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access/internal/table"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/store"
)

// A Tx is a change in the making. Reads through it see its own writes.
type Tx struct {
	*State
	Before *State
	Now    time.Time
	Caller *bot.Caller
	// Undoes, if set, is the audit entry that this change reverses.
	Undoes string

	items   []store.Item
	entries []audit.Entry
	changes []change
	at      map[[2]string]int
	err     error    // from a record that could not be indexed
	rights  *Rights  // the caller's, before the change; nil for the bot's own upkeep
	joining string   // the user that takes a joinable role
	taking  string   // the key of the assignment that Take has allowed
	renamed renames  // set for the rules
	needs   []string // permissions that the gate must allow too

	permission string  // of the command that makes the change
	person     *Person // the caller's, once it is needed
	around     Surroundings

	// What the rules have worked out about roles, once the edit is over.
	judged   map[question]roleSet
	searches map[question]search
	ownRoles map[string]bool // the IDs of those that the caller is assigned or may take

	seen          bot.Who // someone whose groups came with a mention
	groupAnswers  map[string]groupsAnswer
	unasked       unaskedGroups
	assumedGroups bool // a platform could not be asked
}

type change struct {
	kind, id      string
	before, after store.Record // nil where there is none
}

func newTx(before *State, caller *bot.Caller, now time.Time) *Tx {
	return &Tx{
		State: before.fork(), Before: before, Now: now, Caller: caller,
		at: map[[2]string]int{}, unasked: unaskedGroups{}, judged: map[question]roleSet{}, searches: map[question]search{},
	}
}

// NewID returns a random ID that is easy to type.
func NewID() string {
	id := make([]byte, 12)
	_, _ = rand.Read(id) // never fails
	for i, b := range id {
		id[i] = "0123456789abcdefghjkmnpqrstvwxyz"[b%32]
	}
	return string(id)
}

// Put stores a record, which must not be written to afterwards. To change a record, Put a copy.
func (tx *Tx) Put(r store.Record) { tx.write(r.Kind(), table.Prepare(r)) }

// Delete removes the record with the same key as r.
func (tx *Tx) Delete(r store.Record) { tx.write(r.Kind(), table.Entry{Key: r.Key()}) }

func (tx *Tx) write(kind string, entry table.Entry) {
	id := entry.Key
	i, ok := tx.at[[2]string{kind, id}]
	if !ok {
		i = len(tx.changes)
		tx.at[[2]string{kind, id}] = i
		tx.changes = append(tx.changes, change{kind: kind, id: id, before: tx.Before.table(kind).Get(id)})
	}
	tx.changes[i].after = entry.Record
	if err := tx.set(kind, entry); err != nil {
		tx.err = err
	}
}

// Shelve stores items with the change. Reads through the Tx do not see them.
func (tx *Tx) Shelve(items ...store.Item) { tx.items = append(tx.items, items...) }

// Audit stores an entry with the change, beside the change's own. One that has an ID replaces the entry with that ID.
func (tx *Tx) Audit(entry audit.Entry) { tx.entries = append(tx.entries, entry) }

// Need makes the change depend on a further permission, which the whole chain decides.
func (tx *Tx) Need(permission string) { tx.needs = append(tx.needs, permission) }

// Changed yields each record that differs from before. A side that does not exist is nil.
func (tx *Tx) Changed(yield func(before, after store.Record) bool) {
	for _, c := range tx.changes {
		if !reflect.DeepEqual(c.before, c.after) && !yield(c.before, c.after) {
			return
		}
	}
}

// undoable reports whether a role, an assignment, a block or an assertion differs, and no user is deleted: one cannot be brought back.
func (tx *Tx) undoable() (policy bool) {
	for before, after := range tx.Changed {
		switch cmp.Or(after, before).(type) {
		case *Role, *Assignment, *Block, *Assertion:
			policy = true
		case *User:
			if was, is := sides[*User](before, after); is == nil || was != nil && was.Service != is.Service {
				return false
			}
		}
	}
	return policy
}

// encode returns the rows to store, and their description for the audit trail.
func (tx *Tx) encode() (rows []store.Row, described []audit.Change, err error) {
	for before, after := range tx.Changed {
		var row store.Row
		if after == nil {
			row = store.Row{Kind: before.Kind(), ID: before.Key()}
		} else if row, err = store.Encode(after); err != nil {
			return nil, nil, err
		} else if err := tx.checkSize(before, after, len(row.Value)); err != nil {
			return nil, nil, err
		}
		rows = append(rows, row)
		c, err := audit.ChangeOf(before, after)
		if err != nil {
			return nil, nil, err
		}
		if c.Before != nil || c.After != nil {
			described = append(described, c)
		}
	}
	return rows, described, nil
}
