package directory_test

import (
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func wants(t *testing.T, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Fatalf("want %q in:\n%s", part, bot.Clip(got, 3000))
		}
	}
}

func apply(b *bottest.Bot, file, prune string) bot.Reply {
	return b.Run("ada/dm", bot.Command{Noun: "policy", Verb: "apply", Args: bot.Args{"policy": {file}, "prune": {prune}}})
}

func export(b *bottest.Bot) string { return b.Do("ada/dm", "!!policy export").Output }

func TestAFileDisablesAndOnlyEnablesInSoManyWords(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	b.Do("lin", "!!join")
	token := b.Token("lin", "")
	const lin = "users:\n  - {name: lin, identities: chat/lin"
	wants(t, apply(b, lin+", disabled: true}", "off").Text, "Disable lin.")
	if b.Post(token, "whoami").OK || strings.Contains(export(b), "blocks:") {
		t.Error("the token works, or the export has a block")
	}
	wants(t, export(b), "disabled: true")
	wants(t, apply(b, export(b), "on").Text, "Nothing to change.")
	wants(t, apply(b, lin+"}", "on").Text, "Nothing to change.", "Kept disabled")
	wants(t, apply(b, lin+", disabled: false}", "off").Text, "Enable lin.")

	token = b.Token("lin", "")
	wants(t, b.Do("ada", "!!undo").Text, "Disable lin.")
	b.Do("ada", "!!user update lin --disabled off")
	if b.Post(token, "whoami").OK {
		t.Error("a token outlived the undoing of an enabling")
	}
}

func TestPruningWhatLastsLeavesThisWeeksOnCall(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	b.Play("ada> !!role create prod --commands echo\nlin> !!join\nsam> !!join")
	b.Write("policy.yml", export(b))
	b.Play("ada> !!role assign prod lin --for 7d\nada> !!block create sam --commands help --for 1h")
	run := func(want int, verb string, flags ...string) string {
		t.Helper()
		b.Stop()
		defer b.Restart()
		status, out, errs := b.CLI("", append([]string{"policy", verb, b.Dir + "/policy.yml"}, flags...)...)
		if (status == 0) != (want == 0) {
			t.Fatalf("%s %v: status %d\n%s%s", verb, flags, status, out, errs)
		}
		return out + errs
	}
	run(0, "diff", "--exit-code", "--prune=lasting")
	wants(t, run(1, "diff", "--prune", "--exit-code"), "Remove prod for lin")
	wants(t, run(1, "diff", "--prune=some"), "--prune=lasting")

	b.Do("ada", "!!role assign prod sam")
	wants(t, run(1, "diff", "--exit-code", "--prune=lasting"), "Remove prod for sam.", "by 1 change")
	run(0, "apply", "--prune=LASTING")
	b.Play("lin> !!echo hi\nsam> !!echo hi\nbot(denied)> …\nsam> !!help\nbot(denied)> You are blocked …")
}

func TestDisablingEndsSchedulesForGood(t *testing.T) {
	t.Parallel()
	b := team(t, bottest.API)
	b.Play("ada> !!role update deployer --commands schedule\nada> !!role assign deployer @lin")
	id := bottest.Field[string](t, b.Do("lin/#ops", `!!schedule create "app deploy" --cron @daily`).Data, "id")
	wants(t, b.Do("lin", "!!schedule list").Text, id)
	b.Play("ada> !!user update lin --disabled\nada> !!user update lin --disabled off")
	bottest.Eventually(t, "the schedule to end", func() bool { return !strings.Contains(b.Do("lin", "!!schedule list").Text, id) })
}
