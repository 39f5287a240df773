package auth

import (
	"cmp"
	"context"
	"errors"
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
func previewed(run handler) handler {
	return func(ctx context.Context, call *bot.Call) (bot.Reply, error) {
		reply, err := run(ctx, call)
		dry, ok := errors.AsType[*access.DryRun](err)
		if !ok {
			return reply, err
		}
		effects := policy.Effects(dry.Tx, func(grants []string) []chain.Form { return formsUnder(call.Catalog, grants) })
		text := "Dry run: nothing was changed."
		if reply.Text != "" && call.Spec.Noun == "policy" {
			text += "\n" + reply.Text
		}
		return bot.Answer(text+"\n"+describeEffects(effects), struct {
			DryRun  bool            `json:"dry_run"`
			Effects []policy.Effect `json:"effects"`
		}{true, list(effects)})
	}
}

// formsUnder returns every command that the grants tell apart, and the grants that are about something else.
func formsUnder(catalog *bot.Catalog, grants []string) (forms []chain.Form) {
	for _, spec := range catalog.Specs() {
		forms = append(forms, chain.Forms(spec, grants)...)
	}
	for _, grant := range grants {
		if !slices.ContainsFunc(catalog.Specs(), func(spec *bot.Spec) bool { return shiro.Overlaps(grant, spec.Permission()) }) {
			for _, part := range shiro.Expand(grant) {
				if f := (chain.Form{Name: part, Permission: part}); !slices.Contains(forms, f) {
					forms = append(forms, f)
				}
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
		outcome := " would " + strings.Join(parts, ", and ") + limits(e.Channel, time.Time{})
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
