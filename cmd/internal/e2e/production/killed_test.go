package production

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/grantbot/grantbot/cmd/app"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/store/postgres/pgtest"
)

func TestAKilledBackupLeavesNothing(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		t.Skip("only Linux has files without a name")
	}
	stalling := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	}))
	t.Cleanup(stalling.Close)
	in, dir := emptyInstall(t, signed, nil), t.TempDir()
	backup := bottest.Spawn(t, in.dir, in.program, "backup", filepath.Join(dir, "bot.backup"), "--url", stalling.URL, "--token", "a.b.c")
	backup.Output.Await(t, "Downloading")
	backup.Stop(os.Kill)
	wantFiles(t, dir, 0)
}

// A haltAt is a standard error that ends its writer's goroutine at some words, as a kill would end the program.
type haltAt string

func (words haltAt) Write(p []byte) (int, error) {
	if bytes.Contains(p, []byte(words)) {
		runtime.Goexit()
	}
	return len(p), nil
}

// restoreUntil runs a restore as far as its report of a step.
func restoreUntil(t *testing.T, b *bottest.Bot, file, step string) {
	t.Helper()
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		args := []string{"--config", filepath.Join(b.Dir, "grantbot.yml"), "--data", filepath.Join(b.Dir, "data"), "restore", file}
		t.Error("the restore ended with", app.Run(t.Context(), args, app.Options{Stdout: io.Discard, Stderr: haltAt(step)}))
	}()
	<-ended
}

func testKilledRestore(t *testing.T, server *pgtest.Server) {
	first, dir := bottest.Start(t, bottest.Setup{Config: bottest.API + signed}), t.TempDir()
	root := populate(first)
	file, bad := filepath.Join(dir, "bot.backup"), filepath.Join(dir, "bad")
	bottest.WriteFile(t, file, get(t, first.URL("api")+"/v1/backup", root).Body)
	bottest.WriteFile(t, bad, "no backup")

	for _, config := range []string{signed, onPostgres(server.Database(t))} {
		next := unstarted(t, bottest.API+config)
		restoreUntil(t, next, file, "Checking")
		wantWords(t, cli(t, next, 1, "chat"), "has not finished")
		wantWords(t, cli(t, next, 1, "restore", bad), "was not restored")
		wantWords(t, cli(t, next, 1, "chat"), "has not finished")
		cli(t, next, 0, "restore", file)

		// One that was aimed at a working store does that no harm.
		restoreUntil(t, next, file, "Checking")
		next.Restart()
		wantStatus(t, next.Post(root, "role get talker"), http.StatusOK)
	}

	// One that was refused leaves no mark.
	next := unstarted(t, bottest.API+onPostgres(server.Database(t)))
	cli(t, next, 1, "restore", bad)
	next.Restart()
}
