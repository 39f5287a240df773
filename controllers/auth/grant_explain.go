package auth

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/bot/results"
	"github.com/grantbot/grantbot/config"
)

const maxPaths = 10

type explanation struct {
	Allowed    bool            `json:"allowed"`
	Permission string          `json:"permission"`
	Links      []chain.Verdict `json:"links"`
	Paths      []access.Path   `json:"paths"`
}

func (g grants) explain(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	permission, args, err := g.askedAbout(ctx, call)
	if err != nil {
		return bot.Reply{}, err
	}
	rights, name, err := g.about(ctx, call)
	if err != nil {
		return bot.Reply{}, err
	}
	verdict, steps := g.Chain.Explain(ctx, chain.Question{Rights: rights, Permission: permission, Args: args})
	allowed, paths := verdict.Answer == chain.Allow || permission == logoutPermission, rights.Paths(permission)
	if u := access.Get[*access.User](rights.State, rights.Caller.UserID); u != nil && rights.State.Stands(u, rights.Now) != nil {
		allowed = false
	}
	lines := []string{verdictLine(name, permission, allowed)}
	for i := range steps {
		if steps[i].Silent && call.Require(ctx, readOthers) != nil { // a silent link keeps its reason from those it denies
			steps[i].Reason = ""
		}
		lines = append(lines, stepLine(steps[i], rights, permission))
	}
	for _, p := range paths[:min(len(paths), maxPaths)] {
		lines = append(lines, rights.State.WithNames(pathLine(p)))
	}
	if len(paths) == 0 && !allowed {
		lines = append(lines, nearMisses(call, rights, permission)...)
	}
	if !allowed {
		lines = append(lines, directoryNotes(rights.State, rights.Caller.UserID, rights.Now)...)
	}
	if unheard := g.unheard(ctx, rights); unheard != "" && allowed && permission != logoutPermission {
		lines = append(lines, fmt.Sprintf("But their messages there are dropped: ask why of %s.", bot.Code(unheard)))
	}
	return bot.Answer(strings.Join(lines, "\n")+g.commandNotes(call.Catalog, permission, allowed), explanation{allowed, permission, list(steps), list(paths)})
}

// unheard returns the listener's message permission if someone lacks it, since no command of theirs then gets to the gate.
func (g grants) unheard(ctx context.Context, rights *access.Rights) string {
	listener, format := rights.Caller.Listener, bot.FormatText
	if config.TraitsOf(listener.Kind).JSON {
		format = bot.FormatJSON
	}
	q := chain.Question{Rights: rights, Permission: listener.Permission(format), Survey: true}
	if !bot.Kinds(g.Kinds).IsMessagePermission(q.Permission) || g.Chain.Decide(ctx, q).Answer == chain.Allow {
		return ""
	}
	return q.Permission
}

func stepLine(step chain.Verdict, rights *access.Rights, permission string) string {
	line := fmt.Sprintf("%s: %s", bot.Code(step.Link), step.Answer)
	switch b := rights.Block(permission); {
	case step.Link == chain.TokenStep:
		line += ", outside what the token or device allows"
	case step.Link == chain.BlocksLink && b != nil && rights.State.IsDisabling(b):
		line += ". " + disabledLine(b)
	case step.Link == chain.BlocksLink && b != nil:
		line += ", from " + viewBlock(rights.State, b).terms()
	case step.Link == chain.RolesLink && step.Answer == chain.Pass:
		line += ", no role here grants it"
	case step.Reason != "":
		line += ", " + bot.Code(step.Reason)
	}
	return line
}

// nearMisses names the ways in which someone has a permission in another channel, or had it until lately.
func nearMisses(call *bot.Call, rights *access.Rights, permission string) (lines []string) {
	state := rights.State
	paths := state.Reach(time.Time{}, append([]string{rights.Caller.UserID}, rights.Caller.Groups...)...).Paths(permission)
	for _, p := range paths[:min(len(paths), maxPaths)] {
		switch line := rights.State.WithNames(pathLine(p)); {
		case p.From.After(rights.Now):
			lines = append(lines, "Starts later: "+line)
		case access.Live(p.Expires, rights.Now):
			lines = append(lines, "Does not count here: "+line)
		default:
			lines = append(lines, "Has run out: "+line)
		}
	}
	for _, role := range rights.Takeable() {
		if state.RoleRights(role.ID).Granted(permission) {
			lines = union(lines, []string{"It can be had in an emergency, by taking " + role.Name + "."})
		}
	}
	byGroup := func(h results.Assignment) bool { return h.Group != "" && !h.Part && !state.IsDirectoryGroup(h.Group) }
	if call.Who["user"].Name != "" && rights.Caller.UserID != call.Caller.UserID && slices.ContainsFunc(holdersOf(state, rights.Now, permission, ""), byGroup) {
		lines = append(lines, "A platform group holds it. To count their groups, mention them in a channel.")
	}
	return lines
}

func pathLine(p access.Path) string {
	route := "Role " + strings.Join(p.Roles, " → ")
	if p.Group != "" {
		route = "Group " + bot.Code(p.Group) + " → " + strings.Join(p.Roles, " → ")
	}
	return route + " → " + bot.Code(p.Grant) + terms(results.Assignment{Channel: p.Channel, From: p.From, Expires: p.Expires, Taken: p.Taken})
}
