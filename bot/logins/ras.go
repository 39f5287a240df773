package logins

import (
	"context"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/logins/internal/ras"
	"github.com/grantbot/grantbot/store"
)

// An account is a script's answer about a name.
type account struct {
	name string // as it was sent
	ras.Person
}

// tie is the identity of the account: its script and uid. With no uid the name stands in,
// in a form that no uid has.
func (a *account) tie() string {
	if a.UID == "" {
		return store.TiePrefix + a.Script + "/name=" + url.QueryEscape(bot.FoldName(a.name))
	}
	return store.TiePrefix + a.Script + "/" + a.UID
}

// respelt returns the name under which an account with no uid got its user, if that is not quite this one.
func (a *account) respelt(state *access.State) string {
	if u := state.UserOf(a.tie()); u != nil && a.UID == "" {
		if first, _ := cutAuthenticator(u.Authenticator); first != a.name {
			return first
		}
	}
	return ""
}

func (s *Service) checkRAS(ctx context.Context, call *bot.Call, o *outside, name, password string, wrong error) (*Proof, error) {
	q := ras.Question{Name: name, Password: password}
	if ip, err := netip.ParseAddr(call.Remote); err == nil && !call.Chat {
		q.IP = ip.Unmap().WithZone("").String()
	}
	a := &account{name: name}
	attempt, err := s.consult(ctx, call, o, name, func(ctx context.Context) (err error) {
		if a.Person, _, err = o.script.Ask(ctx, q); err != nil || !a.Admitted {
			return err
		}
		// To the script, Lin and lin may be one person or two. The password must suit the one that has the user.
		if first := a.respelt(s.engine.LastKnown()); first != "" {
			a.name, q.Name = first, first
			a.Person, _, err = o.script.Ask(ctx, q)
		}
		return err
	})
	switch {
	case err != nil:
		return nil, err
	case !o.admits(&a.Person):
		return nil, wrong
	case a.UID != "" || s.engine.LastKnown().UserOf(a.tie()) != nil:
		attempt.right()
	} // else it stays counted: a script that admits any name must not let one caller make users without end
	return &Proof{via: o, account: a}, nil
}

func (o *outside) admits(p *ras.Person) bool {
	return p.Admitted && (p.UID != "" || !o.settings.RequireUID)
}

// admitAccount finds or makes the account's user, and gives the login what the script said.
func (p *Proof) admitAccount(tx *access.Tx, as *bot.Caller) (notice string, err error) {
	a, o := p.account, p.via
	if a.respelt(tx.State) != "" {
		return "", errStale()
	}
	var notices []string
	authenticator := a.name + "@" + o.name
	u := tx.UserOf(a.tie())
	if u == nil {
		if u, err = tx.CreateTiedUser(a.name, authenticator, a.tie()); err != nil {
			return "", err
		}
		if u.Name != a.name {
			notices = append(notices, fmt.Sprintf("The name %s is taken or will not do here, so you are %s. From now on, log in as %[2]s, or as %[1]s with `--via %[3]s`.",
				bot.Code(a.name), u.Name, o.name))
		}
	}
	seen := *u
	if seen.Authenticator, seen.Shield = authenticator, ""; a.Has("is_admin") {
		seen.Shield = o.grant("can_affect_admin")
	}
	tx.Put(&seen)

	wanted := o.describe(o.login(u, tx.Now), &a.Person, tx.Now)
	for _, name := range o.roles(&a.Person) {
		if role := tx.RoleNamed(name); role == nil {
			notices = append(notices, fmt.Sprintf("You would have the role %s, but there is no such role. Tell an admin.", bot.Code(name)))
		} else {
			wanted.Roles = append(wanted.Roles, role.ID)
		}
	}
	login, withheld := tx.StartLogin(wanted)
	if len(login.Roles) > 0 {
		notices = slices.Insert(notices, 0, fmt.Sprintf("%s gives you %s.", bot.Code(o.name), strings.Join(tx.RoleNames(login.Roles), ", ")))
	}
	if len(withheld) > 0 {
		notices = append(notices, fmt.Sprintf("You do not get %s, which would break an assertion in the policy.", bot.Codes(withheld)))
	}
	as.UserID, as.User, as.Proof, as.LoginID = u.ID, u.Name, bot.ByPassword, login.ID
	return strings.Join(notices, "\n"), nil
}

func (o *outside) grant(privilege string) string { return "ras:" + o.name + ":" + privilege }

// describe fills a login in with all that a script said, but for the roles.
func (o *outside) describe(login access.Login, p *ras.Person, now time.Time) access.Login {
	login.Level, login.Title = p.Level, p.Title
	for _, privilege := range p.Privileges {
		login.Grants = append(login.Grants, o.grant(privilege))
	}
	for _, link := range p.Links {
		login.Links = append(login.Links, access.LoginLink(link))
	}
	login.Limits = access.LoginLimits{
		Muted: !p.Has("can_msg"), NoDirect: !p.Has("allow_pm"), MaxLength: p.MaxMessageLength, Delay: time.Duration(p.PostDelay) * time.Second,
	}
	if p.Has("idle_kick") {
		login.Latest, login.Limits.Idle = login.Expires, time.Duration(o.settings.Idle)
		login.Expires = idleEnd(&login, now)
	}
	return login
}

// roles returns the names that the config maps a person to. A level brings the roles of those below it.
func (o *outside) roles(p *ras.Person) []string {
	keys := append(slices.Clone(p.Privileges), fmt.Sprint("group ", p.Group))
	for level := 1; level <= p.Level; level++ {
		keys = append(keys, fmt.Sprint("level ", level))
	}
	var names []string
	for _, key := range keys {
		for _, name := range o.settings.Roles[key] {
			names = append(names, bot.FoldName(name))
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
