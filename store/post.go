package store

// A PostState is how far a message has come that one replica has left for another to send.
type PostState string

// The states of such a message.
const (
	PostAbsent   PostState = "absent"
	PostWaiting  PostState = "waiting"
	PostStranded PostState = "stranded" // it waits, and no replica has a lease of its listener
	PostTaken    PostState = "taken"
	PostOrphaned PostState = "orphaned" // it was taken by a replica that has no lease any more
	PostSent     PostState = "sent"
	PostFailed   PostState = "failed"
)
