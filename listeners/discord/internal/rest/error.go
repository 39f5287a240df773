package rest

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
)

// An Error is an answer that is no success. It never holds the address, which may hold an interaction's token.
type Error struct {
	Status  int             `json:"-"`
	Code    int             `json:"code"`
	Message string          `json:"message"`
	Tree    json.RawMessage `json:"errors"` // has the shape of the request's body; see Faults
}

func (e *Error) Error() string {
	text := fmt.Sprintf("Discord answered %d: %.200s (code %d)", e.Status, cmp.Or(e.Message, http.StatusText(e.Status)), e.Code)
	faults := e.Faults()
	for _, fault := range faults[:min(len(faults), 5)] {
		text += "; " + fault.String()
	}
	return text
}

// Refusal returns Discord's answer in err, or a zero Error if there is none.
func Refusal(err error) Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return *e
	}
	return Error{}
}

// A Fault is one thing that Discord found wrong with a request's body.
type Fault struct {
	Path    []string // keys and indexes, from the top of the body
	Message string
}

func (f Fault) String() string {
	return fmt.Sprintf("%.100s: %.200s", cmp.Or(strings.Join(f.Path, "."), "the body"), f.Message)
}

// Faults returns the leaves of the Tree.
func (e *Error) Faults() []Fault { return faultsIn(e.Tree, nil) }

func faultsIn(tree json.RawMessage, path []string) (faults []Fault) {
	const maxDepth = 12
	var branches map[string]json.RawMessage
	if len(path) > maxDepth || json.Unmarshal(tree, &branches) != nil {
		return nil
	}
	var leaves []struct{ Message string }
	_ = json.Unmarshal(branches["_errors"], &leaves) // only the ends of the tree have any
	for _, leaf := range leaves {
		faults = append(faults, Fault{path, leaf.Message})
	}
	for _, key := range slices.Sorted(maps.Keys(branches)) {
		faults = append(faults, faultsIn(branches[key], append(slices.Clip(path), key))...)
	}
	return faults
}
