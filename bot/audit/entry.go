// Package audit keeps the trail of changes, runs and refusals.
package audit

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/store"
)

// A Type says what an entry is about.
type Type string

// The types of entry.
const (
	Changed Type = "change"
	Ran     Type = "run"
	Refused Type = "refusal"
)

// Results other than a bot.Kind.
const (
	OK       = "ok"
	Started  = "started"  // replaced by the result, unless the process dies first
	Held     = "held"     // it waits for approval
	approved = "approved" // one approval of a request, which may need more
)

// An Entry is one item of the trail. It holds no secrets.
type Entry struct {
	ID   string    `json:"id"`
	Time time.Time `json:"time"`
	Type Type      `json:"type"`

	Listener string    `json:"listener,omitempty"`
	Identity string    `json:"identity,omitempty"`
	Channel  string    `json:"channel,omitempty"`
	Owner    bool      `json:"owner,omitempty"`
	UserID   string    `json:"user_id,omitempty"`
	User     string    `json:"user,omitempty"`
	Proof    bot.Proof `json:"proof,omitempty"`
	Token    string    `json:"token,omitempty"` // its id
	Device   string    `json:"device,omitempty"`
	Via      bot.Via   `json:"via,omitempty"`
	ViaName  string    `json:"via_name,omitempty"`
	// Claims are those of a workload's JWT.
	Claims map[string]string `json:"claims,omitempty"`

	Command    string   `json:"command,omitempty"`
	Permission string   `json:"permission,omitempty"`
	Args       bot.Args `json:"args,omitempty"`
	Request    string   `json:"request,omitempty"`
	Job        string   `json:"job,omitempty"`
	Result     string   `json:"result"`
	Detail     string   `json:"detail,omitempty"`

	// Concerns is the permission of the command that an approval or a denial is about.
	Concerns  string   `json:"concerns,omitempty"`
	Approvers []string `json:"approvers,omitempty"` // of the request that a run carries out, by name
	// Repeats counts the further times that it happened, up to Last.
	Repeats int       `json:"repeats,omitempty"`
	Last    time.Time `json:"last,omitzero"`

	// Says has a change in words, a sentence to an item. Receivers and Roles are whom and what it is about.
	Says      []string `json:"says,omitempty"`
	Receivers []Named  `json:"receivers,omitempty"`
	Roles     []Named  `json:"roles,omitempty"`

	Changes  []Change `json:"changes,omitempty"`
	Format   int      `json:"format,omitempty"` // of the records in Changes; 0 stands for 1
	Undoable bool     `json:"undoable,omitempty"`
	Undoes   string   `json:"undoes,omitempty"`
}

// Named is a user, an identity, a group or a role, with the name that it had at the time.
type Named struct {
	ID   string `json:"id"`
	Name string `json:"name,omitempty"`
}

// By starts an entry about a caller.
func By(c *bot.Caller) Entry {
	e := Entry{
		Listener: c.Listener.Name, Identity: c.Identity(), Channel: c.Channel, Owner: c.Owner,
		UserID: c.UserID, User: c.User, Proof: c.Proof, Token: c.TokenID, Via: c.Via, ViaName: c.ViaName, Claims: c.Claims,
	}
	if c.Device != nil {
		e.Device = c.Device.ID
	}
	return e
}

// Of starts an entry about a call, with its secrets left out.
func Of(call *bot.Call) Entry {
	e := By(&call.Caller)
	e.Command, e.Permission, e.Request = call.Spec.Name(), call.Permission, call.Request
	e.Job, e.Args = call.JobID, PublicArgs(call.Spec, call.Args)
	return e
}

// Conclude makes an entry tell how its command came out.
func (e *Entry) Conclude(reply bot.Reply, err error) {
	e.Type, e.Result = Ran, OK
	if reply.Pending {
		e.Result = Held
	}
	failure := bot.AsError(err)
	if failure == nil && reply.Error != "" {
		failure = &bot.Error{Kind: reply.Error, Msg: reply.Text, Private: reply.Private}
	}
	if failure == nil {
		return
	}
	e.Result = string(failure.Kind)
	if failure.Kind == bot.Denied || failure.Kind == bot.Unauthenticated || failure.Kind == bot.Limited {
		e.Type = Refused
	}
	if failure.Kind == bot.Denied && !failure.Private {
		e.Detail = bot.Redact(cmp.Or(failure.Detail, failure.Msg))
	}
}

// PublicArgs returns the arguments with a placeholder for each secret and each whole file.
func PublicArgs(spec *bot.Spec, args bot.Args) bot.Args {
	if len(args) == 0 {
		return nil
	}
	public := make(bot.Args, len(args))
	for _, a := range spec.Args {
		for _, value := range args[a.Name] {
			if a.Secret {
				value = "(secret)"
			} else if a.MaxBytes > 0 {
				value = "(" + bot.Count(len(value), "byte") + ")"
			}
			public[a.Name] = append(public[a.Name], bot.Redact(value))
		}
	}
	return public
}

// actor is who really acted: an owner stays itself while logged in as someone else.
func (e *Entry) actor() string {
	if e.UserID == "" || e.Proof == bot.ByOwner {
		return e.Identity
	}
	return e.UserID
}

func (e *Entry) undoKey() string { return "undo " + e.actor() }

// LoggedOut returns the Filter's actor for what an identity did while it was not logged in.
func LoggedOut(identity string) string { return "out " + identity }

// Encode returns the entry as the store keeps it.
func (e *Entry) Encode() (store.Entry, error) {
	value, err := json.Marshal(e)
	return store.Entry{ID: e.ID, Keys: e.keys(), Value: value}, err
}

// keys returns all that the entry can be looked up by.
func (e *Entry) keys() []string {
	keys := make([]string, 0, 5)
	add := func(key func(string) string, value string) {
		if value != "" {
			keys = append(keys, key(value))
		}
	}
	itself := func(id string) string { return id }
	add(itself, e.UserID)
	add(itself, e.Identity)
	add(nameKey, e.User)
	add(permissionKey, e.Permission)
	add(permissionKey, e.Concerns)
	if e.UserID == "" {
		add(LoggedOut, e.Identity)
	}
	if e.Undoable {
		keys = append(keys, e.undoKey())
	}
	for _, receiver := range e.Receivers {
		add(Receiving, receiver.ID)
		add(nameKey, receiver.Name)
	}
	for _, role := range e.Roles {
		add(roleKey, role.ID)
		add(roleKey, role.Name)
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

// Receiving returns the Filter's actor for the changes that were made to a user, an identity or a group.
func Receiving(id string) string { return "to " + id }

func nameKey(name string) string { return "name " + bot.FoldName(name) }

func roleKey(idOrName string) string { return "role " + bot.FoldName(idOrName) }

// Decode reads an entry from the store. Encoding it again gives back its keys.
func Decode(stored store.Entry) (Entry, error) {
	var e Entry
	err := json.Unmarshal(stored.Value, &e)
	if e.Format < 2 {
		e.ReadRequest()
		e.readReceivers()
	}
	return e, err
}

// trim bounds the arguments of an entry that anyone can cause.
func (e *Entry) trim() {
	budget := 400
	for _, name := range slices.Sorted(maps.Keys(e.Args)) {
		value := bot.Clip(e.Args.Get(name), max(budget, 40))
		if len(value) < len(e.Args.Get(name)) || len(e.Args[name]) > 20 {
			e.Args[name] = []string{value}
		}
		budget -= len(value)
	}
	e.Detail = bot.Clip(e.Detail, 200)
}
