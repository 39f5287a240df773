//go:build unix

package declared_test

import (
	"cmp"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/app"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// check runs `grantbot check` on a config, and on a file in auth.d if it has a name.
func check(t *testing.T, config, name, link string, wantStatus int, wantText string) {
	t.Helper()
	dir, out := t.TempDir(), &bottest.Buffer{}
	bottest.WriteFile(t, filepath.Join(dir, "grantbot.yml"), config)
	if name != "" {
		bottest.WriteFile(t, filepath.Join(dir, "auth.d", name), link)
	}
	status := app.Run(t.Context(), []string{"check", "--config", filepath.Join(dir, "grantbot.yml")}, app.Options{
		Stdout: out, Stderr: out, Env: func(name string) (string, bool) { return "s3cret-key", name == "KEY" },
	})
	if status != wantStatus || !strings.Contains(out.String(), wantText) || strings.Contains(out.String(), "s3cret") {
		t.Errorf("%s\nwant status %d and %q, got %d: %s", cmp.Or(link, config), wantStatus, wantText, status, out)
	}
}

func TestBadDeclarations(t *testing.T) {
	t.Parallel()
	const run, arg = "noun: a, run: [echo], ", "noun: a, args: [v], "
	for declaration, problem := range map[string]string{
		`noun: a`:                              "grantbot.yml:7: run or http is missing",
		`noun: a, run: "./deploy.sh now"`:      "run is a list, since there is no shell",
		`noun: role, verb: list, run: [echo]`:  "grantbot.yml:7: command \"role list\": it is declared twice",
		`noun: why, run: [echo]`:               "is taken",
		run + `args: [token]`:                  "token is reserved",
		run + `args: [{name: v, type: float}]`: "type must be one of",
		run + `args: [{name: v, pattern: (}]`:  "pattern is not a regular expression",
		run + `env: {GRANTBOT_USER: x}`:        "cannot set GRANTBOT_USER",
		run + `approvals: 0`:                   "count must be 1 or more",

		run + `args: [{name: v, choices: [a], default: b}]`:                             "the default of v",
		run + `args: [{name: v, permission: true, optional: true}]`:                     "required or with a default",
		run + `args: [{name: v, choices: [prod]}], approvals: {when: args.v == "Prod"}`: `args.v is never "Prod"`,
		run + `approvals: {when: args.env == "prod"}`:                                   "there is no argument env",

		arg + `run: ["./{v}"]`:                                             "a value cannot choose the program",
		arg + `run: [echo, "{w}"]`:                                         "{w} is not one of its args",
		arg + `http: {url: "http://{v}.invalid/"}`:                         "scheme, host or port",
		arg + `http: {url: "http://host.invalid{v}"}`:                      "scheme, host or port",
		arg + `http: {url: "http://host.invalid/?to=#ops&v={v}"}`:          "write it as %23",
		arg + `http: {url: "${KEY}"}`:                                      "url must be like",
		arg + `http: {url: "http://host.invalid", body: '{"a": {v}'}`:      "the body is not valid JSON",
		arg + `http: {url: "http://host.invalid", headers: {host: "{v}"}}`: "cannot stand in the header Host",
	} {
		check(t, declare("{"+declaration+"}"), "", "", 1, problem)
	}
	check(t, strings.Replace(declare("{"+run+"}"), "scope: ops", "scope: irc", 1), "", "", 1, "scope irc is reserved")
	check(t, declare("{"+run+"}", "{"+run+"}"), "", "", 1, "declared twice; the first is on line 7")
	check(t, declare(`{`+arg+`run: [sh, -c, "echo {v}"]}`), "", "", 0, "{v} is inside a shell's script")
	check(t, declare(`{`+arg+`run: [echo, '{"a": "{v}"}']}`), "", "", 0, "{v} is inside JSON")
	check(t, declare(`{noun: a, run: ["./${KEY}"]}`), "", "", 0, "the program ./${KEY} does not exist")
}

func TestBadLinks(t *testing.T) {
	t.Parallel()
	for name := range strings.FieldsSeq("freeze.yml 5-a.yml 10-a.yml 90-a.yaml 100-a.yml") {
		check(t, declare(ship), name, freeze("x"), 1, "starts with a number from 11 to 89 or from 91 to 99")
	}
	const deny = "kind: rule\nanswer: deny\n"
	for link, problem := range map[string]string{
		"":                              "50-a.yml:1: kind is missing",
		"kind:\nrun: [a]":               "kind is missing",
		"kind:\u00a0rule\nanswer: deny": "no-break space",
		"kind: rule":                    "answer must be one of allow, deny, pass",
		"kind: http":                    "url is missing",
		deny + "url: x":                 `50-a.yml:3: unknown key "url"`,
		deny + "when:":                  "when is empty",
		deny + "permissions: []":        "permissions is empty",
		deny + "when: usr == 'a'":       "50-a.yml:3: when: unknown name usr",
		deny + "when: user":             "it must be true or false",
		deny + "when: user == “a”":      "use straight quotes",
		deny + "when: ${KEY}@ == 'a'":   "when: ",
	} {
		check(t, declare(ship), "50-a.yml", link, 1, problem)
	}
	for _, c := range [][3]string{
		{"95-late.yml", deny, "comes after 90-roles"},
		{"50-a.yml.txt", deny, "is not read"},
		{"50-a.yml", deny + "permissions: ops:mian", "ops:mian matches no command"},
		{"50-a.yml", deny + "when: args.evn == 'prod'", "there is no argument evn"},
		{"50-a.yml", deny + "when: channel == '#ops'", "write LISTENER/CHANNEL"},
		{"50-a.yml", "kind: rule\nanswer: allow", "allows every command"},
	} {
		check(t, declare(ship), c[0], c[1], 0, c[2])
	}
}

func TestALinkAsWindowsSavesIt(t *testing.T) {
	t.Parallel()
	b := withLinks(t, map[string]string{"auth.d/50-Freeze.YML": "\ufeffKind: Rule \r\nPermissions: OPS:Main\r\nAnswer: DENY\r\nReason: frozen\r\n"}, nil)
	want(t, b.Ask("lin", "!!ship prod"), "denied", "`50-Freeze`: `frozen`")
}
