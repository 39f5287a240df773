package bot

import "context"

// A Roster is a Listener that can tell who belongs to its platform's server or workspace.
type Roster interface {
	// IsMember is false only if the platform says so. If it does not answer, that is an error.
	IsMember(ctx context.Context, uid string) (bool, error)
}
