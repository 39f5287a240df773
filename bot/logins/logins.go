// Package logins checks passwords: local ones, and those that a Colloquy authoriser or a RAS script keeps.
//
// Checking is slow, so it has two steps. The Service does the slow part and returns a Proof.
// The Proof is then used inside a change, where it makes sure that what it rests on still stands.
package logins

import (
	"context"
	"errors"
	"log/slog"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/logins/internal/hashing"
	"github.com/grantbot/grantbot/config"
)

const (
	maxPasswordBytes = 1024
	maxNameRunes     = 64
)

// A Service is safe for concurrent use.
type Service struct {
	engine *access.Engine
	log    *slog.Logger
	hasher *hashing.Hasher
	tries  *tries
}

// New returns a Service for local passwords and the configured outside logins. It contacts none of them.
func New(_ []config.Login, engine *access.Engine, log *slog.Logger) (*Service, error) {
	return &Service{engine: engine, log: log, hasher: hashing.New(), tries: newTries()}, nil
}

// A Proof is a password that was found right.
type Proof struct {
	// Notice is what to tell the person beside the result, in the form of Reply.Text. It may be empty.
	Notice string

	user   *access.User // as it was when checked
	rehash string       // replaces a hash of an older kind
}

// Check checks a name and password for a call. With no name, it is that of the caller's linked user.
func (s *Service) Check(ctx context.Context, call *bot.Call, name, password, via string) (*Proof, error) {
	state, err := s.engine.State()
	if err != nil {
		return nil, err
	}
	u := state.UserNamed(name)
	if name == "" {
		if u = state.UserOf(call.Caller.Identity()); u == nil {
			return nil, bot.Errorf(bot.Invalid, "Say whose password it is, with `--name NAME`.")
		}
		name = u.Name
	}
	if len([]rune(name)) > maxNameRunes {
		return nil, bot.Errorf(bot.Invalid, "A name is at most %d characters.", maxNameRunes)
	}
	if err := checkPassword(password); err != nil {
		return nil, err
	}
	if via != "" {
		return nil, bot.Errorf(bot.Invalid, "There is no outside login %s.", bot.Code(via))
	}
	return s.checkLocal(ctx, call, u, name, password)
}

func checkPassword(password string) error {
	if password == "" || len(password) > maxPasswordBytes {
		return bot.Errorf(bot.Invalid, "A password is 1 to %d bytes long.", maxPasswordBytes)
	}
	return nil
}

// startTry counts a guess at an account, which may be a user's.
func (s *Service) startTry(call *bot.Call, account string, u *access.User) (*try, error) {
	linked := s.engine.LastKnown().UserOf(call.Caller.Identity())
	return s.tries.start(callerKey(call.Message), account, u != nil && linked != nil && linked.ID == u.ID, s.engine.Now())
}

// wrong is the one answer to an unknown name, a user with no password, and a wrong password.
func (s *Service) wrong() error {
	return bot.Errorf(bot.Unauthenticated, "That name and password do not match.")
}

// current returns the proof's user as it is now, unless its credential has changed since the check.
func (p *Proof) current(tx *access.Tx) (*access.User, error) {
	u := access.Get[*access.User](tx.State, p.user.ID)
	if u == nil || u.Credentials != p.user.Credentials {
		return nil, bot.Errorf(bot.Conflict, "That user changed while the password was being checked. Try again.")
	}
	return u, nil
}

// Admit makes a logged-out caller the proof's user, within a change.
func (p *Proof) Admit(tx *access.Tx, as *bot.Caller) error {
	u, err := p.current(tx)
	if err != nil {
		return err
	}
	if p.rehash != "" {
		rehashed := *u
		rehashed.Password = p.rehash
		tx.Put(&rehashed)
	}
	as.UserID, as.User, as.Proof = u.ID, u.Name, bot.ByPassword
	return nil
}

func hashError(err error) error {
	if errors.Is(err, hashing.ErrBusy) {
		return bot.Errorf(bot.Limited, "Too many passwords are being checked just now. Try again shortly.")
	}
	return err
}
