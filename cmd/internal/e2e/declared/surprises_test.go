//go:build unix

package declared_test

import (
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func TestBadArguments(t *testing.T) {
	t.Parallel()
	const run, arg = "noun: a, run: [echo], ", "noun: a, args: [v], "
	for declaration, problem := range map[string]string{
		run + `args: [{name: v, min: 1}]`:                                "min and max of v: they are for an int or a duration",
		run + `args: [{name: v, type: int, min: 2, max: 1}]`:             "min is above max",
		run + `args: [{name: v, type: int, max: lots}]`:                  "must be a whole number",
		run + `args: [{name: v, type: int, max: 1, default: 2}]`:         "the default of v: it must be at most 1",
		run + `args: [{name: v, type: rest}, w]`:                         "v takes all that follows, so w must be a flag",
		run + `args: [{name: v, type: words, permission: true}]`:         "must be one value",
		run + `args: [{name: v, choices_from: {file: a, url: b}}]`:       "exactly one of file, run and url",
		run + `args: [{name: v, choices_from: {url: "${KEY}"}}]`:         "url must be like",
		run + `args: [{name: v, choices: [a], choices_from: {file: a}}]`: "cannot stand beside choices",
		run + `aliases: [a]`:                                 `grantbot.yml:7: the alias "a" is taken`,
		run + `aliases: [role list]`:                         `grantbot.yml:7: command "a": the alias "role list" is taken`,
		arg + `run: [echo, {if: w, args: [x]}]`:              "if: w is not one of its args",
		arg + `run: [echo, {if: v}]`:                         "args is missing",
		arg + `run: [{if: v, args: [echo]}]`:                 "the first item of run is the program",
		arg + `run: [echo, {args}]`:                          "put it in quotes",
		arg + `stdin: x, http: {url: "http://host.invalid"}`: "stdin is for run",

		`noun: a, args: [{name: v, type: words}], run: [echo, "x={v}"]`: "an item of run by itself",
	} {
		check(t, declare("{"+declaration+"}"), "", "", 1, problem)
	}
	check(t, declare(`{`+arg+`run: [bash], stdin: "echo {v}"}`), "", "", 0, "{v} is inside a shell's script")
	check(t, "include: teams", "", "", 1, "grantbot.yml:1: include: there is no file or folder")
}

func TestWarningsShowTheRightSpelling(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{
		Env:   map[string]string{"USER": "bot"},
		Files: map[string]string{"auth.d/50-a.yml": "kind: exec\npermissions: ops:main:other\nrun: ['true']\ncache: 2M"},
		Config: declare(
			`{noun: a, run: [sh, -c, 'echo ${STAGE:-dev}'], env: {STAGE: prod}}`,
			`{noun: b, run: [sh, -c, 'for USER in a; do echo ${USER} ${PW:-s3cret-key}; done']}`,
			`{noun: c, run: [echo, '{{range .}}{{.Name}}{{end}}']}`,
			`{noun: d, args: [host], run: [echo, '{{ host }}'], cwd: nowhere}`,
			`{noun: e, args: [{name: v, type: duration, default: 1M}], run: [echo, "{v}"], timeout: 5M}`,
			`{noun: f, args: [{name: v, choices_from: {file: nowhere}}], run: [echo]}`,
		)})
	for _, warning := range []string{
		"grantbot.yml:7: ${STAGE:-dev} is filled in by the bot", "write $${STAGE:-dev}", "write $${USER}", "write $${PW:-…}",
		"{{end}} arrives as {end}; to keep both pairs of braces, write {{{end}}}", "{{ host }} is passed on as it is; for the value, write {host}",
		"cwd nowhere is not a folder", "timeout has an M", "the argument v has an M", "50-a.yml:4: cache has an M", "the file nowhere, with the choices of v, does not exist",
	} {
		if !strings.Contains(b.Log.String(), warning) {
			t.Errorf("there is no warning %q", warning)
		}
	}
	want(t, b.Ask("ada", "!!e"), "", "1M")

	b.Write("grantbot.yml", declare(`{noun: a, run: [sh, -c, 'echo ${STAGE}'], env: {STAGE: prod}}`))
	b.Log.Await(t, "for a plain ${STAGE}, write $${STAGE}")
}

func TestTheRightSpellingsWorkAndGetNoWarning(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{Env: map[string]string{"ZONE": "eu"}, Config: declare(
		`{noun: a, run: [sh, -c, 'echo $${STAGE:-dev} ${ZONE}'], env: {STAGE: prod, ZONE: "${ZONE}"}}`,
		`{noun: b, args: [host], run: [echo, '{{range .}}{{{end}}} {{ other }} {host}', '%{{http_code}}', "${PORT:-80}"]}`,
	)})
	for command, output := range map[string]string{"!!a": "prod eu", "!!b db": "{{range .}}{{end}} {{ other }} db %{http_code} 80"} {
		want(t, b.Ask("ada", command), "", output)
	}
	if strings.Contains(b.Log.String(), "grantbot.yml:") {
		t.Error("there is a warning")
	}
}
