package bot

import (
	"bytes"
	"context"
	"io"
	"slices"
	"time"
)

// Job makes each run of a command a job: it has an id and a log, and can be watched and cancelled. Any field may be left out.
// The handler writes to Call.Log, and returns soon after its context ends. If its reply has no Text or Output, the log is its output.
type Job struct {
	// Lock returns a text that one job at a time can have, across commands and replicas. Case is ignored.
	Lock func(*Call) string
	// Queue is how long it waits for the lock, in order. With zero, a held lock is a Conflict.
	Queue         time.Duration
	MaxConcurrent int           // runs of this command at a time, across replicas
	Timeout       time.Duration // after this its context ends; zero is an hour
	Grace         time.Duration // how long it may take to stop
	Announce      string        // LISTENER/CHANNEL that hears of the start and the end
	Confirm       bool          // the caller is asked first
	OwnOutput     bool          // its reply has an output that is not its log
	Secrets       []string      // hidden in the log
	MaxOutput     int           // bytes of its log that the reply has; zero is the config's limit
	// MaxLog and MaxFiles bound the bytes that are kept of its log, and of the files that it leaves. Zero is the config's limit.
	MaxLog, MaxFiles int64
}

// A Blob is a file that comes with a message, or goes with a reply.
type Blob struct {
	Name string // as its sender chose it: text, never a path
	Size int64
	// Arg is the argument that it is for, where the sender can say.
	Arg  string
	Open func(context.Context) (io.ReadCloser, error)
}

// BlobOf returns a file that is in memory.
func BlobOf(name string, content []byte) Blob {
	open := func(context.Context) (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(content)), nil }
	return Blob{Name: name, Size: int64(len(content)), Open: open}
}

// FileFor returns the message's file for an argument, or nil. The gate has given each file its argument.
func (m *Message) FileFor(arg string) *Blob {
	if at := slices.IndexFunc(m.Files, func(b Blob) bool { return b.Arg == arg }); at >= 0 {
		return &m.Files[at]
	}
	return nil
}

// A Streamer is a Conversation that can show a job's log as it is written.
type Streamer interface {
	// Stream is given whole lines. It may wait for its reader, and holds up no job.
	// It is first given none, and may answer that with errors.ErrUnsupported.
	Stream(ctx context.Context, lines string) error
}

// An Editor is a Messenger whose messages can be changed once they are sent.
type Editor interface {
	// PostEditable sends one message to a channel or, with no channel, to a person. A long Output loses its start.
	// It returns a reference that any process can use, or errors.ErrUnsupported.
	PostEditable(ctx context.Context, channel, uid string, reply Reply) (ref string, err error)
	// Edit replaces that message's text and buttons. Edits must not hold up other messages.
	Edit(ctx context.Context, ref string, reply Reply) error
}
