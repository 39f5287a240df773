package auth

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
)

type accounts struct{ Core }

func (a accounts) specs() []bot.Spec {
	return []bot.Spec{{
		Noun: "account", Verb: "create", Short: "join", Summary: "Make a user for yourself.", Run: a.create, Previews: true,
		Data: bot.DataOf[userView](),
		Args: []bot.Arg{
			{Name: "name", Optional: true, Summary: "What to be called; else your display name."},
			{Name: "roles", Type: bot.Role, Flag: true, List: true, Summary: "Joinable roles to take."},
		},
	}, {
		Noun: "account", Verb: "delete", Summary: "Delete your own user, with its roles and tokens.", Run: a.delete, Previews: true,
	}, a.resignSpec()}
}

func (a accounts) create(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	c := &call.Caller
	if c.UID == "" {
		return bot.Reply{}, bot.Errorf(bot.Invalid, "Joining links a chat identity to a user, and you have none here. Log in to the chat network first, or ask an admin for `!!user create`.")
	}
	var text string
	var view userView
	err := a.Engine.Change(ctx, call, func(tx *access.Tx) error {
		linked := tx.UserOf(c.Identity())
		if linked != nil && !c.Owner {
			return bot.Errorf(bot.Conflict, "You have already joined, as %s.", linked.Name)
		}
		u, err := tx.Join(call.Args.Get("name"), call.Args["roles"], linked == nil)
		if err != nil {
			return err
		}
		view = viewUser(tx.State, u, tx.Now)
		text = "Welcome, " + withIdentities(tx.State, u) + "."
		if names := view.roleNames(); len(names) > 0 {
			text += " You have " + some(names, 10) + "."
		}
		if c.Owner {
			text += fmt.Sprintf(" As an owner you keep `*` until `!!login --name %s`.", u.Name)
		} else {
			tx.EndSession(call.Seat) // or an earlier login would hide the new user
		}
		return nil
	})
	if err != nil {
		return bot.Reply{}, err
	}
	return bot.Answer(text, view)
}

func (a accounts) delete(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	return a.deleteUser(ctx, call, func(tx *access.Tx) (*access.User, error) { return self(tx.State, call) })
}

// deleteUser deletes a user, and says what ended with it and what remains.
func (c Core) deleteUser(ctx context.Context, call *bot.Call, find func(*access.Tx) (*access.User, error)) (bot.Reply, error) {
	var u *access.User
	var was *access.State
	err := c.Engine.Change(ctx, call, func(tx *access.Tx) (err error) {
		if u, err = find(tx); err == nil {
			was = tx.Before
			tx.DeleteUser(u)
		}
		return err
	})
	if dry, ok := errors.AsType[*access.DryRun](err); ok {
		return c.preview(call, dry.Tx, slices.Concat(goesWith(dry.Tx, u), c.remains(was, u)))
	}
	if err != nil {
		return bot.Reply{}, err
	}
	ended := fmt.Sprintf("Deleted %s. That ended %s, %s, %s and %s.", toldApart(was, u),
		bot.Count(len(was.Assignments(u.ID, c.Engine.Now())), "role"), bot.Count(len(access.Owned[*access.Token](was, u.ID)), "token"),
		bot.Count(len(access.Owned[*access.Session](was, u.ID)), "session"), bot.Count(len(access.Owned[*access.Device](was, u.ID)), "device"))
	return bot.Reply{Text: strings.Join(append([]string{ended}, c.remains(was, u)...), "\n")}, nil
}

// remains lists what deleting a user does not end.
func (c Core) remains(state *access.State, u *access.User) (lines []string) {
	now := c.Engine.Now()
	lines = c.stillOwners(state, u)
	for _, identity := range state.IdentitiesOf(u.ID) {
		if platform := bot.Kinds(c.Kinds).Of(identity); platform.Groups != "" {
			lines = append(lines, fmt.Sprintf("%s keeps its %s %s, and what is assigned to them. `!!block create %s` stops that.",
				bot.Code(identity), platform.Title, platform.Groups, identity))
		}
	}
	lines = append(lines, madeForOthers(state, u, now)...)
	if u.Authenticator+u.Tie != "" {
		lines = append(lines, "Their account with the outside login remains.")
	}
	if n := len(state.BlocksOn(now, u.ID)); n > 0 {
		lines = append(lines, fmt.Sprintf("Their identities keep %s.", bot.Count(n, "block")))
	}
	return lines
}

// stillOwners has a line for each of a user's identities that no change of the user stops.
func (c Core) stillOwners(state *access.State, u *access.User) (lines []string) {
	for _, identity := range state.IdentitiesOf(u.ID) {
		if slices.Contains(c.Owners, identity) {
			lines = append(lines, fmt.Sprintf("%s is still an owner: that is set in the config.", bot.Code(identity)))
		}
	}
	return lines
}

// madeForOthers has a line if a user has made tokens for others, which outlast that user.
func madeForOthers(state *access.State, u *access.User, now time.Time) (lines []string) {
	var made []string
	for t := range access.All[*access.Token](state) {
		if t.User != u.ID && slices.Contains(t.By, u.ID) && access.Live(t.Expires, now) {
			made = append(made, bot.Code(t.ID)+" for "+state.SubjectName(t.User))
		}
	}
	slices.Sort(made)
	if len(made) > 0 {
		lines = append(lines, "Tokens that they made for others still work: "+some(made, 10)+".")
	}
	return lines
}
