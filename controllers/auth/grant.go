package auth

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/bot/shiro"
)

type grants struct{ Core }

func (g grants) specs() []bot.Spec {
	permission := bot.Arg{Name: "permission", Type: bot.Text, Summary: "A permission, or a command such as app deploy prod."}
	user := bot.Arg{Name: "user", Type: bot.Subject, Flag: true, Summary: "Ask about someone else."}
	in := bot.Arg{Name: "in", Type: bot.Channel, Flag: true, Summary: "As if in this channel."}
	return []bot.Spec{{
		Noun: "grant", Verb: "get", Summary: "Ask whether a permission is allowed.", Run: g.get,
		Data: bot.DataOf[verdictView](),
		Args: []bot.Arg{{Name: "permission", Type: bot.Grant, Summary: "A permission; with lists, every combination."}, user, in},
	}, {
		Noun: "grant", Verb: "list", Summary: "List the values allowed in one section of a permission.", Run: g.list,
		Data: bot.DataOf[valueList](),
		Args: []bot.Arg{{Name: "query", Default: "?", Summary: "Such as ops:main:app:deploy:?."}, user, in},
	}, {
		Noun: "grant", Verb: "explain", Short: "why", Summary: "Show how a permission is decided.", Run: g.explain,
		Data: bot.DataOf[explanation](),
		Args: []bot.Arg{permission, user, in},
	}, {
		Noun: "grant", Verb: "holders", Short: "who", Summary: "List who holds a permission.", Args: paged(permission, in), Run: g.holders,
		Data: bot.DataOf[holderList](),
	}, g.unusedSpec()}
}

// about returns the rights that a question is about, and the subject of the answer's sentence.
func (g grants) about(ctx context.Context, call *bot.Call) (rights *access.Rights, name string, err error) {
	state, c := g.Engine.LastKnown(), call.Caller
	name = "You"
	if who, given := call.Who["user"]; given {
		if u, _ := state.FindUser(who); (u == nil || u.ID != c.UserID) && (who.ID == "" || who.ID != c.Identity()) {
			if err := call.Require(ctx, readOthers); err != nil {
				return nil, "", err
			}
			if c, name, err = g.standIn(state, call, who); err != nil {
				return nil, "", err
			}
		}
	}
	if call.Args.Has("in") {
		c.Channel = call.Args.Get("in")
	}
	rights, err = state.Supposed(&c, g.Engine.Now())
	return rights, name, err
}

// standIn returns someone else as the gate would see them here: a user as if logged in,
// and an identity with no user, or an owner's, as it is while logged out.
func (g grants) standIn(state *access.State, call *bot.Call, who bot.Who) (c bot.Caller, name string, err error) {
	c = bot.Caller{Listener: call.Caller.Listener, Channel: call.Caller.Channel, Groups: who.Groups}
	if bot.IsGroup(who.ID) {
		c.Groups = []string{who.ID}
		name, err = describeGroup(state, who)
		return c, "The group " + name, err
	}
	if listener, uid, ok := strings.Cut(who.ID, "/"); ok {
		c.Listener, c.UID, c.Owner = bot.Endpoint{Kind: g.Kinds[listener], Name: listener}, uid, slices.Contains(g.Owners, who.ID)
		if c.Owner || state.UserOf(who.ID) == nil {
			return c, access.Describe(who), nil
		}
	}
	u, err := state.FindUser(who)
	if err != nil {
		return c, "", err
	}
	c.UserID, c.User, c.Proof = u.ID, u.Name, bot.ByLink
	if who.ID == "" {
		if listener, _, ok := strings.Cut(call.Args.Get("in"), "/"); ok {
			c.Listener = bot.Endpoint{Kind: g.Kinds[listener], Name: listener}
		}
		for _, id := range state.IdentitiesOf(u.ID) {
			if uid, here := strings.CutPrefix(id, c.Listener.Qualify("")); here {
				c.UID = uid
			}
		}
	}
	var latest *access.Login
	for _, login := range access.Owned[*access.Login](state, u.ID) {
		if access.Live(login.Expires, g.Engine.Now()) && (latest == nil || login.Expires.After(latest.Expires)) {
			latest, c.LoginID = login, login.ID
		}
	}
	return c, withIdentities(state, u), nil
}

func verdictLine(name, permission string, allowed bool) string {
	if allowed {
		return fmt.Sprintf("Yes. %s may use %s.", name, bot.Code(permission))
	}
	return fmt.Sprintf("No. %s may not use %s.", name, bot.Code(permission))
}

type verdictView struct {
	Allowed bool `json:"allowed"`
}

func (g grants) get(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	rights, name, err := g.about(ctx, call)
	if err != nil {
		return bot.Reply{}, err
	}
	permission := call.Args.Get("permission")
	parts := []string{permission}
	if strings.Contains(permission, ",") {
		parts = shiro.Expand(permission)
		if len(parts) > 64 && g.Chain.HasAdded() {
			return bot.Reply{}, bot.Errorf(bot.TooLarge, "Ask about at most 64 combinations at a time.")
		}
	}
	allowed := !slices.ContainsFunc(parts, func(part string) bool {
		return g.Chain.Decide(ctx, chain.Question{Rights: rights, Permission: part}).Answer != chain.Allow
	})
	return bot.Answer(verdictLine(name, permission, allowed), verdictView{allowed})
}

type valueList struct {
	Values []string `json:"values"`
}

func (g grants) list(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	rights, _, err := g.about(ctx, call)
	if err != nil {
		return bot.Reply{}, err
	}
	var usable []string
	note := ""
	for _, grant := range rights.Grants() {
		if rights.Caller.ActsAsOwner() || rights.Block(grant) == nil {
			usable = append(usable, grant)
			continue
		}
		note = "\nA block takes some away; `!!why PERMISSION` decides each one."
		usable = append(usable, slices.DeleteFunc(shiro.Expand(grant), rights.WhollyBlocked)...)
	}
	trie, err := shiro.New(usable...)
	if err != nil { // a role's lists and a token's multiply
		return bot.Reply{}, bot.Errorf(bot.TooLarge, "Your roles and this token make too many combinations to list. `!!grant get PERMISSION` decides each one.")
	}
	query := bot.Unescape(call.Args.Get("query"))
	values, err := trie.Query(query)
	if err != nil {
		return bot.Reply{}, bot.Errorf(bot.Invalid, "%s is not a query: %v.", bot.Code(query), err)
	}
	text := bot.Code(query) + " allows nothing."
	if len(values) > 0 {
		text = bot.Code(query) + " allows " + someCodes(values, 100)
	}
	return bot.Answer(text+note, valueList{list(values)})
}
