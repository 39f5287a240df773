package store

import (
	"encoding/json"
	"fmt"
	"time"
)

// Format is the version of the stored data. A store of a later format is refused untouched.
// Within one format, a version may add kinds of record that others skip, so such a kind must never
// be what refuses something: that takes a new format.
const Format = 2

// Install is the one record that describes the store itself. A store that has rows and lacks it is of format 1.
type Install struct {
	Format int `json:"format"`
	// Upgraded is when the store last had an older format. It is zero if it never had.
	Upgraded time.Time `json:"upgraded,omitzero"`
	// UsesSince is when the store began to keep Uses.
	UsesSince time.Time `json:"uses_since,omitzero"`
	// Added has the grants that the upgrade to each format gave to everyone.
	Added map[int][]string `json:"added,omitempty"`
	// Kinds are the kinds of listener, beyond the built-in ones, that a bot has started with.
	Kinds []string `json:"kinds,omitempty"`
	// Heard are those of the Kinds whose message permission was then given to everyone.
	Heard []string `json:"heard,omitempty"`
}

// Kind implements Record.
func (*Install) Kind() string { return "install" }

// Key implements Record.
func (*Install) Key() string { return "install" }

// FormatOf returns the format that a row declares for its store, or 1 for a row that declares none.
func FormatOf(row Row) (int, error) {
	install := Install{Format: 1}
	if row.Kind != install.Kind() || row.Value == nil {
		return 1, nil
	}
	if err := json.Unmarshal(row.Value, &install); err != nil {
		return 0, fmt.Errorf("damaged install record: %w", err)
	}
	if install.Format > Format {
		return 0, fmt.Errorf("the records have format %d, from a newer grantbot; this one reads up to %d", install.Format, Format)
	}
	return install.Format, nil
}
