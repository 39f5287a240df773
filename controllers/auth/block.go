package auth

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/results"
)

type blocks struct{ Core }

func (b blocks) specs() []bot.Spec {
	return []bot.Spec{{
		Noun: "block", Verb: "create", Summary: "Deny someone commands, whatever their roles say.", Previews: true, Run: b.create,
		Data: bot.DataOf[blockView](),
		Args: []bot.Arg{
			{Name: "who", Type: bot.Subject, Summary: "A user, or a mention."},
			{Name: "grants", Type: bot.Grant, Flag: true, List: true, Summary: "What to deny; else everything."},
			{Name: "commands", Flag: true, List: true, Summary: "Commands to deny."},
			{Name: "for", Type: bot.Duration, Flag: true, Summary: "How long; else for good."},
			{Name: "reason", Type: bot.Text, Flag: true, Summary: "Shown to them when they are refused."},
		},
	}, {
		Noun: "block", Verb: "list", Summary: "List the blocks.", Args: paged(), Run: b.list,
		Data: bot.DataOf[blockList](),
	}, {
		Noun: "block", Verb: "delete", Short: "unblock", Summary: "Lift a block.", Previews: true, Run: b.delete,
		Args: []bot.Arg{
			{Name: "who", Type: bot.Subject, Optional: true, Summary: "Someone, to lift all their blocks; or one block's id."},
			{Name: "id", Flag: true, Summary: "One block's id."},
		},
	}}
}

type blockView results.Block

func viewBlock(state *access.State, b *access.Block) blockView {
	v := blockView{ID: b.ID, Who: b.Who, Identities: []string{}, Grants: b.Grants, Reason: b.Reason, Expires: b.Expires}
	for _, id := range b.Binds {
		if u := access.Get[*access.User](state, id); u != nil {
			v.Who = u.Name
		} else if strings.Contains(id, "/") {
			v.Identities = append(v.Identities, id)
		}
	}
	return v
}

// terms words what is blocked, how long and why.
func (v blockView) terms() string {
	text := someCodes(v.Grants, 10) + limits("", v.Expires)
	if v.Reason != "" {
		text += ", because " + bot.Code(v.Reason)
	}
	return text + " (block " + bot.Code(v.ID) + ")."
}

func (v blockView) whom() string {
	if strings.Contains(v.Who, "/") {
		return bot.Codes(v.Identities)
	}
	return v.Who + " (" + cmp.Or(bot.Codes(v.Identities), "no linked identity") + ")"
}

func (b blocks) create(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	grants, err := commandGrants(call.Catalog, call.Args["commands"])
	if err != nil {
		return bot.Reply{}, err
	}
	grants = union(call.Args["grants"], grants)
	who := call.Who["who"]
	var view blockView
	err = b.Engine.Change(ctx, call, func(tx *access.Tx) error {
		block, err := tx.NewBlock(who)
		if err != nil {
			return err
		}
		block.Reason, block.Expires = bot.Redact(call.Args.Get("reason")), expiry(call, tx.Now)
		if len(grants) > 0 {
			block.Grants = grants
		}
		tx.Put(block)
		view = viewBlock(tx.State, block)
		return nil
	})
	if err != nil {
		return bot.Reply{}, err
	}
	text := fmt.Sprintf("Blocked %s from %s", view.whom(), view.terms())
	if slices.ContainsFunc(view.Identities, func(id string) bool { return slices.Contains(b.Owners, id) }) {
		text += "\nNote: that is an owner, whom no block stops while logged out."
	}
	return bot.Answer(text+b.unmatched(call.Catalog, grants)+b.unknownListener(who.ID)+b.platformNote(call, who), view)
}

type blockList struct {
	Blocks []blockView `json:"blocks"`
	results.Paging
}

func (b blocks) list(_ context.Context, call *bot.Call) (bot.Reply, error) {
	state, now := b.Engine.LastKnown(), b.Engine.Now()
	var all []blockView
	for block := range access.All[*access.Block](state) {
		if access.Live(block.Expires, now) && !state.IsDisabling(block) {
			all = append(all, viewBlock(state, block))
		}
	}
	slices.SortFunc(all, func(a, b blockView) int { return cmp.Or(cmp.Compare(a.Who, b.Who), cmp.Compare(a.ID, b.ID)) })
	views, p, err := cut(call, all)
	if err != nil {
		return bot.Reply{}, err
	}
	var lines []string
	for _, v := range views {
		lines = append(lines, v.whom()+": "+v.terms())
	}
	return bot.Answer(p.Text(lines, "Nobody is blocked."), blockList{list(views), p})
}

func (b blocks) delete(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	who, named := call.Who["who"]
	if named == call.Args.Has("id") {
		return bot.Reply{}, bot.Errorf(bot.Invalid, "Say whom, or which block: `!!unblock WHO` or `!!unblock ID`.")
	}
	var lines []string
	err := b.Engine.Change(ctx, call, func(tx *access.Tx) error {
		lines = nil
		tx.Saw(who)
		var disabled string
		for _, block := range findBlocks(tx, who, cmp.Or(call.Args.Get("id"), who.Name)) {
			if tx.IsDisabling(block) {
				disabled = tx.SubjectName(block.Disables)
				continue
			}
			tx.Delete(block)
			v := viewBlock(tx.State, block)
			lines = append(lines, fmt.Sprintf("Unblocked %s from %s", v.whom(), v.terms()))
		}
		if lines == nil && disabled != "" {
			return bot.Errorf(bot.NotFound, "%s is not blocked, but disabled. `!!user update %[1]s --disabled off` enables them.", disabled)
		}
		if lines == nil {
			return bot.Errorf(bot.NotFound, "There is no block for %s. `!!block list` shows them.", bot.Code(cmp.Or(who.Name, who.ID, call.Args.Get("id"))))
		}
		return nil
	})
	return bot.Reply{Text: strings.Join(lines, "\n") + b.platformNote(call, who)}, err
}

// findBlocks returns the block with an ID, or else someone's blocks. A deleted user's go by its last name.
func findBlocks(tx *access.Tx, who bot.Who, id string) (found []*access.Block) {
	if block := access.Get[*access.Block](tx.State, bot.FoldName(id)); block != nil && access.Live(block.Expires, tx.Now) {
		return []*access.Block{block}
	}
	if u, err := tx.FindUser(who); err == nil {
		return tx.BlocksOn(tx.Now, u.ID)
	}
	if who.Name == "" {
		return tx.BlocksOn(tx.Now, who.ID)
	}
	for block := range access.All[*access.Block](tx.Before) {
		if access.Live(block.Expires, tx.Now) && bot.FoldName(viewBlock(tx.State, block).Who) == bot.FoldName(who.Name) {
			found = append(found, block)
		}
	}
	return found
}
