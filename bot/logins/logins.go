// Package logins checks passwords: local ones, and those that a Colloquy authoriser or a RAS script keeps.
//
// Checking is slow, so it has two steps. The Service does the slow part and returns a Proof.
// The Proof is then used inside a change, where it makes sure that what it rests on still stands.
package logins

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/bot/logins/internal/hashing"
	"github.com/grantbot/grantbot/bot/logins/internal/ras"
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

	outside []*outside
	posts   *limit.Cache[time.Time] // each user's last command, where there is a post_delay
}

// New returns a Service for local passwords and the configured outside logins. It contacts none of them.
func New(settings []config.Login, engine *access.Engine, log *slog.Logger) (*Service, error) {
	s := &Service{engine: engine, log: log, hasher: hashing.New(), tries: newTries(), posts: limit.NewCache[time.Time](1 << 14)}
	for _, login := range settings {
		o, err := newOutside(login)
		if err != nil {
			return nil, login.Pos.Errorf("login %s: %w", login.Name, err)
		}
		if o.inClear() {
			log.Warn("passwords go to this login without TLS", "login", o.name)
		}
		s.outside = append(s.outside, o)
	}
	return s, nil
}

// A Proof is a password that was found right.
type Proof struct {
	user   *access.User // as it was when checked; nil from a RAS script, whose answer says who it is
	rehash string       // replaces a hash of an older kind

	via     *outside // nil for a local password
	notice  string   // the authoriser's
	account *account // the RAS script's
}

// Check checks a name and password for a call. With no name, it is that of the caller's linked user.
func (s *Service) Check(ctx context.Context, call *bot.Call, name, password, via string) (*Proof, error) {
	state, err := s.engine.State()
	if err != nil {
		return nil, err
	}
	u, own := state.UserNamed(name), name == ""
	if own {
		u = state.UserOf(call.Caller.Identity())
		if u == nil {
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
	remoteName, o := s.authenticator(u)
	if own && o != nil && o.script != nil && (via == "" || s.named(via) == o) {
		name = remoteName
	}
	asTyped := &account{typed: name, name: name}
	if via != "" {
		chosen := s.named(via)
		if chosen == nil {
			return nil, bot.Errorf(bot.Invalid, "There is no outside login %s.", bot.Code(via))
		}
		if chosen.script != nil {
			return s.checkRAS(ctx, call, chosen, asTyped, password, errWrong())
		}
		if o != chosen {
			return s.checkLocal(ctx, call, nil, name, password)
		}
	}
	switch fallback := s.fallback(); {
	case o != nil && o.script != nil:
		return s.checkRAS(ctx, call, o, &account{typed: name, name: remoteName}, password, s.wrong())
	case o != nil:
		return s.checkColloquy(ctx, call, o, u, remoteName, password)
	case u != nil && u.Authenticator != "":
		return nil, s.unlisted(u)
	case u == nil && fallback != nil && ras.IsLine(name+password): // or the error would show that the name is unknown
		return s.checkRAS(ctx, call, fallback, asTyped, password, s.wrong())
	}
	return s.checkLocal(ctx, call, u, name, password)
}

func checkPassword(password string) error {
	if password == "" || len(password) > maxPasswordBytes {
		return bot.Errorf(bot.Invalid, "A password is 1 to %d bytes long.", maxPasswordBytes)
	}
	return nil
}

// startTry counts a guess at an account. The caller is no stranger to it if it is linked
// to a user whose account it is, or is logged in as one by password.
func (s *Service) startTry(call *bot.Call, account string, owns func(*access.User) bool) (*try, error) {
	state, c := s.engine.LastKnown(), &call.Caller
	linked, current := state.UserOf(c.Identity()), access.Get[*access.User](state, c.UserID)
	familiar := linked != nil && owns(linked) || c.Proof == bot.ByPassword && current != nil && owns(current)
	return s.tries.start(callerKey(call.Message), account, familiar, s.engine.Now())
}

func errWrong() error { return bot.Errorf(bot.Unauthenticated, "That name and password do not match.") }

// wrong is the one answer to an unknown name, a user with no password, and a wrong password.
// It mentions --via, since the name that someone has at a script may be another user's here.
func (s *Service) wrong() error {
	if flags := s.viaFlags(); flags != "" {
		return bot.Errorf(bot.Unauthenticated, "%v If they are from another site, try %s.", errWrong(), flags)
	}
	return errWrong()
}

// viaFlags offers each RAS login, and is empty if there is none.
func (s *Service) viaFlags() string {
	var flags []string
	for _, o := range s.outside {
		if o.script != nil {
			flags = append(flags, "`--via "+o.name+"`")
		}
	}
	return strings.Join(flags, " or ")
}

// current returns the proof's user as it is now, unless its credential has changed since the check.
func (p *Proof) current(tx *access.Tx) (*access.User, error) {
	u := access.Get[*access.User](tx.State, p.user.ID)
	if u == nil || u.Credentials != p.user.Credentials {
		return nil, errStale()
	}
	return u, nil
}

func errStale() error {
	return bot.Errorf(bot.Conflict, "That user changed while the password was being checked. Try again.")
}

// Admit makes a logged-out caller the proof's user, within a change. It returns what
// to tell the person beside the result, in the form of Reply.Text, which may be nothing.
func (p *Proof) Admit(tx *access.Tx, as *bot.Caller) (notice string, err error) {
	if p.account != nil {
		return p.admitAccount(tx, as)
	}
	u, err := p.current(tx)
	if err != nil {
		return "", err
	}
	if p.rehash != "" {
		rehashed := *u
		rehashed.Password = p.rehash
		tx.Put(&rehashed)
	}
	as.UserID, as.User, as.Proof = u.ID, u.Name, bot.ByPassword
	if p.via != nil {
		login, _ := tx.StartLogin(p.via.login(u, tx.Now))
		as.LoginID = login.ID
	}
	return p.notice, nil
}

func hashError(err error) error {
	if errors.Is(err, hashing.ErrBusy) {
		return bot.Errorf(bot.Limited, "Too many passwords are being checked just now. Try again shortly.")
	}
	return err
}
