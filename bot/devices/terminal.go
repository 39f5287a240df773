package devices

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/bot/tokens"
	"github.com/grantbot/grantbot/store"
)

// terminalPollEvery is short, since a person is watching. A poll only reads memory.
const terminalPollEvery = time.Second

// A Terminal is a `grantbot login` that waits for a person's token.
type Terminal struct {
	Label  string // its own claim
	Grants []string
	For    time.Duration
	From   string // its network address
}

// StartTerminal notes that a terminal asks for a token. Its grants come from ReadScope, and none is all that the user may do.
func (s *Service) StartTerminal(ctx context.Context, t Terminal) (Pairing, error) {
	label := []rune(strings.Join(strings.Fields(strings.ToValidUTF8(bot.Redact(t.Label), "")), " "))
	record := store.Code{Source: limit.Network(t.From), Grants: t.Grants, Label: string(label[:min(len(label), 64)]), For: cmp.Or(t.For, tokens.DefaultLife)}
	return s.startPolled(ctx, forTerminal, record, terminalPollEvery)
}

// AskingTerminal returns the terminal that shows a user code. Only someone who is there in person may answer it.
func (s *Service) AskingTerminal(c *bot.Caller, code string) (Terminal, error) {
	if _, err := inPerson(s.engine.LastKnown(), c, "log a terminal in"); err != nil {
		return Terminal{}, err
	}
	record, err := s.guess(c, code, forTerminal)
	if err != nil {
		return Terminal{}, err
	}
	if record.User != "" || record.Denied {
		return Terminal{}, errNoCode()
	}
	return Terminal{record.Label, record.Grants, record.For, record.Source}, nil
}

// AnswerTerminal makes the token that a terminal asks for or, without yes, turns it down and returns nil.
// Call AskingTerminal first, which limits the tries.
func (s *Service) AnswerTerminal(ctx context.Context, call *bot.Call, code string, yes bool) (token *access.Token, err error) {
	err = s.answer(ctx, call, forTerminal, code, func(tx *access.Tx, record *store.Code) (err error) {
		if !yes {
			record.Denied = true
			return nil
		}
		tx.Need("bot:auth:token:create")
		wanted := access.Token{User: call.Caller.UserID, Label: record.Label, Grants: record.Grants, Expires: tx.Now.Add(record.For)}
		if token, err = tx.CreateToken(&call.Caller, wanted); err != nil {
			return err
		}
		record.User, record.Token = token.User, token.ID
		return nil
	})
	return token, err
}

// PollTerminal returns the token of a terminal that has been approved, once, or else a Wait.
func (s *Service) PollTerminal(ctx context.Context, deviceCode string) (token *access.Token, err error) {
	approved := func(state *access.State) (*store.Code, error) {
		record, err := s.polledRecord(state, forTerminal, "", deviceCode)
		if err == nil && record.Token == "" {
			return nil, pending
		}
		return record, err
	}
	state, err := s.stateWith(func(state *access.State) bool {
		_, err := approved(state)
		return !errors.Is(err, unknown)
	})
	if err == nil {
		_, err = approved(state)
	}
	if err != nil {
		return nil, err
	}
	stranger := Stranger()
	err = s.engine.Maintain(ctx, &stranger, "", func(tx *access.Tx) error {
		record, err := approved(tx.State)
		if err != nil {
			return err
		}
		tx.Delete(record)
		token = access.Get[*access.Token](tx.State, record.Token)
		return nil
	})
	if err == nil && token == nil { // it has been revoked already
		err = denied
	}
	return token, err
}
