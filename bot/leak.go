package bot

import (
	"context"
	"strings"
)

// ShowsSecret reports whether ordinary chat may hold a token, or a link of the bot's with a one-time code.
func ShowsSecret(text string) bool {
	return TokensIn(text) != nil || strings.Contains(text, "/login?code=") || strings.Contains(text, "/link?code=")
}

// A haul is the live secrets that a public message had.
type haul struct {
	token, code bool
	stuck       bool // one of them could not be ended
}

func (h haul) any() bool { return h.token || h.code || h.stuck }

// revoke ends the live tokens and codes in a public message.
func (p *Pipeline) revoke(ctx context.Context, m *Message, command Command) (h haul) {
	text, tokens := m.Text, append(TokensIn(m.Text), TokensIn(command.Token)...)
	for name := range command.Args {
		value := command.Args.Get(name)
		tokens = append(tokens, TokensIn(value)...)
		if m.Command != nil {
			text += " " + value
		}
	}
	note := func(live bool, err error) bool {
		if err != nil {
			h.stuck = true
			p.Log.Error("cannot revoke a secret that was posted in public", "err", err)
		}
		return live
	}
	for _, token := range tokens {
		h.token = note(p.Tokens.Leaked(ctx, m, token)) || h.token
	}
	h.code = p.Codes != nil && note(p.Codes.Leaked(ctx, &m.Caller, text))
	return h
}

func erase(ctx context.Context, m *Message) bool {
	eraser, ok := m.Conversation.(Eraser)
	return ok && eraser.Erase(ctx) == nil
}

// leak deals with a secret typed in public, whoever typed it, and returns what to tell them.
func (p *Pipeline) leak(ctx context.Context, m *Message, command Command) error {
	h := p.revoke(ctx, m, command)
	if !command.Secret && !h.any() {
		return nil
	}
	erased, next := "I could not delete the message.", "If it was a password, change it."
	if erase(ctx, m) {
		erased = "I deleted the message."
	}
	switch {
	case h.stuck && h.token:
		next = "I could not revoke the token: do that now, with `!!token delete`."
	case h.stuck:
		next = "I could not end its code, which runs out within minutes."
	case h.token:
		next = "The token is revoked."
	case h.code:
		next = "Its code no longer works."
	}
	return Errorf(Invalid, "That message had a secret in it, and others can read this channel, so I did not use it. %s %s Send secrets in a direct message.", erased, next)
}
