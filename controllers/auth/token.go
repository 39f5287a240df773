package auth

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/bot/results"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/bot/tokens"
)

type tokenCommands struct{ Core }

func (t tokenCommands) specs() []bot.Spec {
	user := bot.Arg{Name: "user", Type: bot.Subject, Flag: true, Summary: "Whose; else your own."}
	return []bot.Spec{{
		Noun: "token", Verb: "create", Summary: "Make a token, for scripts and HTTP.", Private: true, Run: t.create,
		Data: bot.DataOf[madeToken](),
		Args: []bot.Arg{
			{Name: "grants", Type: bot.Grant, Flag: true, List: true, Summary: "Limit it to these; else all that the user may do."},
			{Name: "commands", Flag: true, List: true, Summary: "Limit it to these commands."},
			{Name: "for", Type: bot.Duration, Flag: true, Summary: "How long it lasts; else 30d."},
			{Name: "label", Type: bot.Text, Flag: true, Summary: "What it is for."},
			{Name: "agent", Type: bot.Bool, Flag: true, Summary: "It is for an AI agent: it works over MCP, and can approve nothing."},
			user,
		},
	}, {
		Noun: "token", Verb: "list", Summary: "List tokens.", Run: t.list,
		Args: paged(user, bot.Arg{Name: "all", Type: bot.Bool, Flag: true, Summary: "Everyone's."}, searchArg("Only those with these words in their id, label or grants.")),
		Data: bot.DataOf[results.Tokens](),
	}, {
		Noun: "token", Verb: "get", Summary: "Show what a token allows.", Args: []bot.Arg{{Name: "id", Summary: "Its id, from the list."}}, Run: t.get,
		Data: bot.DataOf[results.Token](),
	}, {
		Noun: "token", Verb: "delete", Summary: "Revoke a token, and those made from it.", Run: t.delete,
		Data: bot.DataOf[revokedTokens](),
		Args: []bot.Arg{
			{Name: "id", Optional: true, Summary: "Its id, from the list."},
			{Name: "all", Type: bot.Bool, Flag: true, Summary: "Revoke every one."},
			{Name: "made", Type: bot.Bool, Flag: true, Summary: "Also revoke the tokens that it made for other users, even if it is gone."},
			user,
		},
	}}
}

func viewToken(state *access.State, t *access.Token) results.Token {
	return results.Token{ID: t.ID, User: state.SubjectName(t.User), Label: t.Label, Grants: t.Grants, Parent: t.Parent, Agent: t.Agent, Created: t.Created, Expires: t.Expires}
}

func describeToken(v results.Token, most int) string {
	text := bot.Code(v.ID)
	if v.Label != "" {
		text += " (" + bot.Code(v.Label) + ")"
	}
	whose := v.User
	if v.Agent {
		whose = "an agent of " + v.User
	}
	return fmt.Sprintf("%s for %s: %s%s", text, whose, tokenLimit(v, most), limits("", v.Expires))
}

func tokenLimit(v results.Token, most int) string {
	return cmp.Or(v.Follows(), someCodes(v.Grants, most))
}

// reachNow words all that a token's rights allow at this moment, with the team's own grants first.
func reachNow(rights *access.Rights) string {
	if rights.Holds("*") {
		return "everything"
	}
	basic := rights.State.RoleRights(access.Everyone, access.Member)
	var own, builtIn []string
	var ending string
	grants := slices.DeleteFunc(rights.Grants(), rights.WhollyBlocked)
	if !slices.ContainsFunc(basic.Grants(), func(g string) bool { return !slices.Contains(grants, g) }) {
		grants, ending = slices.DeleteFunc(grants, basic.Holds), "what every member may do"
	}
	for _, grant := range grants {
		if strings.HasPrefix(grant, "bot:") {
			builtIn = append(builtIn, grant)
		} else {
			own = append(own, grant)
		}
	}
	if len(grants) > 0 && ending != "" {
		ending = ", and " + ending
	}
	return cmp.Or(someCodes(append(own, builtIn...), 10)+ending, "nothing")
}

type madeToken struct {
	Signed string `json:"token"`
	results.Token
}

func (t tokenCommands) create(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	u, err := t.target(ctx, call, changeOthers)
	if err != nil {
		return bot.Reply{}, err
	}
	grants, err := commandGrants(call.Catalog, call.Args["commands"])
	if err != nil {
		return bot.Reply{}, err
	}
	if len([]rune(call.Args.Get("label"))) > 64 {
		return bot.Reply{}, bot.Errorf(bot.Invalid, "A label is at most 64 characters.")
	}
	var record *access.Token
	var rights *access.Rights
	var signed string
	err = t.Engine.Change(ctx, call, func(tx *access.Tx) (err error) {
		record, err = tx.CreateToken(&call.Caller, access.Token{
			User: u.ID, Label: bot.Redact(call.Args.Get("label")), Grants: union(call.Args["grants"], grants),
			Expires: tx.Now.Add(cmp.Or(call.Args.Duration("for"), tokens.DefaultLife)), Agent: call.Args.Bool("agent"),
		})
		if err != nil {
			return err
		}
		if rights, err = tx.Rights(&bot.Caller{UserID: u.ID, TokenID: record.ID, LoginID: record.Login}, tx.Now); err == nil {
			signed, err = t.Tokens.Sign(record)
		}
		return err
	})
	if err != nil {
		return bot.Reply{}, err
	}
	view := viewToken(rights.State, record)
	text := "Made token " + describeToken(view, 10) + "."
	if slices.Contains(record.Grants, "*") {
		text += "\nFor now that is " + reachNow(rights) + ". Roles of a group or of one channel do not count."
	}
	if idle := slices.DeleteFunc(slices.Clone(record.Grants), func(g string) bool { return confers(call.Catalog, rights, g) }); len(idle) > 0 {
		text += fmt.Sprintf("\n%s does not hold all of %s: what is not held confers nothing yet.", u.Name, someCodes(idle, 10))
	}
	if record.Agent && !rights.Holds("bot:run:job:get") {
		text += "\nThe agent cannot read the result of a job that is slow, or waits for approval. To let it, add `job` to `--commands`."
	}
	reply, err := bot.Answer(text+"\nCopy it now; it is not shown again:", madeToken{signed, view})
	reply.Output, reply.Private = signed, true
	reply.Undelivered = func(ctx context.Context) error {
		return t.Tokens.Revoke(ctx, &call.Caller, record, "token not delivered")
	}
	return reply, err
}

// confers reports whether the user holds a token's grant, or every command under it.
func confers(catalog *bot.Catalog, rights *access.Rights, grant string) bool {
	if grant == "*" || rights.Holds(grant) {
		return true
	}
	forms := slices.DeleteFunc(formsUnder(catalog, []string{grant}), func(f chain.Form) bool { return !shiro.Overlaps(grant, f.Permission) })
	return !strings.Contains(grant, ",") && len(forms) > 0 && !slices.ContainsFunc(forms, func(f chain.Form) bool { return !rights.Holds(f.Permission) })
}

func (t tokenCommands) list(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	state, now := t.Engine.LastKnown(), t.Engine.Now()
	all, none, err := t.listed(ctx, call, state)
	if err != nil {
		return bot.Reply{}, err
	}
	all = slices.DeleteFunc(all, func(t *access.Token) bool { return !access.Live(t.Expires, now) })
	descendants := map[string]int{}
	for _, token := range all {
		for above := access.Get[*access.Token](state, token.Parent); above != nil; above = access.Get[*access.Token](state, above.Parent) {
			descendants[above.ID]++
		}
	}
	if call.Args.Has("search") {
		none = "No token matches."
		all = slices.DeleteFunc(all, func(t *access.Token) bool { return !found(call, append([]string{t.ID, t.Label}, t.Grants...)...) })
	}
	slices.SortFunc(all, func(a, b *access.Token) int { return cmp.Or(b.Created.Compare(a.Created), cmp.Compare(a.ID, b.ID)) })
	shown, p, err := cut(call, all)
	if err != nil {
		return bot.Reply{}, err
	}
	views, lines := []results.Token{}, []string{}
	for _, token := range shown {
		view := viewToken(state, token)
		view.LastUsed, view.Descendants = t.Engine.LastUsed(token), descendants[token.ID]
		views, lines = append(views, view), append(lines, describeToken(view, 3)+lastUsed(view.LastUsed))
	}
	return bot.Answer(p.Text(lines, none), results.Tokens{Tokens: views, Paging: p})
}

// listed returns the tokens that a list is about, and what to say if none is live.
func (t tokenCommands) listed(ctx context.Context, call *bot.Call, state *access.State) (all []*access.Token, none string, err error) {
	if call.Args.Bool("all") && call.Args.Has("user") {
		return nil, "", bot.Errorf(bot.Invalid, "Give `--all` or `--user`, not both.")
	}
	if call.Args.Bool("all") {
		if err := call.Require(ctx, readOthers); err != nil {
			return nil, "", err
		}
		return slices.Collect(access.All[*access.Token](state)), "Nobody has a token.", nil
	}
	u, err := t.target(ctx, call, readOthers)
	if err != nil {
		return nil, "", err
	}
	return access.Owned[*access.Token](state, u.ID), u.Name + " has no tokens. `!!token create` makes one.", nil
}

// find returns the token that the call names. Another's needs a permission.
func (t tokenCommands) find(ctx context.Context, call *bot.Call, permission string) (*access.Token, error) {
	id := call.Args.Get("id")
	if bot.TokensIn(id) != nil {
		return nil, bot.Errorf(bot.Invalid, "That is the token itself. Give its id, which `!!token list` shows.")
	}
	token := access.Get[*access.Token](t.Engine.LastKnown(), bot.FoldName(id))
	if token == nil || !access.Live(token.Expires, t.Engine.Now()) {
		return nil, bot.Errorf(bot.NotFound, "There is no token %s. `!!token list` shows yours.", bot.Code(id))
	}
	if token.User != call.Caller.UserID {
		return token, call.Require(ctx, permission)
	}
	return token, nil
}

func (t tokenCommands) get(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	token, err := t.find(ctx, call, readOthers)
	if err != nil {
		return bot.Reply{}, err
	}
	view := viewToken(t.Engine.LastKnown(), token)
	text := describeToken(view, 100) + "\nMade " + bot.When(token.Created)
	if token.Parent != "" {
		text += " from " + bot.Code(token.Parent) + ", which limits it too"
	}
	view.LastUsed = t.Engine.LastUsed(token)
	return bot.Answer(text+lastUsed(view.LastUsed)+".", view)
}
