package production

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/store/postgres/pgtest"
)

// unstarted returns a stopped bot with a config, and no data folder.
func unstarted(t *testing.T, config string) *bottest.Bot {
	t.Helper()
	b := bottest.Start(t, bottest.Setup{})
	b.Stop()
	b.Write("grantbot.yml", config)
	bottest.Must(t, os.RemoveAll(filepath.Join(b.Dir, "data")))
	return b
}

// populate gives a bot something to lose, and returns an admin's token.
func populate(b *bottest.Bot) string {
	root := b.Admin()
	b.Do("ada", "!!role create talker --commands echo")
	b.Do("ada", "!!role assign talker @lin")
	b.Do("ada", "!!block create @eve --reason <spam> & ünïcode")
	b.Do("lin", "!!echo hi")
	return root
}

func describe(b *bottest.Bot) string {
	var all strings.Builder
	for _, text := range []string{"role list", "role get talker", "user list", "block list", "token list --user root", "audit list --user lin"} {
		all.Write(b.Do("ada", "!!"+text).Data)
	}
	return all.String()
}

// From a stopped Badger to PostgreSQL, and from there, while it runs, back to Badger.
func testMove(t *testing.T, server *pgtest.Server) {
	file := filepath.Join(t.TempDir(), "bot.backup")
	first := bottest.Start(t, bottest.Setup{Config: bottest.API + signed})
	root := populate(first)
	want := describe(first)
	first.Stop()
	wantWords(t, cli(t, first, 0, "backup", file), "Backing up…", "Wrote ")

	for _, config := range []string{onPostgres(server.Database(t)), signed} {
		next := unstarted(t, bottest.API+config)
		if said := cli(t, next, 0, "restore", file); !strings.Contains(said, "Restoring…") || strings.Contains(said, "secret") {
			t.Fatal(said)
		}
		wantWords(t, cli(t, next, 1, "restore", file), "not empty")
		next.Restart()
		if got := describe(next); got != want {
			t.Fatalf("got %s\nwant %s", got, want)
		}
		wantWords(t, cli(t, next, 0, "backup", file, "--url", next.URL("api"), "--token", root), "Downloading…", "Wrote ")
	}
}

func TestBackupOfARunningBot(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	root, api, file := populate(b), b.URL("api"), filepath.Join(t.TempDir(), "bot.backup")
	b.Do("ada", "!!role create keeper --grants bot:util:backup")
	b.Do("ada", "!!role assign keeper lin")
	b.Do("ada", "!!role assign admin @kim --for 1h")
	for _, token := range []string{b.Token("lin", ""), b.Token("kim", ""), b.Token("ada", "--user root --grants bot:util:backup")} {
		wantWords(t, cli(t, b, 1, "backup", file, "--url", api, "--token", token), "denied")
	}
	wantStatus(t, get(t, api+"/v1/backup", ""), http.StatusUnauthorized)
	wantWords(t, cli(t, b, 1, "backup", file), "in use", "--url")
	wantWords(t, cli(t, b, 1, "backup", file, "--url", api), "GRANTBOT_TOKEN")
	wantWords(t, cli(t, b, 1, "backup", file, "--url", "localhost", "--token", root), "--url must be like")
	wantWords(t, cli(t, b, 1, "backup", filepath.Join(b.Dir, "grantbot.yml"), "--url", api, "--token", root), "is not a backup")
	wantFiles(t, filepath.Dir(file), 0)

	wantWords(t, cli(t, b, 0, "backup", file, "--url", api, "--token", root), "does not hold the signing secret")
	if info, err := os.Stat(file); err != nil || info.Mode().Perm() != 0o600 {
		t.Fatal(info, err)
	}
	wantWords(t, b.Do("ada", "!!audit list --user root").Text, "backup")

	// A download that breaks off leaves the last backup as it was.
	whole := read(t, file)
	breaking := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(whole[:len(whole)/2]) }))
	defer breaking.Close()
	wantWords(t, cli(t, b, 1, "backup", file, "--url", breaking.URL, "--token", root), "cut short")
	wantFiles(t, filepath.Dir(file), 1)
	if !bytes.Equal(read(t, file), whole) {
		t.Fatal("the last backup was changed")
	}

	// Doing as the restore says brings the tokens back.
	next := unstarted(t, bottest.API)
	wantWords(t, cli(t, next, 0, "restore", file), "tokens and codes will not work", filepath.Join("data", "secret"))
	next.Write("data/secret", string(read(t, filepath.Join(b.Dir, "data", "secret"))))
	next.Restart()
	wantStatus(t, next.Post(root, "whoami"), http.StatusOK, "root")
}

func TestBadBackupsTouchNothing(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	whole := get(t, b.URL("api")+"/v1/backup", populate(b)).Body
	next, middle := unstarted(t, bottest.API), len(whole)/2
	for content, words := range map[string]string{
		"": "not a grantbot backup", "prefix: '!!'\n": "not a grantbot backup", whole[:middle]: "cut short",
		whole[:middle] + "damage" + whole[middle+6:]: "was not restored",
	} {
		next.Write("bad", content)
		wantWords(t, cli(t, next, 1, "restore", filepath.Join(next.Dir, "bad")), words)
	}
	wantWords(t, cli(t, next, 1, "restore", next.Dir), "ordinary file")
	wantWords(t, cli(t, next, 1, "backup", filepath.Join(next.Dir, "new")), "there is no store")
	wantFiles(t, next.Dir, 2)
}

func read(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(name)
	bottest.Must(t, err)
	return data
}

func wantFiles(t *testing.T, dir string, n int) {
	t.Helper()
	if files, err := os.ReadDir(dir); err != nil || len(files) != n {
		t.Fatal(files, err)
	}
}
