package logins

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net/url"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/directory"
	"github.com/grantbot/grantbot/bot/logins/internal/ldap"
	"github.com/grantbot/grantbot/bot/logins/internal/oidc"
	"github.com/grantbot/grantbot/config"
)

// An openID is the connector of an OpenID Connect login.
type openID struct{ *oidc.Client }

func newOpenID(settings config.Login, trust *tls.Config) connector {
	return openID{oidc.New(settings, trust)}
}

func (openID) inClear() bool { return false }

func (o openID) signInURL(ctx context.Context, returnTo, secret string) (string, error) {
	return o.SignInURL(ctx, returnTo, secret)
}

func (o openID) callback(ctx context.Context, returnTo, secret string, query url.Values) (verdict, error) {
	p, err := o.Finish(ctx, returnTo, secret, query)
	if err != nil {
		return verdict{}, err
	}
	return admitted(&p), nil
}

// An ldapServer is the connector of an LDAP login.
type ldapServer struct{ *ldap.Client }

func newLDAPServer(settings config.Login, trust *tls.Config) connector {
	return ldapServer{ldap.New(settings, trust)}
}

func (ldapServer) inClear() bool { return false }

func (l ldapServer) login(ctx context.Context, c credentials) (verdict, error) {
	p, err := l.Login(ctx, c.name, c.password, c.countAs)
	if err != nil || p == nil {
		return verdict{}, err
	}
	return admitted(p), nil
}

func admitted(p *directory.Person) verdict {
	return verdict{admitted: true, person: person{id: p.ID, name: p.Name, listed: p}}
}

// Options is what the logins need of the rest of the bot.
type Options struct {
	Directories *directory.Service // gains the logins that are directories
	SCIM        *config.SCIM
	Site        func() string // the web page's address, or ""
	NoLocal     bool          // local passwords are turned off
}

// Attach gives the Service its Options. Call it once, before the first command.
func (s *Service) Attach(options Options) {
	s.options = options
	for _, o := range s.outside {
		src := directory.Source{
			Name: o.name, Type: string(o.settings.Kind), Issuer: cmp.Or(o.settings.FirstIssuer, o.settings.Issuer),
			Every: time.Duration(o.settings.Sync), Life: time.Duration(o.settings.TTL), StaleAfter: time.Duration(o.settings.StaleAfter),
		}
		switch c := o.connector.(type) {
		case openID:
			src.Rechecker, src.SCIM = c, options.SCIM != nil && options.SCIM.Login == o.settings.Name
			if src.SCIM {
				c.ExternalClaim = options.SCIM.Claim
			}
		case ldapServer:
			src.Lister = c
		default:
			continue
		}
		o.directories = options.Directories
		o.directories.Add(src)
	}
}

// listedUser finds or makes the user of a directory's person.
func (p *Proof) listedUser(tx *access.Tx) (u *access.User, notices []string, err error) {
	u, err = p.via.directories.Admit(tx, p.via.name, *p.person.listed)
	if err != nil {
		return nil, nil, err
	}
	if name := p.person.name; access.Get[*access.User](tx.Before, u.ID) == nil && tx.Before.UserNamed(name) != nil {
		notices = append(notices, fmt.Sprintf("The name %s is taken, so you are %s. If that user is you too, send `!!link` from its chat account, and open the link.", bot.Code(name), u.Name))
	}
	if withheld := tx.AccountOf(u.ID).Withheld; len(withheld) > 0 {
		notices = append(notices, fmt.Sprintf("You do not get the roles of %s, which would break an assertion in the policy.", tx.WithNames(bot.Codes(withheld))))
	}
	return u, notices, nil
}

// keeper returns the LDAP login that keeps the password of a user who has no local one, and the user's name there, or nil.
// With local passwords turned off, that is the first such login for any name.
func (s *Service) keeper(state *access.State, u *access.User, typed string) (o *outside, name string) {
	isLDAP := func(o *outside) bool { return o.settings.Kind == "ldap" }
	if u != nil && (u.Password == "" || s.options.NoLocal) {
		own := s.named(access.DirectoryOf(u))
		if a := state.AccountOf(u.ID); a != nil && own != nil && isLDAP(own) {
			return own, a.Name
		}
	}
	if s.options.NoLocal {
		return s.find(isLDAP), typed
	}
	return nil, ""
}

func errNoLocal() error {
	return bot.Errorf(bot.Denied, "Local passwords are turned off here. Send `!!link` in chat, and sign in with your team's account.")
}

// EndLocal ends the sessions and tokens that rest on a local password, if those are turned off.
func (s *Service) EndLocal(ctx context.Context) error {
	if !s.options.NoLocal {
		return nil
	}
	return s.engine.Maintain(ctx, &bot.Caller{}, "local passwords turned off", func(tx *access.Tx) error {
		for session := range access.All[*access.Session](tx.Before) {
			if bot.Proof(session.Proof) == bot.ByPassword && session.Login == "" {
				tx.Delete(session)
			}
		}
		for token := range access.All[*access.Token](tx.Before) {
			if token.Password && token.Login == "" {
				tx.RevokeTokens(token.User, func(other *access.Token) bool { return other.ID == token.ID })
			}
		}
		return nil
	})
}

// CallbackURL returns where a login sends browsers back to, which its provider must have on file.
func (s *Service) CallbackURL(login string) string {
	return s.options.Site() + "/login/" + bot.FoldName(login) + "/callback"
}

// StartSignIn returns where a browser signs in with a login. secret must be random, and kept by that browser alone.
func (s *Service) StartSignIn(ctx context.Context, login, secret string) (address string, err error) {
	return s.startSignIn(ctx, login, s.CallbackURL(login), secret)
}

// FinishSignIn checks the query with which the browser that has the secret came back.
func (s *Service) FinishSignIn(ctx context.Context, login, secret string, query url.Values) (*Proof, error) {
	return s.finishSignIn(ctx, login, s.CallbackURL(login), secret, query)
}
