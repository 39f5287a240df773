package util

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/bot/results"
	"github.com/grantbot/grantbot/bot/shiro"
)

type help struct {
	engine *access.Engine
	chain  *chain.Chain
}

func (h help) run(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	rights, err := h.engine.Rights(&call.Caller)
	if err != nil {
		return bot.Reply{}, err
	}
	noun, verb := shiro.Fold(strings.TrimPrefix(call.Args.Get("noun"), "!!")), call.Args.Get("verb")
	grants := rights.Grants()
	open := func(spec *bot.Spec) bool { return h.chain.Open(ctx, rights, grants, spec) }
	if noun != "" && (verb != "" || len(call.Catalog.Verbs(noun)) < 2) {
		if verbs := call.Catalog.Verbs(noun); verb == "" && len(verbs) == 1 {
			verb = verbs[0]
		}
		spec, err := call.Catalog.Lookup(noun, verb)
		if err != nil {
			return bot.Reply{}, err
		}
		text := describe(spec)
		if !open(spec) {
			text += "\nYou may not run it now."
		}
		return answer(text, spec)
	}
	specs := slices.DeleteFunc(slices.Clone(call.Catalog.Specs()), func(spec *bot.Spec) bool {
		return noun != "" && call.Catalog.Find(noun, spec.Verb) != spec || !open(spec)
	})
	switch {
	case noun == "":
		return answer(overview(specs), specs...)
	case len(specs) == 0:
		return answer(fmt.Sprintf("You may not run any `!!%s` command. `!!help` lists what you can run.", noun))
	}
	var lines []string
	for _, spec := range specs {
		lines = append(lines, fmt.Sprintf("`%s` %s", spec.Usage(), spec.Summary))
	}
	return answer(strings.Join(lines, "\n")+fmt.Sprintf("\n`!!help %s VERB` shows the flags.", noun), specs...)
}

func answer(text string, specs ...*bot.Spec) (bot.Reply, error) {
	views := []results.Command{}
	for _, spec := range specs {
		views = append(views, results.Command{Name: spec.Name(), Usage: spec.Usage(), Summary: spec.Summary, Permission: spec.Permission()})
	}
	return bot.Answer(text, results.Commands{Commands: views})
}

// overview has a line for each of the team's own commands, which come first, and one for each built-in noun.
func overview(specs []*bot.Spec) string {
	lines := []string{"You can run:"}
	var nouns, singles []string
	verbs := map[string][]string{}
	for _, spec := range specs {
		switch {
		case !spec.Builtin():
			lines = append(lines, strings.TrimSpace(fmt.Sprintf("`%s` %s", spec.Usage(), spec.Summary)))
		case spec.Short != "":
			singles = append(singles, "!!"+spec.Short)
		case spec.Verb == "run":
			singles = append(singles, "!!"+spec.Noun)
		default:
			if verbs[spec.Noun] == nil {
				nouns = append(nouns, spec.Noun)
			}
			verbs[spec.Noun] = append(verbs[spec.Noun], spec.Verb)
		}
	}
	slices.Sort(singles)
	if len(singles) > 0 {
		lines = append(lines, bot.Codes(singles))
	}
	for _, noun := range nouns {
		lines = append(lines, fmt.Sprintf("`!!%s` %s", noun, strings.Join(verbs[noun], ", ")))
	}
	return strings.Join(append(lines, "`!!help COMMAND` says more."), "\n")
}

// describe explains one command in full.
func describe(spec *bot.Spec) string {
	lines := []string{strings.TrimSpace(fmt.Sprintf("`%s` %s", spec.Usage(), spec.Summary))}
	if spec.Short != "" {
		lines[0] += fmt.Sprintf(" Short for `!!%s`.", spec.Name())
	}
	for _, alias := range spec.Aliases {
		lines[0] += fmt.Sprintf(" Also `!!%s`.", alias)
	}
	permission := spec.Permission()
	for _, a := range spec.Args {
		line := []string{bot.Code(argUsage(a))}
		if a.Summary != "" {
			line = append(line, a.Summary)
		}
		if len(a.Choices) > 0 {
			line = append(line, "One of "+bot.Codes(a.Choices)+".")
		}
		if bounds := a.Bounds(); bounds != "" {
			line = append(line, "Must be "+bounds+".")
		}
		if a.Type == bot.Rest || a.Type == bot.Words {
			line = append(line, "Takes all that follows, so put the command's own flags before it.")
		}
		if a.Default != "" && !a.Secret {
			line = append(line, "Default "+bot.Code(a.Default)+".")
		}
		lines = append(lines, strings.Join(line, " "))
		if a.Permission {
			permission += ":" + strings.ToUpper(a.Name)
		}
	}
	needs := "Needs " + bot.Code(permission)
	if spec.Approvals != nil {
		needs += ", and may wait for " + bot.Count(spec.Approvals.Count, "approval")
	}
	return strings.Join(append(lines, needs+"."), "\n")
}

func argUsage(a bot.Arg) string {
	value := map[bot.Type]string{
		bot.String: "VALUE", bot.Text: "TEXT", bot.Int: "N", bot.Duration: "TIME", bot.Subject: "WHO",
		bot.Channel: "CHANNEL", bot.Role: "ROLE", bot.Grant: "GRANT", bot.Rest: "TEXT", bot.Words: "WORD",
	}[a.Type]
	if !a.Flag {
		value = strings.ToUpper(a.Name)
	}
	if a.List {
		value += "…"
	}
	if a.Flag {
		return strings.TrimSpace("--" + a.Name + " " + value)
	}
	return value
}
