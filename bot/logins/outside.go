package logins

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/directory"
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

// An outside is one configured login.
type outside struct {
	loginKind
	name      string
	settings  config.Login
	connector connector
	asking    chan struct{}

	directories *directory.Service // nil unless it is a directory
}

func newOutside(settings config.Login, kind loginKind) (*outside, error) {
	trust, err := config.Trust(settings.TLSCA)
	if err != nil {
		return nil, err
	}
	o := &outside{loginKind: kind, name: string(settings.Name), settings: settings, connector: kind.connect(settings, trust), asking: make(chan struct{}, maxAsking)}
	if server, ok := o.connector.(ldapServer); ok {
		err = server.Validate()
	}
	return o, err
}

// byPassword returns the login's connector, if it takes passwords.
func (o *outside) byPassword() (passwordConnector, error) {
	c, ok := o.connector.(passwordConnector)
	if !ok {
		return nil, bot.Errorf(bot.Invalid, "%s takes no password here: sign in with it on the web page.", bot.Code(o.name))
	}
	return c, nil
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
func (s *Service) consult(ctx context.Context, call *bot.Call, o *outside, name string, exchange func(context.Context, *try) error) (*try, error) {
	attempt, err := s.startTry(call, bot.FoldName(name)+"\n"+o.name, func(own *access.User) bool {
		ownName, at := s.authenticator(own)
		return at == o && bot.FoldName(ownName) == bot.FoldName(name)
	})
	if err != nil {
		return nil, err
	}
	slow := time.AfterFunc(slowAfter, call.Detach)
	defer slow.Stop()
	err = o.within(ctx, func(ctx context.Context) error { return exchange(ctx, attempt) })
	if err == nil {
		return attempt, nil
	}
	fault, asked := errors.AsType[*remote.Fault](err)
	if !asked || fault.Unsent {
		attempt.refund()
	}
	if !asked {
		return nil, unsendable(err)
	}
	return nil, s.report(o, fault)
}

// recount moves a try from the name that was typed to the account that it stands for.
func (s *Service) recount(call *bot.Call, attempt *try, account string) error {
	attempt.refund()
	moved, err := s.startTry(call, account, func(own *access.User) bool { return own.Tie == account })
	if err == nil {
		*attempt = *moved
	}
	return err
}

// report logs a service's fault, and returns what to tell the person.
func (s *Service) report(o *outside, fault *remote.Fault) error {
	s.log.Warn("an outside login failed", "login", o.name, "reason", fault.Reason)
	return o.failure(fault)
}

// checkOutside tries a password at an outside login. u is the user whose password it keeps, unless it brings its own.
// wrong is the answer if it refuses and says no more.
func (s *Service) checkOutside(ctx context.Context, call *bot.Call, o *outside, u *access.User, c credentials, wrong error) (*Proof, error) {
	service, err := o.byPassword()
	if err != nil {
		return nil, err
	}
	if ip, err := netip.ParseAddr(call.Remote); err == nil && !call.Chat {
		c.ip = ip.Unmap().WithZone("").String()
	}
	var answer verdict
	attempt, err := s.consult(ctx, call, o, c.name, func(ctx context.Context, attempt *try) (err error) {
		c.state = s.engine.LastKnown()
		c.countAs = func(id string) error { return s.recount(call, attempt, access.AccountID(o.name, id)) }
		answer, err = service.login(ctx, c)
		return err
	})
	if err != nil {
		return nil, err
	}
	if answer.admitted && !answer.unproven {
		attempt.right()
	}
	return o.proof(u, answer, wrong)
}

// proof turns a verdict into a Proof, or into its refusal.
func (o *outside) proof(u *access.User, answer verdict, wrong error) (*Proof, error) {
	switch {
	case !answer.admitted:
		return nil, cmp.Or(answer.refusal, wrong)
	case !o.bringsUsers:
		return &Proof{user: u, via: o, person: new(person), notice: answer.message}, nil
	case answer.person.id == "":
		return nil, o.failure(&remote.Fault{Reason: "did not say who you are"})
	}
	return &Proof{via: o, person: &answer.person, notice: answer.message}, nil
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
		return strings.EqualFold(o.name, place) || o.settings.Address != "" && strings.EqualFold(o.settings.Address, place)
	})
}

// authenticator returns the login that keeps a user's password, and the user's name there. It is nil
// if there is none, or if its name has gone to a login of the other kind.
func (s *Service) authenticator(u *access.User) (name string, o *outside) {
	if u == nil {
		return "", nil
	}
	name, o = s.split(u.Authenticator)
	if o == nil || o.bringsUsers != (u.Tie != "") {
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
