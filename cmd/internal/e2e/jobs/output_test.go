//go:build unix

package jobs_test

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"encoding/json"
	"io"
	"mime/multipart"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func TestALogIsFollowedUntilItsJobEnds(t *testing.T) {
	w := start(t, "", deploy)
	id := w.begin("lin", "deploy api a", "running")
	w.is(w.get("kim", "/v1/jobs/"+id+"/log"), http.StatusNotFound)
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, w.URL("api")+"/v1/jobs/"+id+"/log", nil)
	bottest.Must(t, err)
	request.Header.Set("Authorization", "Bearer "+w.tokens["lin"])
	response, err := http.DefaultClient.Do(request)
	bottest.Must(t, err)
	defer response.Body.Close()
	lines := bufio.NewReader(response.Body)
	first, err := lines.ReadString('\n')
	bottest.Must(t, err)
	w.release("a")
	rest, err := io.ReadAll(lines)
	if got := first + string(rest); err != nil || got != "working on a\nfinished a\n" {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestTheTerminalShowsLinesAsTheyCome(t *testing.T) {
	w := start(t, "", `{noun: slow, run: [sh, -c, "echo one; sleep 1; echo two"]}`)
	w.Stop()
	if _, out, _ := w.CLI("slow\n"); out != "one\ntwo\n" {
		t.Errorf("got %q", out)
	}
}

func TestAKeyRunsItsCommandOnce(t *testing.T) {
	w := start(t, "", `{noun: go, args: [name], run: [./work.sh, "{name}"]}`, guarded)
	w.release("a", "b")
	ids := make([]bottest.Result, 8)
	var all sync.WaitGroup
	for i := range ids {
		all.Go(func() {
			ids[i], _ = bottest.TryFetch(t, http.MethodPost, w.URL("api")+"/v1/commands", w.tokens["lin"], bottest.TextBody("go a"), "Idempotency-Key", "k")
		})
	}
	all.Wait()
	id := bottest.Field[string](t, ids[0].Data, "job")
	for _, result := range ids {
		w.is(result, http.StatusOK, id, "finished a")
	}
	w.Restart()
	w.is(w.post("lin", "go a", "Idempotency-Key", `"k"`), http.StatusOK, id)
	w.is(w.post("lin", "go b", "Idempotency-Key", "k"), http.StatusConflict, id)
	w.onlyRan("a")
	if trail := w.Do("ada", "!!audit list --permission ops").Text; strings.Count(trail, "→ ok") != 1 {
		t.Errorf("the trail does not tell the run from its repeats:\n%s", trail)
	}

	w.is(w.post("kim", "go b", "Idempotency-Key", "k"), http.StatusOK)
	w.Do("ada", "!!role unassign ops kim")
	w.is(w.post("kim", "go b", "Idempotency-Key", "k"), http.StatusForbidden)
	w.Advance(25 * time.Hour)
	w.is(w.post("lin", "go a", "Idempotency-Key", "k"), http.StatusOK)
	w.onlyRan("a b a")

	request := bottest.Field[string](t, w.post("lin", "release api r", "Idempotency-Key", "held").Data, "request")
	w.is(w.post("lin", "release api r", "Idempotency-Key", "held"), http.StatusAccepted, `"request":"`+request)
}

func TestJSONIsDataAndAReplyPicksFromIt(t *testing.T) {
	w := start(t, "", `{noun: build, args: [{name: text, type: rest}], run: [sh, -c, 'echo warning; echo "$1"; [ -z "$2" ]', sh, "{text}"],
            reply: "Started {json.html_url} for {caller}.", prose: true}`,
		`{noun: broken, run: [sh, -c, 'echo "[1]"; exit 3'], reply: "never"}`)
	reply := w.Do("lin", `!!build {"html_url": "https://ci.example/7", "id": 9007199254740993}`)
	if reply.String() != "Started https://ci.example/7 for lin." || !reply.Prose {
		t.Errorf("got %+v", reply)
	}
	w.has(string(reply.Data), `"output":{"html_url":"https://ci.example/7","id":9007199254740993}`)
	w.has(w.Do("lin", `!!build {"other": 1}`).Output, "warning\n{")
	w.is(w.post("lin", "broken"), http.StatusBadGateway, `"job":"`, `"output":[1]`, "exit status 3")
}

func TestAFloodOfOutputKeepsItsStartAndItsEnd(t *testing.T) {
	w := start(t, "", `{noun: flood, run: [seq, "200000"], max_log: 64KiB, max_output: 256}`,
		`{noun: bar, run: [sh, -c, 'echo first; seq 50000 | tr "\n" "\r"; echo; echo last'], max_output: 256}`)
	reply := w.Do("lin", "!!flood")
	log := w.get("lin", "/v1/jobs/"+bottest.Field[string](t, reply.Data, "job")+"/log").Body
	if len(log) > 65<<10 || !strings.HasPrefix(log, "1\n2\n") || !strings.HasSuffix(log, "\n200000\n") || !strings.Contains(log, "bytes left out") {
		t.Errorf("the log has %d bytes: %.20q", len(log), log)
	}
	if len(reply.Files) != 1 || content(t, reply.Files[0]) != log || reply.Files[0].Size != int64(len(log)) {
		t.Errorf("the reply has the files %+v", reply.Files)
	}
	if got := w.Do("lin", "!!bar").Output; got != "first\n50000\nlast" {
		t.Errorf("got %q", got)
	}
}

func content(t *testing.T, file bot.Blob) string {
	t.Helper()
	reader, err := file.Open(t.Context())
	bottest.Must(t, err)
	data, err := io.ReadAll(reader)
	bottest.Must(t, err)
	return string(data)
}

// stored returns all that a backup has, with the shelf's items decoded.
func (w *world) stored() string {
	w.Stop()
	defer w.Restart()
	path := filepath.Join(w.t.TempDir(), "backup")
	if status, _, errs := w.CLI("", "backup", path); status != 0 {
		w.t.Fatal(errs)
	}
	zipped, err := gzip.NewReader(strings.NewReader(bottest.ReadFile(w.t, path)))
	bottest.Must(w.t, err)
	all, err := io.ReadAll(zipped)
	bottest.Must(w.t, err)
	for line := range bytes.Lines(bytes.Clone(all)) {
		var item struct{ Bytes string }
		bottest.Must(w.t, json.Unmarshal(line, &item))
		all, err = base64.StdEncoding.AppendDecode(all, []byte(item.Bytes))
		bottest.Must(w.t, err)
	}
	return string(all)
}

func TestSecretsAndPrivateOutputAreNeverStoredInTheClear(t *testing.T) {
	w := start(t, "", `{noun: leak, env: {KEY: "${KEY}"}, run: [sh, -c, 'printf s3cr; sleep 0.4; echo et-value plain$((1+1)); echo "k=$KEY" > "$GRANTBOT_OUT/env"']}`,
		`{noun: mine, private: true, run: [sh, -c, 'echo hidden$((1+1)); echo hidden$((1+2)) > "$GRANTBOT_OUT/key"']}`)
	leak := bottest.Field[string](t, w.is(w.post("lin", "leak"), http.StatusOK, "(secret) plain2").Data, "job")
	w.is(w.get("lin", "/v1/jobs/"+leak+"/files/env"), http.StatusOK, "k=(secret)")
	id := bottest.Field[string](t, w.is(w.post("lin", "mine"), http.StatusOK, "hidden2").Data, "job")
	if all := w.stored(); strings.Contains(all, "s3cr") || strings.Contains(all, "hidden2") || strings.Contains(all, "hidden3") || !strings.Contains(all, "plain2") {
		t.Error("the store has a secret, or lacks a plain log")
	}
	if log := w.Do("lin", "!!job log "+id); !log.Private || log.Output != "hidden2" {
		t.Errorf("got %+v", log)
	}
	w.is(w.get("lin", "/v1/jobs/"+id+"/files/key"), http.StatusOK, "hidden3")

	w.Do("ada", "!!role update ops --add bot:run:job:others")
	w.Do("ada", "!!role unassign ops lin")
	for _, who := range []string{"kim", "lin"} {
		w.is(w.post(who, "job log "+id), http.StatusForbidden)
		w.is(w.get(who, "/v1/jobs/"+id+"/log"), http.StatusForbidden)
		w.is(w.get(who, "/v1/jobs/"+id+"/files/key"), http.StatusNotFound)
		if got := w.is(w.post(who, "job get "+id), http.StatusOK, "starter alone"); strings.Contains(got.Body, "hidden") {
			t.Errorf("%s got %s", who, got.Body)
		}
	}
}

func TestPrivateOutputAndKeysOutlastARotationOfTheSecret(t *testing.T) {
	w := start(t, "", `{noun: mine, private: true, args: [word], run: [sh, -c, 'echo "$1"; echo "$1$1" > "$GRANTBOT_OUT/key"', sh, "{word}"]}`)
	id := bottest.Field[string](t, w.is(w.post("lin", "mine plum", "Idempotency-Key", "k"), http.StatusOK).Data, "job")
	w.RotateSecret()
	w.is(w.get("lin", "/v1/jobs/"+id+"/log"), http.StatusOK, "plum")
	w.is(w.get("lin", "/v1/jobs/"+id+"/files/key"), http.StatusOK, "plumplum")
	w.is(w.post("lin", "mine plum", "Idempotency-Key", "k"), http.StatusOK, id)
	w.is(w.post("lin", "mine pear", "Idempotency-Key", "k"), http.StatusConflict, id)
}

func (w *world) upload(text, field, name, data string) bottest.Result {
	w.t.Helper()
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	bottest.Must(w.t, form.WriteField("text", text))
	file, err := form.CreateFormFile(field, name)
	bottest.Must(w.t, err)
	_, err = io.WriteString(file, data)
	bottest.Must(w.t, err)
	bottest.Must(w.t, form.Close())
	return bottest.Fetch(w.t, http.MethodPost, w.URL("api")+"/v1/commands", w.tokens["lin"], body.String(), "Content-Type", form.FormDataContentType())
}

func TestFilesGoInAndComeOut(t *testing.T) {
	w := start(t, "", `{noun: import, args: [{name: list, type: file, max_size: 1KiB}, team], max_files: 1KiB,
            run: [sh, -c, 'echo "$1"; cd "$GRANTBOT_OUT"; tr a-z A-Z < "$1" > "$2.txt"; ln -s /etc/passwd link; seq 1000 > large', sh, "{list}", "{team}"]}`,
		`{noun: zip, run: [sh, -c, "echo hello | gzip"]}`)
	result := w.is(w.upload("import sre", "file", "-$(x) people.csv", "ada"), http.StatusOK, "/list.csv", "`sre.txt` (3 bytes)", "`link` was not kept", "`large` was not kept")
	id := bottest.Field[string](t, result.Data, "job")
	w.is(w.get("lin", "/v1/jobs/"+id+"/files/sre.txt"), http.StatusOK, "ADA")
	w.is(w.get("kim", "/v1/jobs/"+id+"/files/sre.txt"), http.StatusNotFound)
	if _, err := os.Stat(strings.TrimSpace(w.get("lin", "/v1/jobs/"+id+"/log").Body)); !os.IsNotExist(err) {
		t.Errorf("the private copy is still there: %v", err)
	}
	w.is(w.upload("import sre", "list", "a.csv", strings.Repeat("x", 1025)), http.StatusRequestEntityTooLarge, "limit of 1 KiB")
	w.is(w.post("lin", "import sre --list /etc/passwd"), http.StatusBadRequest, "LIST is a file")
	w.is(w.upload("whoami", "file", "notes.txt", "x"), http.StatusOK, "did not take `notes.txt`")

	reply := w.Do("lin", "!!zip")
	unzipped, err := gzip.NewReader(strings.NewReader(content(t, reply.Files[0])))
	bottest.Must(t, err)
	if data, err := io.ReadAll(unzipped); err != nil || string(data) != "hello\n" || reply.Output != "" || reply.Files[0].Name != "output.gz" {
		t.Errorf("got %q, %v, in %+v", data, err, reply)
	}
}

func TestAFileIsFrozenWithItsRequestAndPrunedWithItsJob(t *testing.T) {
	w := start(t, "", `{noun: apply, args: [{name: plan, type: file}], run: [cat, "{plan}"], approvals: 1}`)
	held := w.is(w.upload("apply", "plan", "plan.sql", "drop nothing"), http.StatusAccepted, "With `plan.sql`: 12 bytes, SHA-256")
	id := bottest.Field[string](t, held.Data, "job")
	w.Restart()
	w.is(w.get("kim", "/v1/jobs/"+id+"/files/plan.sql"), http.StatusOK, "drop nothing")
	w.Do("kim", "!!approve "+bottest.Field[string](t, held.Data, "request"))
	w.ends("lin", id, "ok", "drop nothing")

	w.Advance(6 * 24 * time.Hour)
	w.Restart()
	w.ends("lin", id, "ok")
	w.Advance(2 * 24 * time.Hour)
	w.Restart()
	bottest.Eventually(t, "the job to be pruned", func() bool { return w.post("lin", "job get "+id).Status == http.StatusNotFound })
	// Reading the store stops the bot, perhaps before it has pruned the last index. The next start goes on with that.
	bottest.Eventually(t, "nothing of the job to be on the shelf", func() bool {
		all := w.stored()
		ofJobs := strings.Count(all, `"bytes"`) - strings.Count(all, `"audit/indexed"`)
		return !strings.Contains(all, "drop nothing") && ofJobs == 0
	})
}

func TestWhatAChildWritesLateGoesWithNoOtherJob(t *testing.T) {
	w := start(t, "", `{noun: late, args: [turn], run: [sh, -c, '
            here=$PWD; cd "$GRANTBOT_OUT";
            if [ "$1" = first ]; then (until [ -e "$here/second" ]; do sleep 0.01; done; touch late; touch "$here/written") >/dev/null 2>&1 &
            else touch "$here/second"; until [ -e "$here/written" ]; do sleep 0.01; done; fi', sh, "{turn}"]}`)
	w.Do("lin", "!!late first")
	if reply := w.Do("kim", "!!late second"); len(reply.Files) > 0 {
		t.Errorf("got %s", reply)
	}
}

func TestATypedFileNameSaysHowToSendTheFile(t *testing.T) {
	w := start(t, "", "{noun: users, verb: import, args: [{name: list, type: file}], run: [cat, '{list}']}")
	w.refused(w.Ask("lin", "!!users import people.csv"), bot.Invalid, "attach it")
}
