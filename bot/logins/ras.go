package logins

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/logins/internal/ras"
)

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
			notices = append(notices, o.renamed(a, u))
		}
	}
	seen := *u
	seen.Authenticator, seen.Shield = authenticator, ""
	if a.Has("is_admin") {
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

// renamed tells of a user that could not have its account's name. With no uid, the new name may not log it in.
func (o *outside) renamed(a *account, u *access.User) string {
	ways := fmt.Sprintf("as %s with `--via %s`", bot.Code(a.name), o.name)
	if a.UID != "" {
		ways = "as " + u.Name + ", or " + ways
	}
	return fmt.Sprintf("The name %s is taken or will not do here, so you are %s. From now on, log in %s.", bot.Code(a.name), u.Name, ways)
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
