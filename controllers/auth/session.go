package auth

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/logins"
	"github.com/grantbot/grantbot/bot/results"
)

// People returns the commands for users and their sessions.
func People(core Core, service *logins.Service) bot.Controller {
	p := passwords{core, service}
	return core.controller(sessions{p}.specs(), seats{core}.specs(), users{p}.specs(), p.specs())
}

type sessions struct{ passwords }

func (s sessions) specs() []bot.Spec {
	return []bot.Spec{{
		Noun: "session", Verb: "create", Short: "login", Summary: "Log in.", Private: true, Run: s.create,
		Data: bot.DataOf[loginView](),
		Args: []bot.Arg{
			{Name: "name", Optional: true, Summary: "The user."},
			{Name: "token", Flag: true, Secret: true, Summary: "A token to log in with, in private."},
			{Name: "password", Flag: true, Secret: true, Summary: "Your password, in private."},
			{Name: "via", Flag: true, Summary: "The outside login that knows this name and password."},
			{Name: "callback", Flag: true, Secret: true, Summary: "For the web page itself: what a provider sent back."},
		},
	}, {
		Noun: "session", Verb: "get", Short: "whoami", Summary: "Show who you are, and your roles here.", Run: s.get,
		Data: bot.DataOf[results.Session](),
	}, {
		Noun: "session", Verb: "delete", Short: "logout", Summary: "Log out.", Run: s.delete,
	}}
}

func (s sessions) create(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	switch {
	case call.Chat && call.Caller.UID == "":
		return bot.Reply{}, bot.Errorf(bot.Invalid, "You have no account on this network, so there is nothing to keep a login under.")
	case call.Args.Has("callback"):
		return s.signIn(ctx, call)
	case call.Args.Has("password") && call.Args.Has("token"):
		return bot.Reply{}, bot.Errorf(bot.Invalid, "Give `--password` or `--token`, not both.")
	case call.Args.Has("password"):
		return s.login(ctx, call)
	case call.Args.Has("via"):
		return bot.Reply{}, bot.Errorf(bot.Invalid, "`--via` goes with `--password`, in private.")
	case call.Seat.ID == "":
		return bot.Reply{}, bot.Errorf(bot.Invalid, "Nobody stays logged in here: each command carries its own token. `!!login --name NAME --password PASSWORD`, in private, gives you one.")
	}
	as := call.Caller.LoggedOut()
	if call.Args.Has("token") {
		if err := s.Tokens.Authenticate(&as, call.Args.Get("token")); err != nil {
			return bot.Reply{}, err
		}
		if name := call.Args.Get("name"); name != "" && bot.FoldName(name) != bot.FoldName(as.User) {
			return bot.Reply{}, bot.Errorf(bot.Unauthenticated, "That token belongs to another user.")
		}
	}
	var text string
	err := s.Engine.Change(ctx, call, func(tx *access.Tx) error {
		if as.Proof != bot.ByToken {
			if err := vouch(tx.State, &as, call.Args.Get("name")); err != nil {
				return err
			}
		}
		if _, err := tx.Rights(&as, tx.Now); err != nil {
			return err
		}
		if as.Proof == bot.ByLink && !as.Owner { // the link is all the session it needs
			tx.EndSession(call.Seat)
			tx.SetLoggedOut(as.Identity(), false)
		} else if _, err := tx.StartSession(call.Seat, &as); err != nil {
			return err
		}
		text = loggedIn(tx.State, &as, time.Time{})
		return nil
	})
	if err != nil {
		return bot.Reply{}, err
	}
	return bot.Answer(text, loginView{User: as.User})
}

// A loginView has a token only where nobody stays logged in.
type loginView struct {
	User    string    `json:"user"`
	Token   string    `json:"token,omitempty"`
	TokenID string    `json:"id,omitempty"`
	Expires time.Time `json:"expires,omitzero"`
}

func loggedIn(state *access.State, as *bot.Caller, until time.Time) string {
	text := "You are logged in as " + withIdentities(state, access.Get[*access.User](state, as.UserID)) + limits("", until) + "."
	if as.Owner {
		text += " You have only that user's rights until `!!logout`."
	}
	return text
}

// vouch logs a caller in with no secret: as its linked user or, for an owner, as anyone.
func vouch(state *access.State, as *bot.Caller, name string) (err error) {
	linked := state.UserOf(as.Identity())
	u := linked
	switch {
	case as.Owner && name != "":
		if u, err = state.FindUser(bot.Who{Name: name}); err != nil {
			return err
		}
	case as.Owner && linked == nil:
		return bot.Errorf(bot.Invalid, "Say as whom: `!!login --name NAME`.")
	case linked == nil || name != "" && !linked.Is(state.UserNamed(name)):
		return bot.Errorf(bot.Unauthenticated, "You are not linked to that user, so you need `--token` or `--password`, in private. New here? Use `!!join`.")
	case linked.Authenticator != "" && !as.Owner:
		return bot.Errorf(bot.Unauthenticated, "%s has an outside login, so it needs `--password`, in private.", linked.Name)
	}
	as.UserID, as.User, as.Proof = u.ID, u.Name, bot.ByLink
	if !u.Is(linked) || u.Authenticator != "" {
		as.Proof = bot.ByOwner
	}
	return nil
}

func (s sessions) get(_ context.Context, call *bot.Call) (bot.Reply, error) {
	c := &call.Caller
	rights, err := s.Engine.Rights(c)
	if err != nil {
		return bot.Reply{}, err
	}
	view := results.Session{
		User: c.User, Identity: c.Identity(), Owner: c.ActsAsOwner(), Proof: c.Proof, Token: c.TokenID, Program: c.Via,
		Roles: list(rights.RoleNames()), Assigned: []results.Assignment{}, Identities: []string{},
	}
	var lines []string
	switch u := access.Get[*access.User](rights.State, c.UserID); {
	case u != nil:
		user := viewUser(rights.State, u, rights.Now)
		view.Assigned, view.Identities = user.Roles, user.Identities
		view.Held = rights.State.Reach(rights.Now, u.ID).Holdings()
		lines = append(lines, fmt.Sprintf("You are %s, by %s.", withIdentities(rights.State, u), proofWords(c)))
	case c.ActsAsOwner():
		lines = append(lines, fmt.Sprintf("You are %s, an owner: you hold `*`.", bot.Code(c.Identity())))
	case c.UID != "":
		lines = append(lines, fmt.Sprintf("You are %s, and not logged in.", bot.Code(c.Identity())))
	default:
		lines = append(lines, "You have no account here, and are not logged in.")
	}
	if c.Via != "" {
		lines = append(lines, "This call comes from "+c.Via.Words(c.ViaName)+", which approves nothing.")
	}
	lines = append(lines, "Roles here: "+some(view.Roles, 50))
	for _, a := range view.Assigned {
		if limit := terms(a); limit != "" {
			lines = append(lines, "You have "+a.Role+rights.State.WithNames(limit)+".")
		}
	}
	if u := cmp.Or(access.Get[*access.User](rights.State, c.UserID), rights.State.UserOf(c.Identity())); u != nil {
		lines = append(lines, viewAccount(rights.State, u, rights.Now).lines()...)
		lines = append(lines, directoryNotes(rights.State, u.ID, rights.Now)...)
	}
	if login := access.Get[*access.Login](rights.State, c.LoginID); login != nil {
		view.Via, view.Level, view.Title, view.Privileges, view.Links = login.Via, login.Level, login.Title, login.Grants, login.Links
		lines = append(lines, loginLines(login)...)
	}
	if t := access.Get[*access.Token](rights.State, c.TokenID); t != nil {
		lines = append(lines, "The token allows "+tokenLimit(viewToken(rights.State, t), 10)+limits("", t.Expires)+".")
	}
	for _, b := range rights.State.BlocksOn(rights.Now, c.UserID, c.Identity()) {
		lines = append(lines, "Blocked from "+viewBlock(rights.State, b).terms())
		view.Blocks = append(view.Blocks, results.Block{ID: b.ID, Who: c.Name(), Identities: []string{}, Grants: b.Grants, Reason: b.Reason, Expires: b.Expires})
	}
	if c.Owner && !c.ActsAsOwner() && call.Seat.ID != "" {
		lines = append(lines, "`!!logout` makes you the owner again.")
	}
	return bot.Answer(strings.Join(lines, "\n"), view)
}

func loginLines(login *access.Login) []string {
	lines := []string{"Logged in through " + bot.Code(login.Via) + limits("", login.End()) + "."}
	if login.Title != "" {
		lines = append(lines, "Title: "+bot.Code(login.Title))
	}
	if login.Level > 0 {
		lines = append(lines, fmt.Sprint("Level: ", login.Level))
	}
	if bounds := logins.Limits(login.Limits); len(bounds) > 0 {
		lines = append(lines, "Limits: "+strings.Join(bounds, "; ")+".")
	}
	for _, link := range login.Links {
		lines = append(lines, bot.Code(link.Label)+": "+bot.Code(link.URL))
	}
	return lines
}

func proofWords(c *bot.Caller) string {
	return cmp.Or(map[bot.Proof]string{
		bot.ByLink: "your linked identity", bot.ByOwner: "an owner's login", bot.ByToken: "the token " + bot.Code(c.TokenID),
		bot.ByWorkload: "a workload's token",
	}[c.Proof], string(c.Proof))
}

func (s sessions) delete(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	if call.Seat.ID == "" {
		return bot.Say("Nobody stays logged in here. `!!token delete ID` ends a token."), nil
	}
	c := &call.Caller
	err := s.Engine.Change(ctx, call, func(tx *access.Tx) error {
		tx.EndSession(call.Seat)
		if !c.Owner {
			tx.SetLoggedOut(c.Identity(), true)
		}
		return nil
	})
	switch {
	case err != nil:
		return bot.Reply{}, err
	case c.UserID == "":
		return bot.Say("You were not logged in."), nil
	case c.Owner:
		return bot.Say("Logged out. You are the owner again."), nil
	}
	if u := s.Engine.LastKnown().UserOf(c.Identity()); u == nil || u.Authenticator != "" {
		return bot.Say("Logged out. `!!login` with a password or a token brings you back."), nil
	}
	return bot.Say("Logged out. `!!login` brings you back."), nil
}
