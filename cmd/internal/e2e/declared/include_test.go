//go:build unix

package declared_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func teamFile(commands ...string) string {
	return strings.TrimPrefix(declare(commands...), bottest.API)
}

func TestIncludedFiles(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{
		Config: declare("{noun: own, run: [echo, main]}") + "include: [teams, teams/db.YAML, grantbot.yml]",
		Env:    map[string]string{"KEY": "s3cret-key"},
		Files: map[string]string{
			"teams/db.YAML":   "\ufeff" + teamFile(`{noun: db, args: [{name: v, choices_from: {file: list}}], run: [./db.sh, {if: v, args: "${KEY}"}]}`),
			"teams/db.sh":     "#!/bin/sh\necho $(cat list) $1",
			"teams/list":      "shop",
			"teams/.web.yml":  "[",
			"teams/empty.yml": "",
		},
	})
	want(t, b.Ask("ada", "!!own"), "", "main")
	want(t, b.Ask("ada", "!!db shop"), "", "shop (secret)")

	b.Write("teams/web.yml", teamFile("{noun: site, run: [echo, added]}"))
	until(t, b, "ada", "!!site", "", "added")

	b.Write("teams/web.yml", teamFile("{noun: own, run: [echo]}"))
	b.Log.Await(t, "web.yml:5: own run is declared twice; the first is at "+filepath.Join(b.Dir, "grantbot.yml:7"))
	b.Write("teams/web.yml", bottest.API)
	b.Log.Await(t, "the keys here are controllers")
	want(t, b.Ask("ada", "!!site"), "", "added")

	bottest.Must(t, os.Remove(filepath.Join(b.Dir, "teams/web.yml")))
	until(t, b, "ada", "!!site", bot.Invalid, "There is no command")
}
