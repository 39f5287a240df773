package logins

import (
	"context"
	"crypto/tls"
	"net/netip"
	"net/url"
	"time"

	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/directory"
	"github.com/grantbot/grantbot/config"
)

// A connector speaks to one outside login. It is a passwordConnector, a callbackConnector, or both.
// It only reports who someone is: the Service counts tries, and Proof.Admit alone lets anyone in.
type connector interface {
	// inClear reports whether a password may leave this machine unencrypted.
	inClear() bool
}

// A passwordConnector checks a name and a password. Its errors are a remote.Fault, or else mean that nothing was sent.
type passwordConnector interface {
	login(ctx context.Context, c credentials) (verdict, error)
}

// A prober is a passwordConnector that can show its work.
type prober interface {
	// probe is login for an operator: it returns lines that tell what was asked and answered.
	probe(ctx context.Context, name, password string) ([]string, error)
}

// A passwordChanger is a passwordConnector through which people can change their password.
type passwordChanger interface {
	changePassword(ctx context.Context, name, old, fresh string) (verdict, error)
}

// A callbackConnector has people sign in at its own site, which sends their browser back with a query.
// secret is random, and is known only to the bot and to the browser that set out.
type callbackConnector interface {
	signInURL(ctx context.Context, returnTo, secret string) (string, error)
	callback(ctx context.Context, returnTo, secret string, query url.Values) (verdict, error)
}

// credentials are one try at a password.
type credentials struct {
	typed    string // the name that the person gave
	name     string // the name to send: that of a user here may stand for another there
	password string
	ip       string        // the person's address, where it is known
	state    *access.State // the users as they stand
	// countAs counts the try against an account's stable id, for a service that takes many spellings of one name. It may refuse the try.
	countAs func(id string) error
}

// A verdict is a service's answer.
type verdict struct {
	admitted bool
	person   person
	refusal  error  // why not, if there is more to say than that the password is wrong
	message  string // the service's own words, in the form of Reply.Text
	// unproven is set if the service may admit anyone under that name. The try then stays counted,
	// or one caller could make users without end.
	unproven bool
}

// A person is who a service says that someone is.
type person struct {
	// id is their stable identity, from store.TiePrefix on. It is empty from a login that brings no users of its own.
	id     string
	name   string
	groups []string // the login's roles: setting maps these to roles

	listed *directory.Person // all that a directory says of them; id is then its own

	shield     string                                     // a grant that someone needs to act against them
	nameOnly   bool                                       // the id rests on the name as it was first spelt
	addToLogin func(access.Login, time.Time) access.Login // adds the service's own grants and limits; may be nil
}

// A loginKind is one row of the table of kinds.
type loginKind struct {
	title string // what one is called, after "a"
	// bringsUsers is set if its people get users of their own, tied to their id. It never takes over an existing user.
	// A login without it only keeps the passwords of users whom an admin has pointed to it.
	bringsUsers bool
	connect     func(settings config.Login, trust *tls.Config) connector
}

func loginKinds() map[config.LoginKind]loginKind {
	return map[config.LoginKind]loginKind{
		"colloquy": {title: "Colloquy authoriser", connect: newAuthoriser},
		"ras":      {title: "RAS login", bringsUsers: true, connect: newScript},
		"oidc":     {title: "provider", bringsUsers: true, connect: newOpenID},
		"ldap":     {title: "directory", bringsUsers: true, connect: newLDAPServer},
	}
}

// isAway reports whether a host may be another machine.
func isAway(host string) bool {
	ip, _ := netip.ParseAddr(host)
	return host != "localhost" && !ip.IsLoopback()
}
