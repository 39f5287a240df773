// Package auth is the controller bot:auth: the commands that say who may run what.
package auth

import (
	"context"
	"fmt"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/bot/results"
	"github.com/grantbot/grantbot/bot/tokens"
)

// What it takes to reach another's records.
const (
	readOthers   = "bot:auth:user:get"
	changeOthers = "bot:auth:user:update"
)

// Core is what the commands stand on.
type Core struct {
	Engine *access.Engine
	Chain  *chain.Chain
	Trail  *audit.Trail
	Tokens *tokens.Service
	Kinds  map[string]string // each listener's kind, by name
	Owners []string          // identities

	RequestsChannel string // LISTENER/CHANNEL; empty for none
}

// Access returns the commands for roles, accounts, tokens, grants, blocks, policy and the audit trail.
func Access(core Core) bot.Controller {
	return core.controller(roles{core}.specs(), accounts{core}.specs(), tokenCommands{core}.specs(),
		grants{core}.specs(), blocks{core}.specs(), policyCommands{core}.specs(), trail{core}.specs())
}

func (c Core) controller(groups ...[]bot.Spec) bot.Controller {
	controller := bot.Controller{Scope: "bot", Name: "auth"}
	for _, group := range groups {
		for _, spec := range group {
			if spec.Previews {
				spec.Run = c.previewed(spec.Run)
				if spec.Data == nil {
					spec.Data = bot.DataOf[noData]()
				}
				spec.Data = append(spec.Data, bot.DataOf[dryRunReport]()...)
			}
			controller.Specs = append(controller.Specs, spec)
		}
	}
	return controller
}

// noData is what a reply with only text has.
type noData = struct{}

// target returns the user that --user names, which needs a permission unless it is the caller's own,
// or else the caller's user. The permission comes first, so that names cannot be probed.
func (c Core) target(ctx context.Context, call *bot.Call, permission string) (*access.User, error) {
	state := c.Engine.LastKnown()
	who, given := call.Who["user"]
	if !given {
		return self(state, call)
	}
	u, err := state.FindUser(who)
	if err != nil || u.ID != call.Caller.UserID {
		if err := call.Require(ctx, permission); err != nil {
			return nil, err
		}
	}
	return u, err
}

// self returns the user that the caller is logged in as.
func self(state *access.State, call *bot.Call) (*access.User, error) {
	if u := access.Get[*access.User](state, call.Caller.UserID); u != nil {
		return u, nil
	}
	if _, takes := call.Spec.Arg("user"); takes && call.Caller.Owner {
		return nil, bot.Errorf(bot.Unauthenticated, "An owner is not a user. Add `--user NAME`, or use `!!login --name NAME` first.")
	}
	return nil, bot.Errorf(bot.Unauthenticated, "You are not logged in. Use `!!join` or `!!login` first.")
}

// withIdentities names a user with its linked identities, since anyone can choose any free name.
func withIdentities(state *access.State, u *access.User) string {
	if ids := state.IdentitiesOf(u.ID); len(ids) > 0 {
		return u.Name + " (" + bot.Codes(ids) + ")"
	}
	return u.Name
}

// toldApart is withIdentities for where it would matter that a user only has the name of the person who was meant.
func toldApart(state *access.State, u *access.User) string {
	if len(state.IdentitiesOf(u.ID)) == 0 {
		return u.Name + " (no linked identity)"
	}
	return withIdentities(state, u)
}

// expiry is when something given --for a time ends: zero if that flag is absent.
func expiry(call *bot.Call, now time.Time) time.Time {
	if !call.Args.Has("for") {
		return time.Time{}
	}
	return now.Add(call.Args.Duration("for"))
}

// limits words where and how long something counts, with a leading space; "" is everywhere and for good.
func limits(channel string, expires time.Time) (text string) {
	if channel != "" {
		text = " in " + bot.Code(channel)
	}
	if !expires.IsZero() {
		text += fmt.Sprintf(" until %s", bot.When(expires))
	}
	return text
}

// terms is limits for an assignment, with its start and how it came about.
func terms(a results.Assignment) string {
	text := limits(a.Channel, time.Time{})
	if !a.From.IsZero() {
		text += " from " + bot.When(a.From)
	}
	text += limits("", a.Expires)
	if a.Taken {
		text += " (taken)"
	}
	return text
}

// list is s, but never nil, so that programs see [] and not null.
func list[T any](s []T) []T {
	if s == nil {
		return []T{}
	}
	return s
}
