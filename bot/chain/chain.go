// Package chain decides permissions. After the token's limits, links are asked in the order
// of their names, until one allows or denies. Past the last link is a denial.
package chain

import (
	"cmp"
	"context"
	"slices"
	"sync/atomic"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/shiro"
)

// An Answer is what a link says.
type Answer string

// The answers.
const (
	Allow Answer = "allow"
	Deny  Answer = "deny"
	Pass  Answer = "pass"
)

// The names of the built-in steps.
const (
	TokenStep  = "token"
	ownerLink  = "00-owner"
	BlocksLink = "10-blocks"
	RolesLink  = "90-roles"
)

// A Question asks whether a caller has one permission.
type Question struct {
	Rights     *access.Rights // with the caller and the time
	Permission string         // well-formed and folded, with no list
	Args       bot.Args       // the command's, without secrets; nil where no command is being run
	// Survey marks one of many questions, asked to draw up a list such as help. Nothing runs
	// on its answer, so a link that is slow, or that fails for want of Args, passes.
	Survey bool
}

// A Verdict is one link's answer.
type Verdict struct {
	Link   string `json:"link"` // filled in by the chain; empty when every link passed
	Answer Answer `json:"answer"`
	Reason string `json:"reason,omitempty"` // the link's own text, to be shown as text
	Silent bool   `json:"-"`

	// These are set by a link that passes in a survey, and might answer otherwise for a run.
	MightAllow bool `json:"-"`
	MightDeny  bool `json:"-"`
}

// A Link is one step of the chain. It is safe for concurrent use.
type Link interface {
	Name() string
	// Covers reports whether the link is asked about a permission.
	Covers(permission string) bool
	Ask(ctx context.Context, q Question) Verdict
}

// A Chain is the built-in links, and those added to them.
type Chain struct {
	links atomic.Pointer[[]Link]
	kinds *bot.Kinds
}

// New returns the chain of built-in links, for a bot with only the built-in kinds of listener.
func New() *Chain { return For(nil) }

// For returns the chain of built-in links, for a bot with these listeners.
func For(kinds bot.Kinds) *Chain {
	c := &Chain{kinds: &kinds}
	c.Set(nil)
	return c
}

// Set replaces the added links, in one step.
func (c *Chain) Set(added []Link) {
	links := append([]Link{builtin{ownerLink, askOwner}, builtin{BlocksLink, askBlocks}, builtin{RolesLink, askRoles}}, added...)
	slices.SortStableFunc(links, func(a, b Link) int { return cmp.Compare(a.Name(), b.Name()) })
	c.links.Store(&links)
}

// HasAdded reports whether there are links beside the built-in three, which need no Args.
func (c *Chain) HasAdded() bool { return len(*c.links.Load()) > 3 }

// Added returns the names of the added links that are asked about a permission.
func (c *Chain) Added(permission string) []string {
	names := []string{}
	for _, link := range *c.links.Load() {
		if _, own := link.(builtin); !own && link.Covers(permission) {
			names = append(names, link.Name())
		}
	}
	return names
}

// NamesRole reports whether any link is known to go by the role with a name. A Link says so with a method of this name.
func (c *Chain) NamesRole(name string) bool {
	return slices.ContainsFunc(*c.links.Load(), func(link Link) bool {
		reader, ok := link.(interface{ NamesRole(name string) bool })
		return ok && reader.NamesRole(name)
	})
}

// Decide returns the verdict that settles a question. Only Allow allows.
func (c *Chain) Decide(ctx context.Context, q Question) Verdict { return c.walk(ctx, q, nil) }

// Explain is Decide, with the answer of each link that was asked.
func (c *Chain) Explain(ctx context.Context, q Question) (verdict Verdict, steps []Verdict) {
	verdict = c.walk(ctx, q, &steps)
	return verdict, steps
}

// walk holds three rules. A token limits every command, whatever a link would allow. The first link that
// does not pass decides. A device that speaks for a person needs an Allow for both of them.
func (c *Chain) walk(ctx context.Context, q Question, steps *[]Verdict) Verdict {
	note := func(v Verdict) Verdict {
		if steps != nil {
			*steps = append(*steps, v)
		}
		return v
	}
	if !c.kinds.IsMessagePermission(q.Permission) && !q.Rights.Within(q.Permission) {
		return note(Verdict{Link: TokenStep, Answer: Deny})
	}
	for _, link := range *c.links.Load() {
		if !link.Covers(q.Permission) {
			continue
		}
		v := link.Ask(ctx, q)
		v.Link = link.Name()
		note(v)
		switch {
		case v.Answer == Pass:
		case v.Answer == Allow && q.Rights.Sponsor != nil:
			q.Rights = q.Rights.Sponsor
			return c.walk(ctx, q, steps)
		default:
			return v
		}
	}
	return Verdict{Answer: Deny}
}

// Permission checks that text is one permission, as a Question needs, and folds it.
func Permission(text string) (string, error) {
	if err := shiro.Validate(text); err != nil {
		return "", bot.Errorf(bot.Invalid, "%s is not a permission: %v.", bot.Code(text), err)
	}
	if slices.Contains([]byte(text), ',') {
		return "", bot.Errorf(bot.Invalid, "%s has a list. Ask about one permission at a time.", bot.Code(text))
	}
	return shiro.Fold(text), nil
}

type builtin struct {
	name string
	ask  func(Question) Verdict
}

func (b builtin) Name() string                              { return b.name }
func (builtin) Covers(string) bool                          { return true }
func (b builtin) Ask(_ context.Context, q Question) Verdict { return b.ask(q) }

func allowIf(ok bool) Verdict {
	if ok {
		return Verdict{Answer: Allow}
	}
	return Verdict{Answer: Pass}
}

func askOwner(q Question) Verdict { return allowIf(q.Rights.Caller.ActsAsOwner()) }
func askRoles(q Question) Verdict { return allowIf(q.Rights.Granted(q.Permission)) }

func askBlocks(q Question) Verdict {
	if b := q.Rights.Block(q.Permission); b != nil {
		return Verdict{Answer: Deny, Reason: b.Reason}
	}
	return Verdict{Answer: Pass}
}
