package production

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/store/postgres/pgtest"
)

const stubborn = `
controllers:
  - scope: ops
    name: main
    commands:
      - {noun: migrate, run: [./migrate.sh], lock: db, grace: 10m, timeout: 10m}
      - {noun: deploy, run: [echo, deployed], lock: db}
      - {noun: report, run: [sh, -c, "echo counting; sleep 600"], max_concurrent: 1}
`

func (r replica) begin(text string) string {
	r.t.Helper()
	result := bottest.Fetch(r.t, http.MethodPost, r.URL+"/v1/commands", r.root, bottest.TextBody(text), "Prefer", "respond-async")
	wantStatus(r.t, result, http.StatusAccepted)
	return bottest.Field[string](r.t, result.Data, "job")
}

func (r replica) awaitText(text, want string) {
	r.t.Helper()
	bottest.Eventually(r.t, text+" to say "+want, func() bool { return strings.Contains(r.try(r.root, text).Body, want) })
}

func TestAKilledReplicasJobIsLostAndKeepsItsLockUntilItsProgramEnds(t *testing.T) {
	t.Parallel()
	script := "#!/bin/sh\ntrap 'touch told' TERM\necho start >> starts\necho $GRANTBOT_OUT > folder\necho migrating\nuntil [ -e go ]; do sleep 0.02; done\n"
	in := newInstall(t, onPostgres(pgtest.New(t).Database(t))+bottest.API+stubborn, map[string]string{"migrate.sh": script})
	t.Cleanup(func() { bottest.WriteFile(t, filepath.Join(in.dir, "go"), "") })
	first, second := in.serve(), in.serve()

	report := first.begin("report")
	wantStatus(t, second.try(in.root, "report"), http.StatusTooManyRequests, "already running")
	second.awaitText("job log "+report, "counting")
	second.do("job cancel " + report)
	wantStatus(t, second.try(in.root, "job get "+report+" --wait 40s"), http.StatusBadGateway, `"state":"cancelled"`)

	id := first.begin("migrate")
	second.awaitText("job log "+id, "migrating") // by then its program has been noted too
	first.Stop(os.Kill)
	wantStatus(t, second.try(in.root, "job get "+id+" --wait 40s"), http.StatusBadGateway, `"state":"lost"`)
	wantStatus(t, second.try(in.root, "deploy"), http.StatusConflict, "may still be at work")
	bottest.Eventually(t, "the program to be told to stop", func() bool {
		_, err := os.Stat(filepath.Join(in.dir, "told"))
		return err == nil
	})
	bottest.WriteFile(t, filepath.Join(in.dir, "go"), "")
	second.awaitText("deploy", "deployed")
	if _, err := os.Stat(strings.TrimSpace(bottest.ReadFile(t, in.dir, "folder"))); !os.IsNotExist(err) {
		t.Error("its folder is still there:", err)
	}
	wantWords(t, second.do("audit list --permission ops:main:migrate").Text, "→ lost")
	if starts := bottest.ReadFile(t, in.dir, "starts"); starts != "start\n" {
		t.Errorf("it was started so: %q", starts)
	}
}

func TestAJobThatEndsInAnOutageKeepsItsFiles(t *testing.T) {
	t.Parallel()
	server := pgtest.New(t)
	script := "#!/bin/sh\necho migrating\nuntil [ -e go ]; do sleep 0.02; done\necho 12 tables > $GRANTBOT_OUT/report\necho $GRANTBOT_OUT > out\n"
	in := newInstall(t, onPostgres(server.Database(t))+bottest.API+stubborn, map[string]string{"migrate.sh": script})
	r := in.serve()
	id := r.begin("migrate")
	r.awaitText("job log "+id, "migrating")
	server.Crash()
	bottest.WriteFile(t, filepath.Join(in.dir, "go"), "")
	bottest.Eventually(t, "the job's folder to be cleared", func() bool {
		folder, _ := os.ReadFile(filepath.Join(in.dir, "out")) // it is not there at first
		_, err := os.Stat(strings.TrimSpace(string(folder)))
		return len(folder) > 0 && err != nil
	})
	server.Start()
	r.awaitText("job get "+id, `"state":"ok"`)
	wantStatus(t, get(t, r.URL+"/v1/jobs/"+id+"/files/report", in.root), http.StatusOK, "12 tables")
}
