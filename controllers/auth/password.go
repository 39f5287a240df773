package auth

import (
	"context"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/logins"
)

// localTokenLife is how long the token of a local password login lasts. That of an outside login ends with it.
const localTokenLife = 12 * time.Hour

type passwords struct {
	Core
	logins *logins.Service
}

func (p passwords) specs() []bot.Spec {
	return []bot.Spec{{
		Noun: "account", Verb: "password", Short: "password", Summary: "Set or change your password, in private.", Private: true, Run: p.change,
		Args: []bot.Arg{
			{Name: "old", Flag: true, Secret: true, Summary: "Your current password, if you have one."},
			{Name: "new", Flag: true, Secret: true, Summary: "The new password."},
		},
	}}
}

func (p passwords) change(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	u, err := self(p.Engine.LastKnown(), call)
	switch {
	case err != nil:
		return bot.Reply{}, err
	case call.Caller.Device != nil:
		return bot.Reply{}, errDevicePassword()
	case call.Caller.Via != "":
		return bot.Reply{}, call.Caller.MustBePerson("set a password")
	case !call.Args.Has("new"):
		return bot.Reply{}, bot.Errorf(bot.Invalid, "Write `!!password --old OLD --new NEW` in private, with no `--old` if you have no password yet.")
	}
	notice, err := p.logins.ChangePassword(ctx, call, u, call.Args.Get("old"), call.Args.Get("new"))
	if err != nil {
		return bot.Reply{}, err
	}
	text := "Your password is changed, and your other password logins have ended."
	if call.Args.Get("old") == "" {
		text = "Your password is set. Elsewhere, use `!!login --name " + u.Name + " --password PASSWORD`."
	}
	return bot.Reply{Text: withNotice(text, notice)}, nil
}

func errDevicePassword() error { return bot.Errorf(bot.Denied, "A device cannot use a password.") }

func withNotice(text, notice string) string { return strings.TrimSpace(text + "\n" + notice) }

// login starts a session by password or, where nobody stays logged in, makes a token that stands for one.
func (p passwords) login(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	if call.Caller.Device != nil {
		return bot.Reply{}, errDevicePassword()
	}
	if err := call.Caller.MustBePerson("log in"); err != nil {
		return bot.Reply{}, err
	}
	proof, err := p.logins.Check(ctx, call, strings.TrimSpace(call.Args.Get("name")), call.Args.Get("password"), call.Args.Get("via"))
	if err != nil {
		return bot.Reply{}, err
	}
	var text, notice string
	var view loginView
	var token *access.Token
	err = p.Engine.Change(ctx, call, func(tx *access.Tx) (err error) {
		as := call.Caller.LoggedOut()
		if notice, err = proof.Admit(tx, &as); err != nil {
			return err
		}
		view = (loginView{User: as.User})
		if call.Seat.ID != "" {
			session, err := tx.StartSession(call.Seat, &as)
			if err == nil {
				text, view.Expires = loggedIn(tx.State, &as, session.Expires), session.Expires
			}
			return err
		}
		wanted := access.Token{User: as.UserID, Label: "password login", Password: true}
		if as.LoginID == "" {
			wanted.Expires = tx.Now.Add(localTokenLife)
		}
		if token, err = tx.CreateToken(&as, wanted); err != nil {
			return err
		}
		text, view.TokenID, view.Expires = "Made a token for "+as.User+limits("", token.Expires)+". Send it with each command.", token.ID, token.Expires
		view.Token, err = p.Tokens.Sign(token)
		return err
	})
	if err != nil {
		return bot.Reply{}, err
	}
	reply, err := bot.Answer(withNotice(text, notice), view)
	if token != nil {
		reply.Output, reply.Private = view.Token, true
		reply.Undelivered = func(ctx context.Context) error {
			return p.Tokens.Revoke(ctx, &call.Caller, token, "token not delivered")
		}
	}
	return reply, err
}

// credential does the slow part of the flags with which an admin gives a user a credential. It is nil without them.
func (p passwords) credential(ctx context.Context, call *bot.Call) (*access.Credential, error) {
	args := call.Args
	if !args.Has("password") && !args.Has("md5") && !args.Has("authenticator") {
		return nil, nil
	}
	rights, err := p.Engine.Rights(&call.Caller)
	if err == nil {
		err = rights.MayGiveCredential()
	}
	if err != nil {
		return nil, err
	}
	var c access.Credential
	switch {
	case args.Has("authenticator") && !strings.EqualFold(args.Get("authenticator"), "none"):
		if args.Has("password") || args.Has("md5") {
			return nil, bot.Errorf(bot.Invalid, "An authoriser keeps the password itself, so leave out `--password` and `--md5`.")
		}
		c.Authenticator, err = p.logins.Authenticator(args.Get("authenticator"))
	case args.Has("password") && args.Has("md5"):
		err = bot.Errorf(bot.Invalid, "Give `--password` or `--md5`, not both.")
	case args.Has("password"):
		c.Hash, err = p.logins.Hash(ctx, args.Get("password"))
	case args.Has("md5"):
		c.Hash, err = p.logins.Import(ctx, args.Get("name"), args.Get("md5"))
	}
	return &c, err
}
