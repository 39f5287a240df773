package review_test

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

const twoPerson = `
controllers:
  - scope: ops
    name: main
    commands:
      - {noun: app, verb: deploy, run: [echo, done], approvals: {count: 2, by: sre}}
`

func mustHave(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in:\n%s", part, text)
		}
	}
}

func TestCheckNamesCommandsWithNoApprover(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{Config: twoPerson})
	mustHave(t, output(t, b, "check"), "Approvers were not checked")
	b.Play("ada> !!role create sre\nada> !!role assign sre @kim\nada> !!role assign sre @joy --from 2d")
	b.Stop()
	mustHave(t, output(t, b, "check"), "`app deploy` has 1 approver, and it takes 2 who have the role sre.")
	b.Advance(49 * time.Hour)
	if text := output(t, b, "check"); strings.Contains(text, "approver") {
		t.Error(text)
	}
}

func TestCheckOfflineNeedsNoSecret(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	b.Stop()
	secrets := `
prefix: "${PREFIX:-!!}"
shutdown_timeout: ${PATIENCE}
tokens: {secret_file: not-here}
store: {postgres: "${DATABASE_URL}"}
listeners:
  - {kind: slack, name: work, bot_token: "${BOT_TOKEN}", app_token: "${APP_TOKEN}", api_url: "http://127.0.0.1:1"}
  - {kind: discord, name: main, token: "${DISCORD_TOKEN}"}
` + twoPerson + `
      - {noun: page, verb: send, http: {url: "${PAGER_URL}", headers: {Authorization: "Bearer ${PAGER_KEY}"}}}
`
	b.Write("grantbot.yml", secrets)
	b.Write("policy.yml", "roles:\n  - {name: dev, grants: [ops:main:app:deplyo, ops:main:page]}\n")
	file := filepath.Join(b.Dir, "policy.yml")
	mustHave(t, output(t, b, "check", "--offline"), "is valid: 2 listeners")
	for _, args := range [][]string{{"check", "--offline", "--policy", file}, {"policy", "test", file}} {
		text := output(t, b, args...)
		mustHave(t, text, "`ops:main:app:deplyo` matches no command. Did you mean `ops:main:app:deploy`?", "`app deploy` has no approver: there is no role `sre`.")
		if strings.Contains(text, "ops:main:page") {
			t.Error(text)
		}
	}

	b.Write("grantbot.yml", strings.Replace(secrets, "by: sre", "by: sre, when: 'args.nope +'", 1))
	if status, _, stderr := b.CLI("", "check", "--offline"); status != 1 || !strings.Contains(stderr, "grantbot.yml:") {
		t.Errorf("a broken config: status %d, %q", status, stderr)
	}
	mustHave(t, output(t, b, "policy", "test", file), "the config does not load")
}

func TestFileHasRotaAndBreakGlass(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{Config: commands})
	const file = `
roles:
  - {name: oncall}
  - {name: prod, grants: ["ops:main:app:deploy:prod"], break_glass: oncall, max: 90m}
users:
  - name: lin
    identities: [chat/lin]
    roles:
      - {role: oncall, from: 2030-01-02, until: 2030-01-03}
      - {role: oncall, from: 2030-01-09, until: 2030-01-10}
`
	apply := func(text string, flags ...string) (status int, said string) {
		b.Stop()
		defer b.Restart()
		status, stdout, stderr := b.CLI(text, append([]string{"policy", flags[0], "-"}, flags[1:]...)...)
		return status, stdout + stderr
	}
	for bad, why := range map[string]string{
		file + "assertions: [{role: oncall, cannot: [ops]}]":                         "it has `ops:main:app:deploy:prod` by prod, which oncall may take",
		file + "assertions: [{user: lin, cannot: [ops]}]":                            "Not true: user lin cannot `ops`",
		strings.Replace(file, "{name: oncall}", "{name: oncall, joinable: true}", 1): "anyone can have",
		strings.Replace(file, "until: 2030-01-03", "until: 2030-01-01", 1):           "until must be after from",
	} {
		for _, verb := range []string{"test", "apply"} {
			if status, said := apply(bad, verb); status != 1 || !strings.Contains(said, why) {
				t.Errorf("%s: status %d, and not %q in: %s", verb, status, why, said)
			}
		}
	}
	if status, said := apply(file, "apply"); status != 0 {
		t.Fatal(said)
	}
	b.Play(`
lin> !!role take prod --reason early
bot(denied)> …
(1d later)
lin> !!role take prod --reason INC-1
bot> You have prod until 2030-01-02 10:30 UTC.…`)

	// Neither a shift that has begun nor a taking is drift, and a prune ends neither.
	exported := b.Do("ada/dm", "!!policy export").Output
	for _, text := range []string{file, exported} {
		if status, said := apply(text, "diff", "--prune", "--exit-code"); status != 0 {
			t.Error(said)
		}
	}
}
