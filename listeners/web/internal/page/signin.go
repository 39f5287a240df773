package page

import (
	"cmp"
	"context"
	"crypto/rand"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
)

const signInCookie = "grantbot-signin"

// SignIns is the ways in beside the password form.
type SignIns struct {
	Names      []string // the logins that have people sign in at their own site
	NoPassword bool     // nothing takes a password, so there is no form
	// Start returns where the browser that holds a secret signs in.
	Start func(ctx context.Context, login, secret string) (address string, err error)
}

// root leads from a visit's path to the top level, where all other pages are.
func (v *visit) root() string {
	return strings.Repeat("../", strings.Count(v.r.URL.EscapedPath(), "/")-1)
}

// startSignIn sends the browser to a provider, with a secret that only this browser can bring back.
// Any other login signs in with the form.
func (v *visit) startSignIn() error {
	login, secret := bot.FoldName(v.r.PathValue("login")), rand.Text()
	if slices.Contains(v.Logins, login) {
		return v.redirect(v.root() + "login")
	}
	if !slices.Contains(v.SignIns.Names, login) {
		return bot.Errorf(bot.NotFound, "There is no such login.")
	}
	address, err := v.SignIns.Start(v.r.Context(), login, secret)
	if err != nil {
		return err
	}
	v.keep(signInCookie, secret, 10*time.Minute)
	return v.redirect(address)
}

// finishSignIn is login, for a browser that a provider has sent back.
func (v *visit) finishSignIn() error {
	began := v.take(signInCookie)
	if began == "" {
		return bot.Errorf(bot.Unauthenticated, "That sign-in did not begin in this browser, or took more than 10 minutes. Start again.")
	}
	secret := rand.Text()
	reply, err := v.runAs(v.caller.LoggedOut(), secret, "session create", bot.Args{"via": {v.r.PathValue("login")}, "callback": {began + "?" + v.r.Form.Encode()}})
	if err == nil && v.caller.UserID != "" {
		_, err = v.run("session delete", nil)
	}
	if err != nil {
		return err
	}
	next := v.take(nextCookie)
	v.secret = secret
	v.setCookie(secretCookie, secret, 0)
	if next == "" {
		v.keep(noticeCookie, bot.Clip(reply.Text, 2000), time.Minute)
	}
	return v.redirect(v.root() + cmp.Or(next, "./"))
}
