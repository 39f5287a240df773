package bot

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
	"slices"
)

// ErrNotCommand is a Parser's answer to ordinary chat.
var ErrNotCommand = errors.New("not a command")

// A Parser turns text into a command.
type Parser interface {
	Endpoint() Endpoint
	// Wants is a quick test: if it is false, Parse would return ErrNotCommand for text that is not addressed.
	Wants(text string) bool
	Parse(catalog *Catalog, text string, addressed bool) (Command, error)
}

// A WordParser is a Parser that can also read a command which a shell has split, and in which nothing is a quote.
type WordParser interface {
	ParseWords(catalog *Catalog, words []string) (Command, error)
}

// A Gate is the one way to a command's handler.
type Gate interface {
	Catalog() *Catalog
	// Admit checks the message's caller for message permissions, and records a refusal.
	Admit(ctx context.Context, m *Message, permissions ...string) error
	// Allows reports whether the caller has a permission, and records nothing.
	Allows(ctx context.Context, caller *Caller, permission string) bool
	// Run checks a command's arguments and permission, runs it, and records it.
	Run(ctx context.Context, m *Message, command Command) (Reply, error)
}

// Tokens is what the pipeline needs to know of tokens.
type Tokens interface {
	// Authenticate makes the caller the token's user, or returns an Unauthenticated error.
	Authenticate(caller *Caller, token string) error
	// Leaked revokes a token that was seen in public, and reports whether it was a live one.
	Leaked(ctx context.Context, m *Message, token string) (bool, error)
}

// A CodeKeeper is what the pipeline needs to know of one-time codes.
type CodeKeeper interface {
	// Leaked ends the codes in text that was seen in public, and reports whether it had a live one.
	Leaked(ctx context.Context, caller *Caller, text string) (bool, error)
}

// A Pipeline takes messages from any listener, and answers them.
type Pipeline struct {
	Prefix string
	Parser Parser
	Gate   Gate
	Tokens Tokens
	Codes  CodeKeeper // nil if the bot gives out none
	Log    *slog.Logger
	// Observer, if set, hears of each command that is turned away before the gate can run it.
	Observer func(Kind)
}

// Wants reports whether chat that is not addressed to the bot may still concern it.
// It lets a listener drop the rest before spending anything on it.
func (p *Pipeline) Wants(text string) bool { return p.Parser.Wants(text) || ShowsSecret(text) }

// Handle runs a message and sends its reply, if it gets one, to m.Conversation.
func (p *Pipeline) Handle(ctx context.Context, m *Message) {
	defer func() {
		if v := recover(); v != nil {
			p.Log.Error("panic while replying", "panic", Redact(fmt.Sprint(v)), "stack", string(debug.Stack()))
		}
	}()
	command, err := p.parse(m)
	if m.Refusal != nil && AsError(m.Refusal).Silent {
		p.dropSilently(ctx, m, command)
		return
	}
	err = cmp.Or(p.leak(ctx, m, command), err, m.Refusal)
	if errors.Is(err, ErrNotCommand) {
		return
	}
	// Logging out needs no permission at all, so that no policy can keep an owner logged in as someone else.
	logout := err == nil && command.Noun == "session" && command.Verb == "delete"
	if err == nil {
		err = cmp.Or(p.useToken(m, command), p.refuseResent(m, command))
	}
	var unheard error
	if !logout {
		unheard = p.admit(ctx, m)
	}
	switch {
	case unheard != nil && m.Chat && AsError(unheard).Kind == Denied:
		p.TurnedAway(unheard)
	case unheard != nil || err != nil:
		err = cmp.Or(unheard, err) // someone who may not be heard learns nothing else
		p.TurnedAway(err)
		p.send(ctx, m, p.failure(err))
	default:
		p.run(ctx, m, command, logout)
	}
}

// dropSilently deals with a message that gets no answer. A live token or code in it is still ended.
// It is not erased for a password alone, since a flood could make those up.
func (p *Pipeline) dropSilently(ctx context.Context, m *Message, command Command) {
	if !m.Private && p.revoke(ctx, m, command).any() {
		erase(ctx, m)
	}
}

// useToken makes the caller the user of a command's --token, for that one command.
func (p *Pipeline) useToken(m *Message, command Command) error {
	if command.Token == "" {
		return nil
	}
	m.Seat = Seat{}
	return p.Tokens.Authenticate(&m.Caller, command.Token)
}

// refuseResent keeps a command that no idempotency key protects from being carried out twice.
func (p *Pipeline) refuseResent(m *Message, command Command) error {
	if !m.Resent {
		return nil
	}
	if spec := p.Gate.Catalog().Find(command.Noun, command.Verb); spec != nil && spec.Job != nil && m.Key != "" {
		return nil
	}
	return Errorf(Invalid, "The answer to that command was lost, and it is not safe to run it twice. Check whether it was carried out.")
}

// run passes a command to the gate, and sends its reply. A caller who has lost the listener's
// message permission in the meantime is not sent it, and any secret in it is revoked.
func (p *Pipeline) run(ctx context.Context, m *Message, command Command, logout bool) {
	reply, err := p.Gate.Run(ctx, m, command)
	if err != nil {
		reply = p.failure(err)
		if AsError(err).Silent && m.Chat {
			return
		}
	}
	if !logout && !p.Gate.Allows(ctx, &m.Caller, m.Caller.Listener.Permission(m.Format)) {
		p.withdraw(ctx, reply)
		if m.Chat {
			return
		}
		reply = Failure(Errorf(Denied, "The command was handled, but you may no longer be sent its reply."))
	}
	p.send(ctx, m, reply)
}

// TurnedAway tells the Observer. A listener calls it for a command that it refuses by itself.
func (p *Pipeline) TurnedAway(err error) {
	if p.Observer != nil {
		p.Observer(AsError(err).Kind)
	}
}

func (p *Pipeline) parse(m *Message) (Command, error) {
	if parser, ok := p.Parser.(WordParser); ok && len(m.Words) > 0 {
		return parser.ParseWords(p.Gate.Catalog(), m.Words)
	}
	if m.Command == nil {
		if !m.Addressed && !p.Parser.Wants(m.Text) {
			return Command{}, ErrNotCommand
		}
		if len(m.Text) > MaxCommandBytes {
			return Command{}, errTooLong()
		}
		return p.Parser.Parse(p.Gate.Catalog(), m.Text, m.Addressed)
	}
	command := *m.Command
	spec, err := p.Gate.Catalog().Lookup(command.Noun, command.Verb)
	if err != nil {
		return command, err
	}
	command.Noun, command.Verb = spec.Noun, spec.Verb
	command.Secret = command.Token != "" || slices.ContainsFunc(spec.Args, func(a Arg) bool { return a.Secret && command.Args.Has(a.Name) })
	err = command.CheckScheduled(p.Gate.Catalog(), func(text string) Command {
		inner, _ := p.Parser.Parse(p.Gate.Catalog(), Clip(text, MaxCommandBytes), true) // the handler reports a slip
		return inner
	})
	return command, err
}

func (p *Pipeline) admit(ctx context.Context, m *Message) error {
	permissions := []string{m.Caller.Listener.Permission(m.Format), p.Parser.Endpoint().Permission(m.Format)}
	if m.Attached {
		permissions = append(permissions, m.Caller.Listener.Permission(FormatFile), p.Parser.Endpoint().Permission(FormatFile))
	}
	return p.Gate.Admit(ctx, m, permissions...)
}

func (p *Pipeline) failure(err error) Reply {
	if e := AsError(err); e.Err != nil {
		p.Log.Error("command failed", "kind", e.Kind, "err", Redact(e.Err.Error()))
	}
	return Failure(err)
}

// attachAbove is the length from which a listener might rather send a file.
const attachAbove = 1500

func (p *Pipeline) send(ctx context.Context, m *Message, reply Reply) {
	if m.Chat && (len(reply.Files) > 0 || len(reply.Text)+len(reply.Output) > attachAbove) {
		reply.Attach = p.Gate.Allows(ctx, &m.Caller, m.Caller.Listener.Permission(FormatFile))
	}
	err := m.Conversation.Send(ctx, reply.WithPrefix(p.Prefix))
	if err == nil {
		return
	}
	p.Log.Warn("reply not delivered", "listener", m.Caller.Listener.Name, "err", Redact(err.Error()))
	if outcome := p.withdraw(ctx, reply); reply.Private {
		if m.Caller.UID != "" {
			outcome += " Allow direct messages from me, and ask again."
		}
		notice := Errorf(Failed, "The reply is for you alone, and I could not send it to you privately.%s", outcome)
		_ = m.Conversation.Send(ctx, Failure(notice)) // there is nobody left to tell
	}
}

// withdraw revokes the secret in a reply that will not arrive, and says how that went.
func (p *Pipeline) withdraw(ctx context.Context, reply Reply) string {
	if reply.Undelivered == nil {
		return ""
	}
	if err := reply.Undelivered(context.WithoutCancel(ctx)); err != nil {
		p.Log.Error("cannot revoke a secret that was not delivered", "err", err)
		return ""
	}
	return " Its secret is revoked."
}
