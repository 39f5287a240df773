// Package logins checks who someone is: by a local password, or through the connector of an outside login.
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

	options Options
	outside []*outside
	posts   *limit.Cache[time.Time] // each user's last command, where there is a post_delay
}

// New returns a Service for local passwords and the configured outside logins. It contacts none of them.
func New(settings []config.Login, engine *access.Engine, log *slog.Logger) (*Service, error) {
	s := &Service{engine: engine, log: log, hasher: hashing.New(), tries: newTries(), posts: limit.NewCache[time.Time](1 << 14)}
	for _, login := range settings {
		kind, known := loginKinds()[login.Kind]
		if !known {
			return nil, login.Pos.Errorf("login %s: there is no kind of login %q", login.Name, login.Kind)
		}
		o, err := newOutside(login, kind)
		if err != nil {
			return nil, login.Pos.Errorf("login %s: %w", login.Name, err)
		}
		if o.connector.inClear() {
			log.Warn("passwords go to this login without TLS", "login", o.name)
		}
		s.outside = append(s.outside, o)
	}
	return s, nil
}

// A Proof is a password that was found right, or a sign-in that an outside login vouches for.
type Proof struct {
	user   *access.User // as it was when checked; nil from a login that brings its own users
	rehash string       // replaces a hash of an older kind

	via    *outside // nil for a local password
	person *person  // what that login said of them
	notice string   // its own words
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
	if own && o != nil && o.bringsUsers && (via == "" || s.named(via) == o) {
		name = remoteName
	}
	asTyped := credentials{typed: name, name: name, password: password}
	if via != "" {
		chosen := s.named(via)
		switch {
		case chosen == nil:
			return nil, bot.Errorf(bot.Invalid, "There is no outside login %s.", bot.Code(via))
		case chosen.bringsUsers:
			return s.checkOutside(ctx, call, chosen, nil, asTyped, errWrong())
		case chosen != o:
			return s.checkLocal(ctx, call, nil, name, password)
		}
	}
	keeper, keptName := s.keeper(state, u, name)
	switch fallback := s.fallback(); {
	case o != nil:
		return s.checkOutside(ctx, call, o, u, credentials{typed: name, name: remoteName, password: password}, s.wrong())
	case u != nil && u.Authenticator != "":
		return nil, s.unlisted(u)
	case u == nil && fallback != nil && ras.IsLine(name+password): // or the error would show that the name is unknown
		return s.checkOutside(ctx, call, fallback, nil, asTyped, s.wrong())
	case keeper != nil:
		return s.checkOutside(ctx, call, keeper, nil, credentials{typed: name, name: keptName, password: password}, s.wrong())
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

// viaFlags offers each login that takes the passwords of its own people, and is empty if there is none.
func (s *Service) viaFlags() string {
	var flags []string
	for _, o := range s.outside {
		if _, takesPasswords := o.connector.(passwordConnector); takesPasswords && o.bringsUsers {
			flags = append(flags, "`--via "+o.name+"`")
		}
	}
	return strings.Join(flags, " or ")
}

func hashError(err error) error {
	if errors.Is(err, hashing.ErrBusy) {
		return bot.Errorf(bot.Limited, "Too many passwords are being checked just now. Try again shortly.")
	}
	return err
}
