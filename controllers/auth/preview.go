package auth

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/bot/policy"
	"github.com/grantbot/grantbot/bot/shiro"
)

type handler = func(context.Context, *bot.Call) (bot.Reply, error)

// previewed answers a --dry-run with who would gain and lose what.
func (c Core) previewed(run handler) handler {
	return func(ctx context.Context, call *bot.Call) (bot.Reply, error) {
		reply, err := run(ctx, call)
		dry, ok := errors.AsType[*access.DryRun](err)
		if !ok {
			return reply, err
		}
		return c.preview(call, dry.Tx, nil)
	}
}

type dryRunReport struct {
	DryRun bool `json:"dry_run"`
	changeReport
	Effects []policy.Effect `json:"effects"`
}

func (c Core) preview(call *bot.Call, tx *access.Tx, notes []string) (bot.Reply, error) {
	effects := policy.Effects(tx, func(grants []string) []chain.Form { return formsUnder(call.Catalog, grants) })
	report := c.reportOf(call, tx, notes)
	return bot.Answer("Dry run: nothing was changed."+report.lines(call)+"\n"+describeEffects(effects), dryRunReport{true, report, list(effects)})
}

// A changeReport is a change in words, a step to an item.
type changeReport struct {
	Changes []string `json:"changes"`
	Notes   []string `json:"notes"`
}

// reportOf describes a change, and adds a note for each new grant that matches no command.
func (c Core) reportOf(call *bot.Call, tx *access.Tx, notes []string) changeReport {
	for line := range strings.Lines(strings.TrimSpace(c.unmatched(call.Catalog, policy.NewGrants(tx)))) {
		notes = append(notes, strings.TrimSpace(line))
	}
	notes = slices.Concat(policy.LosesApprovers(tx, call.Catalog), c.glassNotes(tx), notes)
	return changeReport{policy.Describe(tx), list(notes)}
}

// lines puts each item on a new line. Chat gets only the first of many.
func (r changeReport) lines(call *bot.Call) (text string) {
	for _, items := range [][]string{r.Changes, r.Notes} {
		if most := 15; call.Chat && len(items) > most+1 {
			items = append(items[:most:most], fmt.Sprintf("And %d more.", len(items)-most))
		}
		if len(items) > 0 {
			text += "\n" + strings.Join(items, "\n")
		}
	}
	return text
}

// formsUnder returns every command that the grants tell apart, and the grants that are about something else.
func formsUnder(catalog *bot.Catalog, grants []string) (forms []chain.Form) {
	var commands []string
	for _, spec := range catalog.Specs() {
		forms = append(forms, chain.Forms(spec, grants)...)
		commands = append(commands, spec.Permission())
	}
	seen := map[string]bool{}
	for _, grant := range grants {
		if slices.ContainsFunc(commands, func(command string) bool { return shiro.Overlaps(grant, command) }) {
			continue
		}
		for _, part := range shiro.Expand(grant) {
			if !seen[part] {
				seen[part] = true
				forms = append(forms, chain.Form{Name: part, Permission: part})
			}
		}
	}
	return forms
}

// describeEffects puts those who fare alike on one line.
func describeEffects(effects []policy.Effect) string {
	var outcomes []string
	whom := map[string][]string{}
	for _, e := range effects {
		var parts []string
		if len(e.Loses) > 0 {
			parts = append(parts, "lose "+someCodes(e.Loses, 12))
		}
		if len(e.Gains) > 0 {
			parts = append(parts, "gain "+someCodes(e.Gains, 12))
		}
		outcome := " would " + strings.Join(parts, ", and ") + limits(e.Channel, time.Time{}) +
			map[string]string{policy.Later: ", later", policy.ByBreakGlass: ", by break-glass"}[e.When]
		if whom[outcome] == nil {
			outcomes = append(outcomes, outcome)
		}
		if strings.Contains(e.Who, "/") {
			e.Who = bot.Code(e.Who)
		}
		whom[outcome] = append(whom[outcome], e.Who)
	}
	var lines []string
	for _, outcome := range outcomes[:min(len(outcomes), 30)] {
		lines = append(lines, some(whom[outcome], 15)+outcome)
	}
	if len(outcomes) > 30 {
		lines = append(lines, "There is more; the JSON result has it all.")
	}
	return cmp.Or(strings.Join(lines, "\n"), "Nobody would gain or lose a command now.")
}
