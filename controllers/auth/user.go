package auth

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/results"
)

type users struct{ passwords }

func (u users) specs() []bot.Spec {
	who := bot.Arg{Name: "name", Type: bot.Subject, Summary: "A user's name, or a mention."}
	password := bot.Arg{Name: "password", Flag: true, Secret: true, Summary: "A password for the user, in private."}
	authenticator := bot.Arg{Name: "authenticator", Flag: true, Summary: "The Colloquy authoriser that keeps the password, as USER@HOST:PORT, or none."}
	service := bot.Arg{Name: "service", Type: bot.Bool, Flag: true, Summary: "It is no person: it cannot approve, and the config may act as it."}
	return []bot.Spec{{
		Noun: "user", Verb: "create", Summary: "Make a user, for a person or a service.", Run: u.create,
		Data: bot.DataOf[userView](),
		Args: []bot.Arg{
			{Name: "name", Summary: "The new user's name."}, password,
			{Name: "md5", Flag: true, Secret: true, Summary: "A password hash from Colloquy, in private. The first login replaces it."},
			authenticator, service,
		},
	}, {
		Noun: "user", Verb: "update", Summary: "Change a user.", Run: u.update,
		Data: bot.DataOf[userView](),
		Args: []bot.Arg{
			who, {Name: "rename", Flag: true, Summary: "A new name."}, password, authenticator, service,
			{Name: "disabled", Type: bot.Bool, Flag: true, Summary: "Stop the user, with its tokens and identities; off enables it again."},
			{Name: "reason", Type: bot.Text, Flag: true, Summary: "Why it is disabled."},
		},
	}, {
		Noun: "user", Verb: "get", Summary: "Show a user.", Args: []bot.Arg{who}, Run: u.get,
		Data: bot.DataOf[userView](),
	}, {
		Noun: "user", Verb: "list", Summary: "List the users.", Args: paged(searchArg("Only those with these words in a name, an identity or a role.")), Run: u.list,
		Data: bot.DataOf[userList](),
	}, {
		Noun: "user", Verb: "delete", Summary: "Delete a user, with its roles and tokens.", Args: []bot.Arg{who}, Run: u.delete, Previews: true,
	}}
}

type userView struct {
	results.User
	Account *accountView `json:"account,omitempty"`
}

func viewUser(state *access.State, u *access.User, now time.Time) userView {
	v := userView{User: results.User{ID: u.ID, Name: u.Name, Identities: state.IdentitiesOf(u.ID), Roles: []results.Assignment{}}}
	v.HasPassword, v.Authenticator = u.Password != "", u.Authenticator
	v.Service = u.Service
	v.Account = viewAccount(state, u, now)
	for _, a := range state.Assignments(u.ID, now) {
		v.Roles = append(v.Roles, viewAssignment(state, a))
	}
	for _, b := range state.BlocksOn(now, u.ID) {
		if b.Disables == u.ID {
			v.Disabled = true
		} else {
			v.Blocks = append(v.Blocks, results.Block(viewBlock(state, b)))
		}
	}
	return v
}

func (v userView) loginWords() string {
	switch {
	case v.Authenticator != "":
		return "the outside login " + bot.Code(v.Authenticator)
	case v.HasPassword:
		return "a local password"
	}
	return "no password"
}

// roleNames lists the assigned roles, each with its limits.
func (v userView) roleNames() (names []string) {
	for _, a := range v.Roles {
		names = append(names, a.Role+terms(a))
	}
	return names
}

func (u users) create(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	credential, err := u.credential(ctx, call)
	if err != nil {
		return bot.Reply{}, err
	}
	var view userView
	err = u.Engine.Change(ctx, call, func(tx *access.Tx) error {
		user, err := tx.CreateUser(call.Args.Get("name"))
		if err == nil && credential != nil {
			user, err = tx.GiveCredential(user, *credential)
		}
		if err == nil {
			view = viewUser(tx.State, tx.SetService(user, call.Args.Bool("service")), tx.Now)
		}
		return err
	})
	if err != nil {
		return bot.Reply{}, err
	}
	text := "Made user " + view.Name
	if view.Service {
		text = "Made service user " + view.Name
	}
	if credential != nil {
		text += ", with " + view.loginWords()
	}
	return bot.Answer(text+".", view)
}

func (u users) update(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	credential, err := u.credential(ctx, call)
	if err != nil {
		return bot.Reply{}, err
	}
	if credential == nil && !call.Args.Has("rename") && !call.Args.Has("service") && !call.Args.Has("disabled") {
		return bot.Reply{}, bot.Errorf(bot.Invalid, "Say what to change: `--rename`, `--service`, `--disabled`, `--password` or `--authenticator`.")
	}
	var lines []string
	var view userView
	err = u.Engine.Change(ctx, call, func(tx *access.Tx) error {
		old, err := tx.FindUser(call.Who["name"])
		if err != nil {
			return err
		}
		user := old
		lines = nil
		if call.Args.Has("rename") {
			if user, err = tx.RenameUser(old, call.Args.Get("rename")); err != nil {
				return err
			}
			lines = append(lines, fmt.Sprintf("Renamed %s to %s.", old.Name, withIdentities(tx.State, user)))
		}
		if call.Args.Has("service") {
			user = tx.SetService(user, call.Args.Bool("service"))
			lines = append(lines, withIdentities(tx.State, user)+" is "+kindOfUser(user)+".")
		}
		if credential != nil {
			if user, err = replaceCredential(tx, call, user, *credential); err != nil {
				return err
			}
		}
		if call.Args.Has("disabled") {
			line, err := u.setDisabled(tx, call, user)
			if err != nil {
				return err
			}
			lines = append(lines, line)
		}
		view = viewUser(tx.State, user, tx.Now)
		if credential != nil {
			lines = append(lines, fmt.Sprintf("%s now has %s. Their password logins have ended.", withIdentities(tx.State, user), view.loginWords()))
		}
		return nil
	})
	if err != nil {
		return bot.Reply{}, err
	}
	return bot.Answer(strings.Join(lines, "\n"), view)
}

func kindOfUser(u *access.User) string {
	if u.Service {
		return "a service user, and cannot approve"
	}
	return "a person"
}

// replaceCredential takes an outside login away only when the call says so in as many words.
func replaceCredential(tx *access.Tx, call *bot.Call, u *access.User, c access.Credential) (*access.User, error) {
	switch {
	case u.Authenticator != "" && !call.Args.Has("authenticator"):
		return nil, bot.Errorf(bot.Conflict, "%s has an outside login, which keeps the password. To use a local one instead, add `--authenticator none`.", u.Name)
	case u.Authenticator == "" && c == access.Credential{}:
		return nil, bot.Errorf(bot.Conflict, "%s has no outside login to take away.", u.Name)
	}
	return tx.GiveCredential(u, c)
}

func (u users) get(_ context.Context, call *bot.Call) (bot.Reply, error) {
	state := u.Engine.LastKnown()
	user, err := state.FindUser(call.Who["name"])
	if err != nil {
		return bot.Reply{}, err
	}
	view := viewUser(state, user, u.Engine.Now())
	lines := []string{state.WithNamesAndIDs(toldApart(state, user)), "Roles: " + state.WithNamesAndIDs(cmp.Or(some(view.roleNames(), 100), "none"))}
	if view.Service {
		lines = append(lines, "Is "+kindOfUser(user)+".")
	}
	if view.HasPassword || view.Authenticator != "" {
		lines = append(lines, "Has "+view.loginWords()+".")
	}
	lines = append(lines, view.Account.lines()...)
	lines = append(lines, directoryNotes(state, user.ID, u.Engine.Now())...)
	for _, b := range state.Disablings(user.ID) {
		lines = append(lines, disabledLine(b))
	}
	for _, b := range view.Blocks {
		lines = append(lines, "Blocked from "+blockView(b).terms())
	}
	view.Held = state.Reach(u.Engine.Now(), user.ID).Holdings()
	return bot.Answer(strings.Join(lines, "\n"), view)
}

type userList struct {
	Users []userView `json:"users"`
	results.Paging
}

func (u users) list(_ context.Context, call *bot.Call) (bot.Reply, error) {
	state := u.Engine.LastKnown()
	all := slices.SortedFunc(access.All[*access.User](state), func(a, b *access.User) int {
		return cmp.Compare(bot.FoldName(a.Name), bot.FoldName(b.Name))
	})
	none := "There are no users yet."
	if call.Args.Has("search") {
		none = "No user matches."
		all = slices.DeleteFunc(all, func(user *access.User) bool {
			texts := []string{state.WithNamesAndIDs(withIdentities(state, user))}
			for _, a := range state.Assignments(user.ID, u.Engine.Now()) {
				texts = append(texts, state.Role(a.Role).Name)
			}
			return !found(call, texts...)
		})
	}
	shown, p, err := cut(call, all)
	if err != nil {
		return bot.Reply{}, err
	}
	views, lines := []userView{}, []string{}
	for _, user := range shown {
		view := viewUser(state, user, u.Engine.Now())
		line := state.WithNames(withIdentities(state, user) + ": " + cmp.Or(some(view.roleNames(), 4), "no roles"))
		if view.Disabled {
			line += "; disabled"
		}
		views, lines = append(views, view), append(lines, line)
	}
	return bot.Answer(p.Text(lines, none), userList{views, p})
}

func (u users) delete(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	return u.deleteUser(ctx, call, func(tx *access.Tx) (*access.User, error) { return tx.FindUser(call.Who["name"]) })
}
