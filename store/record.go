package store

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"
)

// A Record is a pointer to one of this package's structs. Once stored it is shared between
// goroutines and never written to: to change one, store a copy. Records name each other by ID.
type Record interface {
	Kind() string // works on a nil pointer
	Key() string  // unique within the kind
}

// Guarded is a Record with a part that the audit trail must not show.
type Guarded interface {
	// Public returns a copy without that part, or nil to leave the record out.
	Public() Record
}

// Expiring is a Record that is cleared away once its time has passed. The zero time is never.
type Expiring interface {
	Expiry() time.Time
}

// Owned is a Record that belongs to a user, and is deleted with it.
type Owned interface {
	Owner() (userID string)
}

// Encode returns the row that stores r.
func Encode(r Record) (Row, error) {
	value, err := json.Marshal(r)
	return Row{Kind: r.Kind(), ID: r.Key(), Value: value}, err
}

// ErrUnknownKind marks a row of a kind that this version does not know. Such a row is left as it is.
var ErrUnknownKind = errors.New("unknown kind of record")

// Decode returns the record in a row that is not a deletion.
func Decode(row Row) (Record, error) {
	if row.Kind == Unfinished {
		return nil, ErrUnfinished
	}
	if _, err := FormatOf(row); err != nil {
		return nil, err
	}
	r := blank(row.Kind)
	if r == nil {
		return nil, fmt.Errorf("%w %q", ErrUnknownKind, row.Kind)
	}
	if err := json.Unmarshal(row.Value, r); err != nil {
		return nil, fmt.Errorf("damaged %s record %q: %w", row.Kind, row.ID, err)
	}
	return r, nil
}

func blank(kind string) Record {
	switch kind {
	case "install":
		return &Install{}
	case "user":
		return &User{}
	case "identity":
		return &Identity{}
	case "session":
		return &Session{}
	case "token":
		return &Token{}
	case "role":
		return &Role{}
	case "assignment":
		return &Assignment{}
	case "block":
		return &Block{}
	case "assertion":
		return &Assertion{}
	case "login":
		return &Login{}
	case "device":
		return &Device{}
	case "code":
		return &Code{}
	case "claim":
		return &Claim{}
	case "notice":
		return &Notice{}
	case "use":
		return &Use{}
	case "label":
		return &Label{}
	case "request":
		return &Request{}
	case "job":
		return &Job{}
	case "lock":
		return &Lock{}
	case "schedule":
		return &Schedule{}
	case "chore":
		return &Chore{}
	case "storm":
		return &Storm{}
	case "directory":
		return &Directory{}
	case "account":
		return &Account{}
	case "group":
		return &Group{}
	case "provision":
		return &Provision{}
	case "tally":
		return &Tally{}
	}
	return nil
}
