package auth

import (
	"context"
	"fmt"
	"net/url"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/devices"
	"github.com/grantbot/grantbot/bot/directory"
	"github.com/grantbot/grantbot/bot/results"
)

// signIn logs in a browser that has come back from a provider. --callback is the browser's secret, a ? and the provider's query.
func (s sessions) signIn(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	secret, raw, _ := strings.Cut(call.Args.Get("callback"), "?")
	query, err := url.ParseQuery(raw)
	if err != nil || !strings.HasPrefix(call.Seat.ID, access.BrowserSeats) {
		return bot.Reply{}, bot.Errorf(bot.Invalid, "`--callback` is for the web page. Send `!!link`, and open its link.")
	}
	proof, err := s.logins.FinishSignIn(ctx, call.Args.Get("via"), secret, query)
	if err != nil {
		return bot.Reply{}, err
	}
	var notice string
	as := call.Caller.LoggedOut()
	err = s.Engine.Change(ctx, call, func(tx *access.Tx) (err error) {
		notice, err = proof.Admit(tx, &as)
		if err == nil {
			_, err = tx.StartSession(call.Seat, &as)
		}
		return err
	})
	if err != nil {
		return bot.Reply{}, err
	}
	return bot.Answer(withNotice("You are logged in as "+as.User+".", notice), loginView{User: as.User})
}

// lapsed returns the directory that has stopped vouching for the user that a logged-out caller is linked to, or "".
func (l links) lapsed(c *bot.Caller) string {
	state := l.Engine.LastKnown()
	u := state.UserOf(c.Identity())
	if u == nil || c.UserID != "" || state.Vouched(state.AccountOf(u.ID), l.Engine.Now()) {
		return ""
	}
	return access.DirectoryOf(u)
}

// signInAgain needs no code: the identity is linked already.
func (l links) signInAgain(login string) (bot.Reply, error) {
	address, err := l.service.SignInPage(login)
	if err != nil {
		return bot.Reply{}, err
	}
	reply, err := bot.Answer(fmt.Sprintf("You are linked to %s, which no longer vouches for you. Sign in again:", bot.Code(login)), results.Code{URL: address})
	reply.Output, reply.Private = address, true
	return reply, err
}

// handOverCode gives a user a link code and, if they could link their user to a directory, the link that does so.
func (l links) handOverCode(ctx context.Context, call *bot.Call, text string, code devices.Secret) (bot.Reply, error) {
	state, view := l.Engine.LastKnown(), results.Code{Code: code.Text}
	u := access.Get[*access.User](state, call.Caller.UserID)
	if u == nil || u.Tie+u.Authenticator != "" || !directory.SignsIn(state) {
		return handOver(text, code, view)
	}
	link, err := l.service.AccountLink(ctx, call)
	if err != nil { // as with no web page; the code is still of use
		return handOver(text, code, view)
	}
	view.URL = link.Text
	both := code
	both.Withdraw = func(ctx context.Context) error {
		if err := link.Withdraw(ctx); err != nil {
			return err
		}
		return code.Withdraw(ctx)
	}
	return handOver(fmt.Sprintf("To link %s to your account in the directory, open this yourself and sign in: %s\nOr link another chat account. %s", u.Name, link.Text, text), both, view)
}
