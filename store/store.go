// Package store defines the records that grantbot keeps, and the contract of a place that keeps them.
// The back ends are in its subfolders, and internal/storetest holds the suite that each must pass.
package store

import (
	"context"
	"errors"
)

// ErrBehind means that the changes since a revision are not known: read again from 0.
// Either they are no longer kept, or the store was set back to before that revision.
var ErrBehind = errors.New("the changes since that revision are no longer kept")

// Unfinished is the kind of the one row in a store whose restore has begun and not ended.
// It is no kind of record, so nothing can load such a store.
const Unfinished = "unfinished restore"

// ErrUnfinished is the refusal of a store that has an Unfinished row.
var ErrUnfinished = errors.New("a restore into this store has not finished; wait for it, or run `grantbot restore` again")

// ErrNoSpace means that nothing was written, because the disk is nearly full.
var ErrNoSpace = errors.New("the disk is nearly full")

// ErrReadOnly is how a hosted database that has run out of space usually shows it.
var ErrReadOnly = errors.New("the database is read-only, so no change can be made")

// A Revision names the rows at one moment. It rises, by any amount, with each update that writes rows.
// An empty store is at 0. A Shared store that is set back does not give the lost revisions out again.
type Revision uint64

// A Row is one encoded record. A nil Value stands for its deletion.
// Kind and ID are UTF-8 without NUL, and Value is at most 2 MiB.
type Row struct {
	Kind, ID string
	Value    []byte
}

// An Entry is one encoded item of the audit trail, of any size. IDs are ASCII, and sort bytewise
// by time. Keys are what it can be looked up by. Writing an ID again, with the same Keys, replaces it.
type Entry struct {
	ID    string
	Keys  []string
	Value []byte
}

// A Batch is written whole or not at all, whatever its size. Of two rows with one key, the later wins.
type Batch struct {
	Rows    []Row
	Entries []Entry
	Items   []Item // for a Shelf
	// UsesReserve marks a batch that only takes access away. A store that keeps space
	// in reserve goes on writing such batches when it refuses others with ErrNoSpace.
	UsesReserve bool
}

// A Range selects entries with From <= ID < Before, and with Key among their Keys.
// An empty field selects everything.
type Range struct{ Key, From, Before string }

// A Store is safe for concurrent use. What a method has written when it returns nil is durable.
type Store interface {
	// Read calls each for every row changed after since, as of one moment, and returns that
	// moment's revision. From 0 it gives every row that exists, and no deletions.
	Read(ctx context.Context, since Revision, each func(Row) error) (Revision, error)

	// Update shuts out every other Update, in any process, calls build once with the rows changed
	// after since (or returns ErrBehind), writes the batch, and returns the revision now.
	// An error from build writes nothing and is returned. After any other error, the batch may have been written.
	Update(ctx context.Context, since Revision, build func(missed []Row) (Batch, error)) (Revision, error)

	// Append writes entries without changing the revision.
	Append(ctx context.Context, entries []Entry) error

	// Entries calls each for the entries in r, newest first, until it returns false.
	// It need not fill in Keys, and each may not use the store.
	Entries(ctx context.Context, r Range, each func(Entry) bool) error

	// Prune deletes the entries whose ID is below before, and gives unused space back.
	Prune(ctx context.Context, before string) error

	Close() error
}

// Shared is a Store that other processes write too.
type Shared interface {
	Store

	// Watch calls changed soon after another process updates the store, until ctx ends.
	// It may miss an update while it reconnects, so callers also poll.
	Watch(ctx context.Context, changed func())
}
