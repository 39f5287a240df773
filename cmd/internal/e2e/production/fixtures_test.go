package production

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"maps"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/store"
	"github.com/grantbot/grantbot/store/postgres/pgtest"
)

// Each folder testdata/formatN has the same records as a data folder, a backup and a dump of PostgreSQL.
// Every later version must open them, so they are never changed. TestMakeFixtures makes those of a new format.

// credentials are what the people in a fixture hold. They are good for nothing else.
type credentials struct {
	Token, Revoked, Outside, Device, LinkCode, Request, Deleted string
	// From format 2 on.
	Job, Button, Sender string
}

const fixturePassword = "a password of format 1"

const fixtureSCIM = "a-scim-token-for-tests"

// fixtureConfig lacks the store. Its outside login is asked only while a fixture is made, and its provider never.
func fixtureConfig(login string) string {
	return bottest.API + heldCommand + `logins:
  - {kind: colloquy, name: nis, address: "` + login + `"}
  - {kind: oidc, name: sso, issuer: "http://127.0.0.1:0", client_id: grantbot}
scim: {login: sso, token: ` + fixtureSCIM + `}
hooks:
  - {name: h, once: json.id, post: {to: "chat/#alerts", text: "{json.id}", buttons: [{label: Echo, noun: echo, args: {text: "{json.id}"}}]}}
`
}

func testFixtures(t *testing.T, server *pgtest.Server) {
	folders, err := filepath.Glob("testdata/format*")
	if err != nil || len(folders) != store.Format {
		t.Fatal("each format needs its fixtures:", folders, err)
	}
	for _, folder := range folders {
		var held credentials
		bottest.Must(t, json.Unmarshal(read(t, filepath.Join(folder, "credentials.json")), &held))
		config := string(read(t, filepath.Join(folder, "grantbot.yml")))
		t.Run("records", func(t *testing.T) { everyFieldIsRead(t, filepath.Join(folder, "bot.backup")) })
		t.Run("data folder", func(t *testing.T) {
			b, zipped := unstarted(t, config+signed), read(t, filepath.Join(folder, "data.zip"))
			data, err := zip.NewReader(bytes.NewReader(zipped), int64(len(zipped)))
			bottest.Must(t, err)
			bottest.Must(t, os.CopyFS(filepath.Join(b.Dir, "data"), data))
			useFixture(t, b, held)
		})
		t.Run("backup", func(t *testing.T) {
			b := unstarted(t, config+signed)
			cli(t, b, 0, "restore", filepath.Join(folder, "bot.backup"))
			useFixture(t, b, held)
		})
		t.Run("PostgreSQL", func(t *testing.T) {
			database := server.Database(t)
			server.Exec(t, database, string(unzip(t, filepath.Join(folder, "postgres.sql.gz"))))
			useFixture(t, unstarted(t, config+onPostgres(database)), held)
		})
	}
}

func unzip(t *testing.T, name string) []byte {
	t.Helper()
	var text bytes.Buffer
	unzipped, err := gzip.NewReader(bytes.NewReader(read(t, name)))
	if err == nil {
		_, err = text.ReadFrom(unzipped)
	}
	bottest.Must(t, err)
	return text.Bytes()
}

// everyFieldIsRead fails once a stored field is renamed, which would drop its value without an error.
func everyFieldIsRead(t *testing.T, backup string) {
	kinds := map[string]bool{}
	for text := range bytes.Lines(unzip(t, backup)) {
		var line struct {
			Kind, ID string
			Value    json.RawMessage
		}
		bottest.Must(t, json.Unmarshal(text, &line))
		if line.Kind == "" {
			continue
		}
		record, err := store.Decode(store.Row{Kind: line.Kind, ID: line.ID, Value: line.Value})
		bottest.Must(t, err)
		strict := json.NewDecoder(bytes.NewReader(line.Value))
		strict.DisallowUnknownFields()
		if err := strict.Decode(record); err != nil || record.Key() != line.ID {
			t.Errorf("%s %s has the key %s: %v", line.Kind, line.ID, record.Key(), err)
		}
		kinds[line.Kind] = true
	}
	want := map[string]string{
		"format1": "assertion assignment block code device identity login request role session token user",
		"format2": "assertion assignment block code device directory group identity install lock login notice provision request role schedule session storm tally token use user",
	}[filepath.Base(filepath.Dir(backup))]
	if got := strings.Join(slices.Sorted(maps.Keys(kinds)), " "); got != want {
		t.Errorf("it has only: %s", got)
	}
}

// useFixture does something that rests on each kind of record.
func useFixture(t *testing.T, b *bottest.Bot, held credentials) {
	b.Write("deploy.sh", deployScript)
	b.Advance(time.Minute)
	b.Restart()
	wantWords(t, b.Do("ada", "!!audit list --user lin").Text, "token create")
	wantStatus(t, b.Post(held.Token, "echo hi"), http.StatusOK)
	wantStatus(t, b.Post(held.Token, "whoami"), http.StatusForbidden)
	wantStatus(t, b.Post(held.Revoked, "whoami"), http.StatusUnauthorized)
	wantStatus(t, b.Post(held.Outside, "whoami"), http.StatusOK, "sam")
	wantWords(t, b.Do("phone", "!!whoami").Text, "You are root")
	b.Do("laptop/dm", "!!login root --password '"+fixturePassword+"'")
	b.Do("tablet/dm", "!!link "+held.LinkCode+" --confirm")
	wantWords(t, device(t, b.URL("api"), "command", url.Values{"pwd": {held.Device}, "text": {"echo hi"}}).Body, "OK|hi")
	wantWords(t, b.Ask("eve", "!!echo hi").Text, "blocked")
	wantWords(t, b.Ask("ada", "!!role assign admin lin").Text, "assertion")
	b.Do("kim", "!!approve "+held.Request)
	wantWords(t, b.Do("lin", "!!request get "+held.Request+" --wait 1m").String(), "deployed v1")
	b.Do("ada", "!!undo "+held.Deleted)
	wantWords(t, b.Do("ada", "!!role get gone").Text, "lin")

	if held.Job != "" {
		useFormat2(t, b, held)
	}

	b.Chat.SetGroups("guest", "staff")
	b.Do("guest/#ops", "!!echo hi")
	wantWords(t, b.Ask("guest/#general", "!!echo hi").Text, "You need")
	b.Advance(2 * time.Hour)
	bottest.Eventually(t, "an assignment to expire", func() bool { return strings.Contains(b.Ask("guest/#ops", "!!echo hi").Text, "You need") })
}

func useFormat2(t *testing.T, b *bottest.Bot, held credentials) {
	wantWords(t, b.Do("lin", "!!job log "+held.Job).Output, "deployed v0")
	wantWords(t, b.Do("lin", "!!job list").Text, held.Job)
	wantWords(t, b.Do("lin", "!!lock list").Text, "db/prod", "a freeze")
	wantWords(t, b.Do("ada", "!!schedule list").Text, "echo --text weekly")
	wantWords(t, b.Do("lin", "!!button press "+held.Button).Output, "first")
	wantStatus(t, bottest.Fetch(t, http.MethodPost, b.URL("api")+"/v1/hooks/h", held.Sender, `{"id": "first"}`), http.StatusAccepted, `"repeats":1`)
	wantWords(t, b.Do("kim", "!!whoami").Text, "rescue")
	wantStatus(t, get(t, b.URL("api")+"/scim/v2/Groups", fixtureSCIM), http.StatusOK, "On call")
	wantStatus(t, get(t, b.URL("api")+"/scim/v2/Users", fixtureSCIM), http.StatusOK, "joy@example.org")
}
