package devices

import (
	"context"
	"crypto/rand"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/store"
)

// AdminLogin returns a link that logs one browser in as the terminal's own admin, and that user's name. It makes the user,
// and gives it the role, if need be. The user is known by an identity that nobody speaks as, so it is never a person's.
func (s *Service) AdminLogin(ctx context.Context, call *bot.Call) (_ Secret, name string, _ error) {
	c := &call.Caller
	if !c.ActsAsOwner() || c.Listener.Kind != "shell" {
		return Secret{}, "", bot.Errorf(bot.Denied, "`--admin` works only in the bot's own terminal.")
	}
	code := rand.Text()
	link, err := s.page("/login?code=" + code)
	if err != nil {
		return Secret{}, "", err
	}
	var record store.Code
	err = s.engine.Change(ctx, call, func(tx *access.Tx) error {
		u, err := tx.EnsureUser(bot.Who{ID: c.Listener.Qualify("page"), Label: "operator"})
		if err != nil {
			return err
		}
		if err := makeAdmin(tx, u); err != nil {
			return err
		}
		name = u.Name
		record = store.Code{Source: u.ID, Expires: tx.Now.Add(codeLife), User: u.ID, Proof: string(bot.ByLink), Credentials: u.Credentials}
		return s.issue(tx, forWeb, code, record, codesPerUser)
	})
	return s.secret(c, forWeb, code, link, record.Expires), name, err
}

// makeAdmin refuses a user that anyone else has a way into, since they would become an admin with it.
func makeAdmin(tx *access.Tx, u *access.User) error {
	if err := tx.Stands(u, tx.Now); err != nil {
		return err
	}
	lasting := access.Assignment{Subject: u.ID, Role: access.Admin}
	if held := access.Get[*access.Assignment](tx.State, lasting.Key()); held != nil && held.Expires.IsZero() {
		return nil
	}
	ways := len(tx.IdentitiesOf(u.ID)) + len(access.Owned[*access.Token](tx.State, u.ID)) + len(access.Owned[*access.Device](tx.State, u.ID))
	if ways > 1 || u.Password != "" || u.Authenticator != "" {
		return bot.Errorf(bot.Conflict, "%s is no admin, and has a password, a token, a device or another identity. If those are yours: `!!role assign admin %[1]s`.", u.Name)
	}
	return tx.Assign(lasting)
}
