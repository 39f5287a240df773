package bot

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"time"
)

// MaxCommandBytes is the most that one command may be.
const MaxCommandBytes = 16 << 10

// A Message is one thing said to the bot.
type Message struct {
	Caller Caller
	Seat   Seat
	Format Format
	Remote string // the client's IP address, where there is one
	Thread string // the platform's id of where it was said, if that is not Caller.Channel itself

	Text    string
	Words   []string // in place of Text, when a shell has split it
	Command *Command // in place of Text, when the platform has parsed it

	Files []Blob // those that came with it; see Attached

	// Async asks for a job's id at once, in place of its result.
	Async bool
	// Key, if set, makes a repeat of this message get the job that the first one started.
	Key string
	// KeyLasts, if set, makes Key stand for this very command alone, and only for that long or while its job is unfinished.
	KeyLasts time.Duration
	// Patience is how long an Async message waits for its job's result before it takes the id.
	Patience time.Duration
	// Resent says that it may have been carried out already. It then runs only as a job, which Key keeps from running twice.
	Resent bool
	// Glance keeps a built-in command out of the audit trail, if it succeeds and changes nothing. The web page sets it for a caller's own lists.
	Glance bool

	Addressed bool // it is plainly meant for the bot, so the prefix is optional
	Private   bool // nobody else saw it
	Attached  bool // a file came with it
	Chat      bool // if its message permission is refused, nothing is said

	// Refusal, if set, is the listener's reason not to run it. A secret in it is still dealt with.
	Refusal error

	// Conversation takes the replies. It may also be a Directory or an Eraser.
	Conversation Conversation
	// Started, if set, is called when slow work has begun, so that the sender's next command may start.
	Started func()
}

// A Command is what a parser makes of a message: still unchecked.
type Command struct {
	Noun, Verb string
	Args       Args
	Token      string // from --token: run this one command as that token
	Secret     bool   // the text may hold a secret; set even if it could not be parsed
}

// A Conversation carries replies back to where a message came from.
type Conversation interface {
	// Send delivers a reply. A Private one goes to the sender alone, or Send returns an error.
	Send(ctx context.Context, reply Reply) error
}

// A Directory reads a platform's own ways to name people and channels, such as mentions.
// Each method returns a zero value, and no error, for a word that is not in such a form.
type Directory interface {
	Who(ctx context.Context, word string) (Who, error)
	Channel(ctx context.Context, word string) (qualified string, err error)
}

// An Eraser can delete the message that a Conversation started with.
type Eraser interface {
	Erase(ctx context.Context) error
}

// A Reply is a command's result.
type Reply struct {
	// Text is the bot's own words: plain lines, with `code spans` as the only markup.
	Text string
	// Output is a person's or a program's text. It follows Text, and is shown exactly as it is.
	Output string
	Data   json.RawMessage
	Error  Kind // empty on success

	Private bool     // for the caller alone
	Pending bool     // the command is held for approval
	Interim bool     // a notice, with the result still to come
	Attach  bool     // set by the pipeline: the caller may be sent a file
	Prose   bool     // Output is sentences: it is not shown as code, and its links can be tapped. It still cannot ping.
	Files   []Blob   // to be attached, where Attach is set; Text says how else to get them
	Buttons []Button // for platforms that have them; Text says what to type instead
	// Ping has the people and groups to notify, as LISTENER/UID and LISTENER/&GROUP. Nothing else in a reply pings.
	// A listener passes over those of other listeners, and an edit pings nobody.
	Ping []string

	// Undo is set by the gate: the id by which `undo` may reverse the change that the command made.
	Undo string

	// Sent, if set, is told of the message that has the Buttons, if an Editor can change it later.
	Sent func(ref string)
	// Undelivered, if set, is called when the reply could not be delivered, to revoke its secret.
	Undelivered func(context.Context) error
}

// A Button runs a command as whoever clicks it.
type Button struct {
	Label   string
	Command string // without the prefix; at most 90 bytes
}

// Say returns a reply with only Text. Pass users' text through Code.
func Say(format string, args ...any) Reply { return Reply{Text: fmt.Sprintf(format, args...)} }

// Answer returns a reply with Text and, for programs, Data.
func Answer[T any](text string, data T) (Reply, error) {
	encoded, err := json.Marshal(data)
	return Reply{Text: text, Data: encoded}, err
}

// Failure returns the reply that reports err.
func Failure(err error) Reply {
	e := AsError(err)
	return Reply{Error: e.Kind, Text: Redact(e.Msg), Output: e.Output, Private: e.Private}
}

// String joins Text and Output.
func (r Reply) String() string {
	if r.Text == "" || r.Output == "" {
		return r.Text + r.Output
	}
	return r.Text + "\n" + r.Output
}

// MarshalJSON writes the one result shape of --json and HTTP.
func (r Reply) MarshalJSON() ([]byte, error) {
	if r.Data == nil && r.Error == "" {
		r.Data = json.RawMessage("{}")
	}
	return json.Marshal(struct {
		OK    bool            `json:"ok"`
		Error Kind            `json:"error,omitempty"`
		Text  string          `json:"text"`
		Data  json.RawMessage `json:"data,omitempty"`
	}{r.Error == "", r.Error, r.String(), r.Data})
}

// WithPrefix returns the reply with the commands that its Text quotes written with another prefix.
// Handlers always write `!!command`.
func (r Reply) WithPrefix(prefix string) Reply {
	if prefix != "!!" {
		r.Text = strings.ReplaceAll(r.Text, "`!!", "`"+prefix)
	}
	return r
}

// A Listener brings messages to the pipeline.
type Listener interface {
	Endpoint() Endpoint
	// Run listens until ctx ends, and then returns once the commands it started have been answered.
	// An error means that it has given up.
	Run(ctx context.Context) error
	// Ready returns why it cannot take commands now, or nil.
	Ready() error
}

// A GroupFinder is a Listener that can tell a person's groups with no channel to go by.
type GroupFinder interface {
	// GroupsAmong returns those of some groups that a person is in now. All are in the form of Endpoint.Group.
	// It returns errors.ErrUnsupported if it has no way to tell.
	GroupsAmong(ctx context.Context, uid string, among []string) ([]string, error)
}

// A Messenger is a Listener that can speak first.
type Messenger interface {
	// Post sends to a channel, and Tell to one person. The ids are the platform's own.
	Post(ctx context.Context, channel string, reply Reply) error
	Tell(ctx context.Context, uid string, reply Reply) error
	// Groups returns the groups that a person has now, as seen from a channel.
	Groups(ctx context.Context, channel, uid string) ([]string, error)
}
