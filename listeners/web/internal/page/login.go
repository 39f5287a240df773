package page

import (
	"cmp"
	"crypto/rand"
	"net/http"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
)

type loginForm struct {
	Name, Via string
	Logins    []string
	Reason    string // why the visitor is asked, if it came for something else
}

// private shows a visitor who is not logged in the login form, and comes back here afterwards.
func private(handler func(*visit) error) func(*visit) error {
	return func(v *visit) error {
		if v.caller.UserID != "" {
			return handler(v)
		}
		form := loginForm{Logins: v.Logins}
		if v.r.Method == http.MethodPost {
			v.refuse(bot.Errorf(bot.Unauthenticated, "Your login has ended, so nothing was done."), "login", "Log in", form)
			return nil
		}
		if path := strings.TrimPrefix(v.r.URL.Path, "/"); path != "" && len(v.r.URL.RawQuery) < 1000 {
			v.keep(nextCookie, "./"+path+"?"+v.r.Form.Encode(), 10*time.Minute)
			form.Reason = map[string]string{
				"link":     "Log in as the user that you want to link. You will be asked to confirm.",
				"device":   "Log in to see which device is asking, and for what.",
				"terminal": "Log in as the user that your terminal should be. You will be asked to confirm.",
				"request":  "Log in to see the request.",
				"job":      "Log in to see the job.",
			}[path]
		}
		return v.show("login", "Log in", form)
	}
}

// askLogin spends no code: chat clients and mail scanners open links before people do.
func (v *visit) askLogin() error {
	code := v.field("code")
	if code == "" {
		return v.show("login", "Log in", loginForm{Logins: v.Logins})
	}
	as := v.caller.LoggedOut()
	if err := v.Devices.Visitor(&as, code); err != nil {
		v.refuse(err, "login", "Log in", loginForm{Logins: v.Logins})
		return nil
	}
	return v.show("welcome", "Log in as "+as.User, struct {
		Code, User string
		Identities []string
	}{code, as.User, v.Host.Engine.LastKnown().IdentitiesOf(as.UserID)})
}

// login gives the browser a new secret, so that one which was planted in it beforehand is worth nothing.
func (v *visit) login() error {
	secret := rand.Text()
	if err := v.open(secret); err != nil {
		v.refuse(err, "login", "Log in", loginForm{Name: v.field("name"), Via: v.field("via"), Logins: v.Logins})
		return nil
	}
	if v.caller.UserID != "" {
		if _, err := v.run("session delete", nil); err != nil {
			return err
		}
	}
	v.setCookie(secretCookie, secret, 0)
	return v.redirect(cmp.Or(v.take(nextCookie), "./"))
}

// open starts the session of a new secret, by a one-time code or a password.
func (v *visit) open(secret string) (err error) {
	as, password := v.caller.LoggedOut(), v.r.PostForm.Get("password")
	switch {
	case v.field("code") != "":
		if err = v.Devices.Visitor(&as, v.field("code")); err == nil {
			_, err = v.runAs(as, secret, "account web", v.fields("code"))
		}
	case v.field("name") == "" || password == "":
		err = bot.Errorf(bot.Invalid, "Give your name and your password.")
	default:
		args := v.fields("name", "via")
		args["password"] = []string{password}
		_, err = v.runAs(as, secret, "session create", args)
	}
	return err
}

func (v *visit) logout() error {
	if v.caller.UserID != "" {
		if _, err := v.run("session delete", nil); err != nil {
			return err
		}
	}
	v.secret = rand.Text()
	v.setCookie(secretCookie, v.secret, 0)
	v.keep(noticeCookie, "You are logged out.", time.Minute)
	return v.redirect("./")
}
