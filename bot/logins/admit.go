package logins

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/config"
)

// Admit makes a logged-out caller the proof's user, within a change. It is the one path by which a password or an outside
// login lets anyone in. It returns what to tell the person beside the result, in the form of Reply.Text, which may be nothing.
func (p *Proof) Admit(tx *access.Tx, as *bot.Caller) (notice string, err error) {
	findUser := p.checkedUser
	if p.user == nil && p.person.listed != nil {
		findUser = p.listedUser
	} else if p.user == nil {
		findUser = p.tiedUser
	}
	u, notices, err := findUser(tx)
	if err == nil {
		err = tx.Stands(u, tx.Now)
	}
	if err != nil {
		return "", err
	}
	as.UserID, as.User, as.Proof = u.ID, u.Name, bot.ByPassword
	if p.via != nil {
		as.LoginID, notices = p.startLogin(tx, u, notices)
	}
	if p.notice != "" {
		notices = append(notices, p.notice)
	}
	return strings.Join(notices, "\n"), nil
}

// checkedUser returns the user whose password was checked, and stores its hash in today's form.
func (p *Proof) checkedUser(tx *access.Tx) (u *access.User, notices []string, err error) {
	u, err = p.current(tx)
	if err == nil && p.rehash != "" {
		rehashed := *u
		rehashed.Password = p.rehash
		tx.Put(&rehashed)
	}
	return u, nil, err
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

// tiedUser finds or makes the user of the person's id. It never goes by name, so whoever
// can choose a name at the other site cannot become the user who has that name here.
func (p *Proof) tiedUser(tx *access.Tx) (u *access.User, notices []string, err error) {
	who := p.person
	if who.firstSpelling(tx.State) != who.name {
		return nil, nil, errStale()
	}
	authenticator := who.name + "@" + p.via.name
	u = tx.UserOf(who.id)
	if u == nil {
		if u, err = tx.CreateTiedUser(who.name, authenticator, who.id); err != nil {
			return nil, nil, err
		}
		if u.Name != who.name {
			notices = append(notices, p.renamed(u))
		}
	}
	seen := *u
	seen.Authenticator, seen.Shield = authenticator, who.shield
	tx.Put(&seen)
	return u, notices, nil
}

// firstSpelling returns the name under which someone whose id rests on their name got their user.
// For anyone else, and for a newcomer, it is their name.
func (who person) firstSpelling(state *access.State) string {
	u := state.UserOf(who.id)
	if u == nil || !who.nameOnly {
		return who.name
	}
	first, _ := cutAuthenticator(u.Authenticator)
	return cmp.Or(first, who.name)
}

// renamed tells of a user that could not have its person's name. If the id rests on the name, the new name may not log it in.
func (p *Proof) renamed(u *access.User) string {
	name := bot.Code(p.person.name)
	text := fmt.Sprintf("The name %s is taken or will not do here, so you are %s.", name, u.Name)
	if _, takesPasswords := p.via.connector.(passwordConnector); !takesPasswords {
		return text
	}
	ways := fmt.Sprintf("as %s with `--via %s`", name, p.via.name)
	if !p.person.nameOnly {
		ways = "as " + u.Name + ", or " + ways
	}
	return text + " From now on, log in " + ways + "."
}

// startLogin records the outside login, with the roles of the person's groups, and adds what came of those to the notices.
func (p *Proof) startLogin(tx *access.Tx, u *access.User, notices []string) (id string, all []string) {
	wanted := p.via.login(u, tx.Now)
	if p.person.addToLogin != nil {
		wanted = p.person.addToLogin(wanted, tx.Now)
	}
	for _, name := range rolesOf(p.via.settings, p.person.groups) {
		if role := tx.RoleNamed(name); role == nil {
			notices = append(notices, fmt.Sprintf("You would have the role %s, but there is no such role. Tell an admin.", bot.Code(name)))
		} else {
			wanted.Roles = append(wanted.Roles, role.ID)
		}
	}
	login, withheld := tx.StartLogin(wanted)
	if len(login.Roles) > 0 {
		notices = slices.Insert(notices, 0, fmt.Sprintf("%s gives you %s.", bot.Code(p.via.name), strings.Join(tx.RoleNames(login.Roles), ", ")))
	}
	if len(withheld) > 0 {
		notices = append(notices, fmt.Sprintf("You do not get %s, which would break an assertion in the policy.", bot.Codes(withheld)))
	}
	return login.ID, notices
}

// rolesOf returns the names of the roles that the config maps some groups to.
func rolesOf(settings config.Login, groups []string) []string {
	var names []string
	for _, group := range groups {
		for _, name := range settings.Roles[group] {
			names = append(names, bot.FoldName(name))
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
