package bot

import (
	"context"
	"strings"
)

// ShowsSecret reports whether ordinary chat may hold a token, or a link of the bot's with a one-time code.
func ShowsSecret(text string) bool {
	return TokensIn(text) != nil || strings.Contains(text, "/login?code=") || strings.Contains(text, "/link?code=")
}

// leakedSecrets are the live secrets that a public message had.
type leakedSecrets struct {
	token, code bool
	notEnded    bool // one of them could not be ended
}

func (leaked leakedSecrets) any() bool { return leaked.token || leaked.code || leaked.notEnded }

// revoke ends the live tokens and codes in a public message.
func (p *Pipeline) revoke(ctx context.Context, m *Message, command Command) (leaked leakedSecrets) {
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
			leaked.notEnded = true
			p.Log.Error("cannot revoke a secret that was posted in public", "err", err)
		}
		return live
	}
	for _, token := range tokens {
		leaked.token = note(p.Tokens.Leaked(ctx, m, token)) || leaked.token
	}
	leaked.code = p.Codes != nil && note(p.Codes.Leaked(ctx, &m.Caller, text))
	return leaked
}

func erase(ctx context.Context, m *Message) bool {
	eraser, ok := m.Conversation.(Eraser)
	return ok && eraser.Erase(ctx) == nil
}

// leak deals with a secret typed in public, whoever typed it, and returns what to tell them.
func (p *Pipeline) leak(ctx context.Context, m *Message, command Command) error {
	if m.Private {
		return nil
	}
	leaked := p.revoke(ctx, m, command)
	if !command.Secret && !leaked.any() {
		return nil
	}
	erased, next := "I could not delete the message.", "If it was a password, change it."
	if erase(ctx, m) {
		erased = "I deleted the message."
	}
	switch {
	case leaked.notEnded && leaked.token:
		next = "I could not revoke the token: do that now, with `!!token delete`."
	case leaked.notEnded:
		next = "I could not end its code, which runs out within minutes."
	case leaked.token:
		next = "The token is revoked."
	case leaked.code:
		next = "Its code no longer works."
	}
	return Errorf(Invalid, "That message had a secret in it, and others can read this channel, so I did not use it. %s %s Send secrets in a direct message.", erased, next)
}
