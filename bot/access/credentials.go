package access

import (
	"slices"

	"github.com/grantbot/grantbot/bot"
)

// A Credential is how a user's password is checked: against a hash, or by an outside login.
// The zero Credential is no password at all.
type Credential struct{ Hash, Authenticator string }

// MayGiveCredential is what GiveCredential asks of the caller, for use before the slow work.
func (r *Rights) MayGiveCredential() error {
	return r.mayGiveWayIn("set a user's password or authenticator")
}

// MayGiveWayIn needs a lasting * to give anyone a way to act as a user. A device or a program may not, whatever
// it holds: the way in would outlive it. The deed completes "… to ".
func (tx *Tx) MayGiveWayIn(deed string) error { return tx.rights.mayGiveWayIn(deed) }

func (r *Rights) mayGiveWayIn(deed string) error {
	if r.Caller.Device != nil {
		return bot.Errorf(bot.Denied, "A device may not %s, since that would outlive it.", deed)
	}
	if err := r.Caller.MustBePerson(deed); err != nil {
		return err
	}
	return r.MustBeAdmin(deed)
}

// GiveCredential replaces a user's credential on an admin's authority, and ends its password logins.
func (tx *Tx) GiveCredential(u *User, c Credential) (*User, error) {
	if err := tx.rights.MayGiveCredential(); err != nil {
		return nil, err
	}
	if u.ID == tx.Caller.UserID {
		if err := MayChooseCredential(tx.Caller); err != nil {
			return nil, err
		}
	}
	changed := *u
	changed.Password, changed.Authenticator, changed.Shield, changed.CredentialBy = c.Hash, c.Authenticator, "", nil
	switch directory := DirectoryOf(u); {
	case directory == "":
		tx.untie(u)
		changed.Tie = ""
	case c.Authenticator != "":
		return nil, bot.Errorf(bot.Conflict, "%s is linked to %s. First run %s.", u.Name, bot.Code(directory), bot.Code("!!account unlink "+u.Tie))
	}
	tx.saveCredential(&changed, &bot.Caller{}, bot.Seat{})
	return &changed, nil
}

// MayChooseCredential refuses to let a caller give its own user a password without the old one, unless
// it is there in person. Else a token, a device or an owner's login could turn itself into lasting access.
func MayChooseCredential(c *bot.Caller) error {
	if err := c.MustBePerson("set a password"); err != nil {
		return err
	}
	if c.Device == nil && (c.Proof == bot.ByLink || c.Proof == bot.ByPassword) {
		return nil
	}
	return bot.Errorf(bot.Denied, "To set your own password this way, be logged in by a linked identity or a password: a token, a device or an owner's login will not do.")
}

// ChangePassword notes that the caller has chosen its own user's password, and ends the user's other
// password logins. The hash is empty where an outside login keeps the password. Whoever gave the old
// password stays behind the new one, since they could have made this change themselves.
func (tx *Tx) ChangePassword(u *User, hash string, seat bot.Seat) {
	changed := *u
	changed.Password = hash
	tx.saveCredential(&changed, tx.Caller, seat)
}

// saveCredential stores u, a copy with a new credential, and ends all that rested on the old one, and the user's browsers,
// but for what the spared caller is using at its seat.
func (tx *Tx) saveCredential(u *User, spared *bot.Caller, seat bot.Seat) {
	u.Credentials++
	u.PasswordSince = tx.Now
	if u.Password != "" || u.Authenticator != "" {
		u.CredentialBy = merge(u.CredentialBy, without(tx.Givers(tx.Caller), tx.PersonOf(u.ID).ever))
	}
	for _, s := range Owned[*Session](tx.State, u.ID) {
		if bot.Proof(s.Proof) == bot.ByPassword && s.ID != seat.ID {
			tx.Delete(s)
		}
	}
	tx.endBrowsers(u.ID, seat)
	inUse := tx.lineage(spared.TokenID)
	tx.RevokeTokens(u.ID, func(t *Token) bool { return t.Password && !slices.Contains(inUse, t.ID) })
	for _, login := range Owned[*Login](tx.State, u.ID) {
		if login.ID != spared.LoginID {
			tx.EndLogin(login)
		}
	}
	tx.Put(u)
}

// Tie gives a new user the account at an outside login that it had elsewhere.
func (tx *Tx) Tie(u *User, account string) (*User, error) {
	if err := tx.rights.MayGiveCredential(); err != nil {
		return nil, err
	}
	tied := *u
	tied.Tie = account
	tx.Put(&tied)
	return &tied, tx.link(&tied, account)
}
