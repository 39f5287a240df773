// Package bot holds the words that all parts share, and the pipeline that joins the parts:
// a listener's Message is parsed into a Command, passes the gate, and comes back as a Reply.
//
// A program that adds commands needs [Controller], [Spec], [Arg], [Call], [Reply] and [Errorf]. One that adds
// a listener needs [Message] too. The other exported names are there for the bot's own wiring.
package bot

import (
	"context"
	"errors"
	"fmt"
)

// A Kind is the class of a failure, as programs see it in a result's "error" field.
type Kind string

// The kinds of failure.
const (
	Invalid         Kind = "invalid"
	Unauthenticated Kind = "unauthenticated"
	Denied          Kind = "denied"
	NotFound        Kind = "not_found"
	Conflict        Kind = "conflict"
	TooLarge        Kind = "too_large"
	Limited         Kind = "limited"
	Internal        Kind = "internal"
	Failed          Kind = "failed" // a declared command or an outside service failed
	Unavailable     Kind = "unavailable"
)

// An Error is a failure that the caller may be told about. Any other error is Internal.
type Error struct {
	Kind    Kind
	Msg     string // safe to show; in the form of Reply.Text
	Output  string // as Reply.Output
	Private bool   // as Reply.Private
	Silent  bool   // chat says nothing
	Detail  string // for the audit trail, in place of a Msg that gives nothing away
	Err     error  // the cause, for the log only
}

func (e *Error) Error() string { return e.Msg }
func (e *Error) Unwrap() error { return e.Err }

// Errorf returns an Error of the given kind. Pass users' text through Code.
func Errorf(kind Kind, format string, args ...any) error {
	return &Error{Kind: kind, Msg: fmt.Sprintf(format, args...)}
}

// AsError returns the Error in err, or a fixed one that gives nothing away. It is nil for nil.
func AsError(err error) *Error {
	if err == nil {
		return nil
	}
	if known, ok := errors.AsType[*Error](err); ok {
		return known
	}
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return &Error{Kind: Unavailable, Msg: "The command was cut short."}
	}
	return &Error{Kind: Internal, Msg: "Something went wrong inside the bot. Its log has the details.", Err: err}
}
