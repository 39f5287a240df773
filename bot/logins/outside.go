package logins

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/logins/internal/colloquy"
	"github.com/grantbot/grantbot/bot/logins/internal/ras"
	"github.com/grantbot/grantbot/bot/logins/internal/remote"
	"github.com/grantbot/grantbot/config"
)

const (
	// maxAsking bounds the connections to one service.
	maxAsking = 32
	// slowAfter is when a check stops holding up its sender's next command. Until then, commands keep their order.
	slowAfter = 300 * time.Millisecond
)

// An outside is one configured login. It has either an authoriser or a script.
type outside struct {
	name       string
	settings   config.Login
	authoriser *colloquy.Client
	script     *ras.Client
	asking     chan struct{}
}

func newOutside(settings config.Login) (*outside, error) {
	trust, err := remote.TLS(string(settings.TLSCA))
	if err != nil {
		return nil, err
	}
	o := &outside{name: string(settings.Name), settings: settings, asking: make(chan struct{}, maxAsking)}
	if settings.Kind == "ras" {
		o.script = ras.New(settings.RAS, trust)
		return o, nil
	}
	o.authoriser = &colloquy.Client{Address: settings.Address}
	if settings.TLS {
		o.authoriser.TLS = trust
	}
	return o, nil
}

// inClear reports whether a password may leave this machine unencrypted.
func (o *outside) inClear() bool {
	away := func(host string) bool {
		ip, _ := netip.ParseAddr(host)
		return host != "localhost" && !ip.IsLoopback()
	}
	if o.authoriser != nil {
		host, _, _ := net.SplitHostPort(o.settings.Address)
		return !o.settings.TLS && away(host)
	}
	return slices.ContainsFunc(append([]config.ScriptURL{o.settings.URL}, o.settings.Daisy...), func(s config.ScriptURL) bool {
		return s.URL.Scheme == "http" && away(s.URL.Hostname())
	})
}

// login starts the record of a user's login here.
func (o *outside) login(u *access.User, now time.Time) access.Login {
	return access.Login{User: u.ID, Via: o.name, Expires: now.Add(time.Duration(o.settings.TTL))}
}

// within runs exchanges with the service. Its timeout takes in the wait for a turn.
func (o *outside) within(ctx context.Context, exchange func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, time.Duration(o.settings.Timeout))
	defer cancel()
	select {
	case o.asking <- struct{}{}:
		defer func() { <-o.asking }()
		return exchange(ctx)
	case <-ctx.Done():
		return &remote.Fault{Reason: "was too busy to be asked in time", Unsent: true}
	}
}

// consult counts a try at an account of the service, and makes it. The caller settles the try if the password was right.
func (s *Service) consult(ctx context.Context, call *bot.Call, o *outside, name string, exchange func(context.Context) error) (*try, error) {
	attempt, err := s.startTry(call, bot.FoldName(name)+"\n"+o.name, func(own *access.User) bool {
		ownName, at := s.authenticator(own)
		return at == o && bot.FoldName(ownName) == bot.FoldName(name)
	})
	if err != nil {
		return nil, err
	}
	slow := time.AfterFunc(slowAfter, call.Detach)
	defer slow.Stop()
	if err = o.within(ctx, exchange); err == nil {
		return attempt, nil
	}
	fault, asked := errors.AsType[*remote.Fault](err)
	if !asked || fault.Unsent {
		attempt.refund()
	}
	if !asked {
		return nil, unsendable(err)
	}
	s.log.Warn("an outside login failed", "login", o.name, "reason", fault.Reason)
	return nil, o.failure(fault)
}

func (o *outside) failure(fault *remote.Fault) error {
	return bot.Errorf(bot.Failed, "The outside login %s %s.", bot.Code(o.name), fault.Reason)
}

// unsendable words a client's refusal to ask at all.
func unsendable(err error) error {
	switch {
	case errors.Is(err, colloquy.ErrNotWord):
		return bot.Errorf(bot.Invalid, "An authoriser cannot take a name or password that has white space or a control character, so nothing was sent.")
	case errors.Is(err, ras.ErrNotLine):
		return bot.Errorf(bot.Invalid, "A name or password cannot have a line break or a control character, so nothing was sent.")
	}
	return err
}

func (s *Service) find(wanted func(*outside) bool) *outside {
	if i := slices.IndexFunc(s.outside, wanted); i >= 0 {
		return s.outside[i]
	}
	return nil
}

func (s *Service) named(name string) *outside {
	return s.find(func(o *outside) bool { return strings.EqualFold(o.name, name) })
}

// fallback returns the login at which unknown names are tried, or nil.
func (s *Service) fallback() *outside {
	return s.find(func(o *outside) bool { return o.settings.Default })
}

// cutAuthenticator cuts at the last @, since a name may be an email address.
func cutAuthenticator(authenticator string) (name, place string) {
	if at := strings.LastIndexByte(authenticator, '@'); at >= 0 {
		return authenticator[:at], authenticator[at+1:]
	}
	return "", ""
}

// split reads NAME@PLACE, where the place is a login's name or an authoriser's address. The login is nil if it is not listed.
func (s *Service) split(authenticator string) (name string, o *outside) {
	name, place := cutAuthenticator(authenticator)
	return name, s.find(func(o *outside) bool {
		return strings.EqualFold(o.name, place) || o.authoriser != nil && strings.EqualFold(o.settings.Address, place)
	})
}

// authenticator returns the login that keeps a user's password, and the user's name there. It is nil
// if there is none, or if its name has gone to a login of the other kind.
func (s *Service) authenticator(u *access.User) (name string, o *outside) {
	if u == nil {
		return "", nil
	}
	name, o = s.split(u.Authenticator)
	if o == nil || (o.script != nil) != (u.Tie != "") {
		return "", nil
	}
	return name, o
}

// unlisted is the error for a user whose login is not in the config. A tie outlasts a change of the login's name.
func (s *Service) unlisted(u *access.User) error {
	next := "Ask an admin."
	if flags := s.viaFlags(); u.Tie != "" && flags != "" {
		next = "If it has a new name, log in with " + flags + " and your name at that site. If not, ask an admin."
	}
	return bot.Errorf(bot.Failed, "The outside login that keeps this password is no longer in the bot's config. %s", next)
}

// EndUnlisted ends the logins through any service that is no longer in the config.
func (s *Service) EndUnlisted(ctx context.Context) error {
	var unlisted []*access.Login
	for login := range access.All[*access.Login](s.engine.LastKnown()) {
		if s.named(login.Via) == nil {
			unlisted = append(unlisted, login)
		}
	}
	for some := range slices.Chunk(unlisted, 100) {
		err := s.engine.Maintain(ctx, &bot.Caller{}, "outside login no longer listed", func(tx *access.Tx) error {
			for _, login := range some {
				tx.EndLogin(login)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
