package auth

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/bot/policy"
	"github.com/grantbot/grantbot/config"
)

type policyCommands struct{ Core }

func (p policyCommands) specs() []bot.Spec {
	file := bot.Arg{Name: "policy", MaxBytes: config.MaxLargePolicyBytes, Summary: "The policy file's text."}
	optionalFile := file
	optionalFile.Optional, optionalFile.Summary = true, "A policy file's text; else the assertions that have been applied."
	return []bot.Spec{{
		Noun: "policy", Verb: "export", Summary: "Show roles, users, assignments, blocks and assertions as a file.", Private: true, Run: p.export,
		Data: bot.DataOf[exportedPolicy](),
	}, {
		Noun: "policy", Verb: "apply", Summary: "Make the changes that a policy file calls for, all or none.", Previews: true, Run: p.apply,
		Data: bot.DataOf[changeReport](),
		Args: []bot.Arg{file, {Name: "prune", Type: bot.Bool, Flag: true, Also: []string{"lasting"},
			Summary: "Also remove what the file does not have; `--prune=lasting` leaves what has an end."}},
	}, {
		Noun: "policy", Verb: "test", Summary: "Check a policy's assertions.", Args: []bot.Arg{optionalFile}, Run: p.test,
		Data: bot.DataOf[testReport](),
	}, {
		Noun: "policy", Verb: "undo", Short: "undo", Summary: "Reverse a change of roles, assignments or blocks.", Previews: true, Run: p.undo,
		Data: bot.DataOf[undoReport](),
		Args: []bot.Arg{{Name: "id", Optional: true, Summary: "The change's id in `!!audit list`; else your last one."}},
	}}
}

type exportedPolicy struct {
	Policy string `json:"policy"`
}

func (p policyCommands) export(context.Context, *bot.Call) (bot.Reply, error) {
	text := policy.Export(p.Engine.LastKnown(), p.Engine.Now())
	if err := config.CheckPolicySize(text); err != nil {
		return bot.Reply{}, bot.Errorf(bot.TooLarge, "This policy would make a file that cannot be applied, since %v. "+
			"`grantbot backup` copies a store of any size, and `grantbot export access` lists who has what.", err)
	}
	reply, err := bot.Answer("", exportedPolicy{text})
	reply.Output, reply.Private = text, true // it names everyone, with their identities
	return reply, err
}

func (p policyCommands) apply(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	file, err := policy.Parse("policy", call.Args.Get("policy"))
	if err != nil {
		return bot.Reply{}, err
	}
	lasting := call.Args.Get("prune") == "lasting"
	var made *access.Tx
	var notes []string
	err = p.Engine.Change(ctx, call, func(tx *access.Tx) (err error) {
		made = tx
		notes, err = policy.Apply(tx, file, policy.Options{Prune: lasting || call.Args.Bool("prune"), Lasting: lasting, Kinds: p.Kinds})
		return err
	})
	if dry, ok := errors.AsType[*access.DryRun](err); ok {
		return p.preview(call, dry.Tx, notes)
	} else if err != nil {
		return bot.Reply{}, err
	}
	text, report := "Nothing to change.", p.reportOf(call, made, notes)
	if len(report.Changes) > 0 {
		text = "Made " + bot.Count(len(report.Changes), "change") + "."
	}
	if policy.Reversible(made) {
		text += " `!!undo " + call.Recorded + "` reverses that."
	}
	return bot.Answer(text+report.lines(call), report)
}

type testReport struct {
	Assertions int               `json:"assertions"`
	Alone      []policy.Loophole `json:"alone,omitempty"`
	NoApprover []string          `json:"no_approver,omitempty"`
	Unmatched  []string          `json:"unmatched,omitempty"`
}

func (p policyCommands) test(_ context.Context, call *bot.Call) (reply bot.Reply, err error) {
	state, now := p.Engine.LastKnown(), p.Engine.Now()
	if call.Args.Has("policy") {
		if state, err = policy.Trial("policy", call.Args.Get("policy"), p.Kinds, now); err != nil {
			return bot.Reply{}, err
		}
	}
	if reply, err = policy.TestStored(state, now); err != nil {
		return bot.Reply{}, err
	}
	var result testReport
	if err := json.Unmarshal(reply.Data, &result); err != nil {
		return bot.Reply{}, err
	}
	result.Alone = policy.Loopholes(state, call.Catalog, now)
	result.NoApprover = policy.WithoutApprovers(state, call.Catalog, now)
	grants := policy.Forbidden(state)
	for _, role := range state.Roles() {
		grants = append(grants, role.Grants...)
	}
	result.Unmatched = union(nil, slices.DeleteFunc(grants, func(g string) bool { return p.matchesCommand(call.Catalog, g) }))
	lines := changeReport{Notes: result.NoApprover}.lines(call)
	return bot.Answer(reply.Text+p.unmatched(call.Catalog, result.Unmatched)+lines+loopholeLines(result.Alone), result)
}

// loopholeLines puts the commands that the same people could pass alone on one line.
func loopholeLines(loopholes []policy.Loophole) (text string) {
	var people []string
	commands := map[string][]string{}
	for _, hole := range loopholes {
		who := "Only an owner"
		if len(hole.Who) > 0 {
			who = "Beside the owners, " + someCodes(hole.Who, 20)
		}
		people = union(people, []string{who})
		commands[who] = append(commands[who], hole.Command)
	}
	for _, who := range people {
		text += fmt.Sprintf("\n%s could pass %s alone.", who, someCodes(commands[who], 10))
	}
	return text
}

type undoReport struct {
	ID     string `json:"id"`
	Undoes string `json:"undoes"`
	changeReport
}

func (p policyCommands) undo(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	entry, err := p.findChange(ctx, call)
	if err != nil {
		return bot.Reply{}, err
	}
	report := changeReport{Notes: []string{}}
	err = p.Engine.Change(ctx, call, func(tx *access.Tx) error {
		err := policy.Undo(tx, entry)
		report.Changes = policy.Describe(tx)
		return err
	})
	what := fmt.Sprintf("`!!%s` of %s (%s)", entry.Command, bot.When(entry.Time), bot.Code(entry.ID))
	if e := bot.AsError(err); e != nil && e.Kind == bot.Conflict && !call.Args.Has("id") {
		return bot.Reply{}, bot.Errorf(bot.Conflict, "Your last change is %s. %s", what, e.Msg)
	} else if err != nil {
		return bot.Reply{}, err
	}
	return bot.Answer("Undid "+what+":"+report.lines(call), undoReport{call.Recorded, entry.ID, report})
}

func (p policyCommands) findChange(ctx context.Context, call *bot.Call) (entry *audit.Entry, err error) {
	missing := bot.Errorf(bot.NotFound, "You have made no change of roles, assignments or blocks that is left to undo.")
	if id := call.Args.Get("id"); id != "" {
		missing = bot.Errorf(bot.NotFound, "There is no change %s. `!!audit list --type change` shows them.", bot.Code(id))
		entry, err = p.Trail.Get(ctx, bot.FoldName(id))
	} else {
		entry, err = p.Trail.LastUndoable(ctx, &call.Caller)
	}
	if err == nil && entry == nil {
		return nil, missing
	}
	return entry, err
}
