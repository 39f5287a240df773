package devices

import (
	"context"
	"crypto/rand"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/store"
)

// AccountLink returns a link that joins the caller's user to the directory account of whoever opens it and confirms.
// It is an invitation that stands for a user, where any other stands for an identity.
func (s *Service) AccountLink(ctx context.Context, call *bot.Call) (Secret, error) {
	code := rand.Text()
	link, err := s.page("/link?code=" + code)
	if err != nil {
		return Secret{}, err
	}
	return s.standFor(ctx, call, forInvite, code, link, "link your user to a directory")
}

// SignInPage returns the address at which someone signs in again with a provider.
func (s *Service) SignInPage(login string) (string, error) { return s.page("/login/" + login) }

func isAccountLink(record *store.Code) bool {
	return record.Purpose == string(forInvite) && record.User != ""
}

// accountSides is sides for an AccountLink. Its Identity is the account that the caller has signed in with.
func (s *Service) accountSides(state *access.State, c *bot.Caller, record *store.Code) (l Linking, err error) {
	signedIn, err := inPerson(state, c, "link your account to a user")
	if err != nil {
		return l, err
	}
	l.User = holder(state, record)
	if l.User == nil {
		return l, errNoCode()
	}
	if err := state.MayMoveAccount(signedIn, l.User); err != nil {
		return l, err
	}
	l.Identity, l.Label, l.Directory = signedIn.Tie, state.AccountOf(signedIn.ID).Name, access.DirectoryOf(signedIn)
	l.Blocked = len(state.BlocksOn(s.engine.Now(), l.User.ID)) > 0
	return l, nil
}

// moveAccount gives the caller's directory account to an older user, and keeps the caller logged in, as that user.
// by is who had a hand in the credential that asked for the link.
func moveAccount(tx *access.Tx, call *bot.Call, to *access.User, by store.Givers) error {
	login := access.Get[*access.Login](tx.State, call.Caller.LoginID)
	if err := tx.MoveAccount(access.Get[*access.User](tx.State, call.Caller.UserID), to, by); err != nil {
		return err
	}
	if login == nil || call.Seat.ID == "" {
		return nil
	}
	moved, _ := tx.StartLogin(access.Login{User: to.ID, Via: login.Via, Expires: login.Expires})
	as := call.Caller
	as.UserID, as.User, as.LoginID = to.ID, to.Name, moved.ID
	_, err := tx.StartSession(call.Seat, &as)
	return err
}
