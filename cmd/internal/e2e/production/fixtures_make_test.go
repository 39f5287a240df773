package production

import (
	"archive/zip"
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/store"
	"github.com/grantbot/grantbot/store/postgres/pgtest"
)

func TestMakeFixtures(t *testing.T) {
	folder := fmt.Sprint("testdata/format", store.Format)
	if _, err := os.Stat(folder); err == nil || os.Getenv("GRANTBOT_MAKE_FIXTURES") == "" {
		t.Skip("with GRANTBOT_MAKE_FIXTURES=1, this makes the fixtures of a format that has none")
	}
	login := admitOnce(t)
	config := fixtureConfig(login)
	b := bottest.Start(t, bottest.Setup{Config: config + signed, Files: map[string]string{"deploy.sh": deployScript}})
	held, err := json.MarshalIndent(makeEveryKind(t, b, login), "", "  ")
	bottest.Must(t, err)
	b.Stop()
	backup := filepath.Join(b.Dir, "bot.backup")
	cli(t, b, 0, "backup", backup)

	var data, sql bytes.Buffer
	bottest.Must(t, os.Remove(filepath.Join(b.Dir, "data", "store", "RECENT"))) // a store that was closed has no need of it
	archive := zip.NewWriter(&data)
	bottest.Must(t, errors.Join(archive.AddFS(os.DirFS(filepath.Join(b.Dir, "data"))), archive.Close()))

	database := pgtest.New(t).Database(t)
	b.Write("grantbot.yml", config+onPostgres(database))
	cli(t, b, 0, "restore", backup)
	status, dump, errs := bottest.Exec(t, b.Dir, "", bottest.Need(t, "pg_dump", "postgresql"), "--inserts", "--no-owner", database)
	if status != 0 {
		t.Fatal(errs)
	}
	zipped := gzip.NewWriter(&sql)
	_, err = io.WriteString(zipped, regexp.MustCompile(`(?m)^(\\|--|SET ).*\n`).ReplaceAllString(dump, "")) // what is for psql, or for one version
	bottest.Must(t, errors.Join(err, zipped.Close()))

	for name, content := range map[string]string{
		"grantbot.yml": config, "credentials.json": string(held) + "\n",
		"bot.backup": string(read(t, backup)), "data.zip": data.String(), "postgres.sql.gz": sql.String(),
	} {
		bottest.WriteFile(t, filepath.Join(folder, name), content)
	}
}

// admitOnce is a Colloquy authoriser that admits the first who asks.
func admitOnce(t *testing.T) (address string) {
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	bottest.Must(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	go func() {
		if conn, err := socket.Accept(); err == nil { // the login reports any failure
			_, _ = bufio.NewReader(conn).ReadString('\n')
			_, _ = io.WriteString(conn, "auth 1 Hello\n")
			_ = conn.Close()
		}
	}()
	return socket.Addr().String()
}

func makeEveryKind(t *testing.T, b *bottest.Bot, login string) (held credentials) {
	for _, text := range []string{
		"user create root --password '" + fixturePassword + "'", "role assign admin root",
		"role create talker --commands echo --requestable", "role create ops --grants ops bot:auth:device:approve --include talker",
		"role create lead --manages ops", "role create fans --joinable",
		"role assign ops @lin", "role assign ops @kim", "role assign talker @eve", "role assign talker &staff --in #ops --for 1h",
		"block create @eve --grants bot:util:echo --reason spam --for 7d",
		"user create sam", "user update sam --authenticator sam@" + login,
		"role create gone", "role assign gone lin", "role delete gone",
	} {
		b.Do("ada/dm", "!!"+text)
	}
	held.Deleted = bottest.Field[[]struct{ ID string }](t, b.Do("ada", "!!audit list --permission bot:auth:role:delete").Data, "entries")[0].ID
	b.Do("ada/dm", `!!policy apply '{assertions: [{user: lin, cannot: ["bot:auth:user"]}]}'`)
	b.Do("phone/dm", "!!login root --password '"+fixturePassword+"'")
	b.Do("desk/dm", "!!login sam --password outside")
	held.Outside, held.Revoked = b.Token("desk/dm", ""), b.Token("kim", "")
	held.Token = b.Token("lin", "--commands echo --label for ✓ tests")
	b.Do("kim", "!!token delete --all")
	held.LinkCode = bottest.Field[string](t, b.Do("lin/dm", "!!link").Data, "code")
	code, form := askToPair(t, b.URL("api"), "panel")
	b.Do("lin/dm", "!!device approve "+code)
	held.Device = "panel|" + bottest.Field[string](t, json.RawMessage(device(t, b.URL("api"), "token", form).Body), "access_token")
	askToPair(t, b.URL("api"), "waiting")

	done := bottest.Field[string](t, b.Do("lin", "!!app deploy v0").Data, "request")
	b.Do("kim", "!!approve "+done)
	held.Job = bottest.Field[string](t, b.Do("lin", "!!request get "+done+" --wait 1m").Data, "job")
	makeFormat2(t, b, &held)
	b.Do("joe", "!!request create talker --for 1h --reason on call")
	held.Request = bottest.Field[string](t, b.Do("lin", "!!app deploy v1").Data, "request")
	return held
}

func makeFormat2(t *testing.T, b *bottest.Bot, held *credentials) {
	for _, text := range []string{
		"lock create db/prod --for 7d --reason a freeze", `schedule create "echo weekly" --cron @weekly --zone Europe/Berlin`,
		"role create rescue --grants web:rescue --break-glass ops --max 1h", "user create robot --service", "role assign admin robot",
	} {
		b.Do("ada/dm", "!!"+text)
	}
	b.Do("kim", "!!role take rescue --reason INC-1")
	held.Sender = b.Token("ada", "--user robot --commands hook")
	wantStatus(t, bottest.Fetch(t, http.MethodPost, b.URL("api")+"/v1/hooks/h", held.Sender, `{"id": "first"}`), http.StatusAccepted)
	held.Button = strings.TrimPrefix(b.Notice("#alerts").Buttons[0].Command, "bot:button press ")
	for path, body := range map[string]string{"Users": `{"userName": "joy@example.org", "externalId": "7"}`, "Groups": `{"displayName": "On call"}`} {
		wantStatus(t, bottest.Fetch(t, http.MethodPost, b.URL("api")+"/scim/v2/"+path, fixtureSCIM, body, "Content-Type", "application/scim+json"), http.StatusCreated)
	}
}
