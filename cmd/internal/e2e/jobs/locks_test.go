//go:build unix

package jobs_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

const (
	locked   = `args: [service, name], run: [./work.sh, "{name}"], lock: "{service}/prod", timeout: 1h`
	deploy   = `{noun: deploy, ` + locked + `, queue: 10m}`
	rollback = `{noun: rollback, ` + locked + `}`
	guarded  = `{noun: release, ` + locked + `, approvals: 1}`
)

func TestOneJobAtATimeHasALockAndTheRestWaitInOrder(t *testing.T) {
	w := start(t, "", deploy, rollback)
	first := w.begin("lin", "deploy api a", "running")
	w.awaitRan("a")
	w.is(w.post("kim", "rollback API x"), http.StatusConflict, "`api/prod` is locked by `!!deploy` of lin", first)
	w.is(w.post("kim", "deploy api b", "Prefer", "respond-async"), http.StatusAccepted, `"state":"queued"`, "is queued. `api/prod` is locked by `!!deploy` of lin", first)
	given := w.begin("kim", "deploy Api x", "queued")
	last := w.begin("sam", "deploy api c", "queued")
	other := w.begin("sam", "deploy web w", "running")
	w.awaitRan("a w")
	w.is(w.post("kim", "lock list"), http.StatusOK, `"key":"api/prod"`, `"key":"web/prod"`)

	w.is(w.post("kim", "job cancel "+given), http.StatusOK)
	w.ends("kim", given, "cancelled", "before it started")
	w.release("c", "b", "a", "w")
	w.ends("sam", last, "ok", "finished c")
	w.ends("sam", other, "ok")
	w.onlyRan("a w b c")
	w.is(w.post("kim", "lock list"), http.StatusOK, `"locks":[]`)
}

func TestAQueueIsBoundedInLengthAndInTime(t *testing.T) {
	w := start(t, "", deploy)
	w.begin("lin", "deploy api a", "running")
	var id string
	for i := range 20 {
		id = w.begin("kim", fmt.Sprint("deploy api q", i), "queued")
	}
	w.is(w.post("kim", "deploy api full"), http.StatusTooManyRequests, "queue is full", "locked by")
	w.Advance(11 * time.Minute)
	w.ends("kim", id, "failed", "waited 10m, and was not run", "locked by")
	w.release("a")
	w.awaitRan("a")
}

func TestAQueuedJobIsDecidedAgain(t *testing.T) {
	for change, refusal := range map[string]string{
		"!!role unassign ops kim":          "You need `ops:main:deploy:run`",
		"!!block create kim --grants ops":  "You are blocked",
		"!!user update kim --disabled":     "disabled",
		"!!token delete --all --user kim":  "token",
		"!!block create kim --grants http": "http:api:json",
	} {
		t.Run(change, func(t *testing.T) {
			w := start(t, "", deploy)
			w.begin("lin", "deploy api a", "running")
			id := w.begin("kim", "deploy api b", "queued")
			w.Do("ada", change)
			w.release("a", "b")
			w.refused(w.Ask("ada", "!!job get "+id+" --wait 40s"), bot.Failed, "failed before it started", refusal)
			w.onlyRan("a")
		})
	}
}

func TestAQueuedJobGoesByTheGroupsOfThatMoment(t *testing.T) {
	w := start(t, "", deploy)
	w.Do("ada", "!!role assign ops &sre")
	w.Chat.SetGroups("eve", "sre")
	w.begin("lin", "deploy api a", "running")
	replies := w.say("eve", "!!deploy api b")
	bottest.Eventually(t, "eve's job", func() bool {
		return w.Do("ada", "!!job list --state queued").Text != "There is no job that you may see."
	})
	w.Chat.SetGroups("eve")
	w.release("a", "b")
	all := <-replies
	w.refused(all[len(all)-1], bot.Denied, "You need")
	w.onlyRan("a")
}

func TestAnApprovedCommandWaitsForItsLock(t *testing.T) {
	w := start(t, "", deploy, guarded)
	held := w.is(w.post("kim", "release api r"), http.StatusAccepted)
	id, request := bottest.Field[string](t, held.Data, "job"), bottest.Field[string](t, held.Data, "request")
	w.is(w.post("sam", "job get "+id), http.StatusOK, `"state":"held"`)
	w.begin("lin", "deploy api a", "running") // so a held job has no lock
	w.is(w.post("sam", "approve "+request, "Prefer", "respond-async"), http.StatusOK)
	w.awaitListed("kim", "queued")
	w.release("a", "r")
	w.ends("kim", id, "ok", "finished r")
	w.ends("sam", id, "ok")
	w.onlyRan("a r")
	w.has(w.Do("ada", "!!audit list --permission ops:main:release").Text, "ok, approved by sam")
}

func TestAnApprovalThatEndsInTheQueueStartsNothing(t *testing.T) {
	w := start(t, "", deploy, guarded)
	w.begin("lin", "deploy api a", "running")
	held := w.post("kim", "release api r")
	w.is(w.post("sam", "approve "+bottest.Field[string](t, held.Data, "request"), "Prefer", "respond-async"), http.StatusOK)
	bottest.Eventually(t, "its place in the queue", func() bool {
		return strings.Contains(w.post("kim", "job get "+bottest.Field[string](t, held.Data, "job")).Text, "is locked by")
	})
	w.Do("ada", "!!role unassign ops sam")
	w.release("a", "r")
	w.ends("kim", bottest.Field[string](t, held.Data, "job"), "failed", "approval stopped counting")
	w.onlyRan("a")
}

func TestALockMadeByHand(t *testing.T) {
	w := start(t, "", deploy, rollback)
	w.release("a", "b", "mine")
	w.is(w.post("lin", "lock create api/prod"), http.StatusForbidden, "bot:run:lock:create:api/prod")
	w.Do("ada", "!!role update ops --add bot:run:lock:create,delete:api/prod")
	w.is(w.post("lin", "lock create API/prod --for 5m --reason INC-12"), http.StatusOK)
	w.is(w.post("kim", "rollback api a"), http.StatusConflict, "locked by lin", "INC-12")
	w.is(w.post("kim", "lock create api/prod"), http.StatusConflict, "locked by lin")
	w.is(w.post("kim", "lock delete api/prod"), http.StatusForbidden, "bot:run:lock:override")
	waiting := w.begin("kim", "deploy api b", "queued")
	w.is(w.post("lin", "rollback api mine"), http.StatusOK)
	w.is(w.post("kim", "rollback api a"), http.StatusConflict)
	w.Advance(6 * time.Minute)
	w.ends("kim", waiting, "ok")
	w.onlyRan("mine b")
}

func TestCancelGivesTheProgramItsGrace(t *testing.T) {
	w := start(t, "", `{noun: deploy, `+locked+`, grace: 30s, announce: "chat/#ops"}`)
	id := w.begin("lin", "deploy api a", "running")
	w.awaitRan("a")
	w.has(w.Notice("#ops").Text, "lin started `deploy --service api --name a`")
	w.is(w.post("kim", "job cancel "+id), http.StatusNotFound)
	w.Do("ada", "!!role update ops --add bot:run:job:others")
	w.is(w.post("kim", "job cancel "+id), http.StatusForbidden, "bot:run:job:override")
	w.Do("ada", "!!role update ops --add bot:run:job:override")
	w.is(w.post("kim", "job cancel "+id), http.StatusOK)
	w.ends("lin", id, "cancelled", "cancelled by kim", "rolled back")
	w.has(w.Notice("#ops").Text, "was cancelled by kim")
	w.is(w.post("lin", "job cancel "+id), http.StatusConflict, "has ended already")
	w.has(w.Do("ada", "!!audit list --permission ops").Text, "→ cancelled")
}

func TestCancellingAHeldJobWithdrawsItsRequest(t *testing.T) {
	w := start(t, "", guarded)
	held := w.post("kim", "release api r")
	id := bottest.Field[string](t, held.Data, "job")
	w.is(w.post("kim", "job cancel "+id), http.StatusOK)
	w.refused(w.Ask("sam", "!!approve "+bottest.Field[string](t, held.Data, "request")), bot.Conflict, "withdrawn")
	w.ends("kim", id, "cancelled")
	w.is(w.post("kim", "job list"), http.StatusOK, id)
}

func TestAShutdownCancelsTheQueueAndStopsWhatRuns(t *testing.T) {
	w := start(t, "shutdown_timeout: 1s", deploy)
	running, queued := w.begin("lin", "deploy api a", "running"), w.begin("lin", "deploy api b", "queued")
	w.awaitRan("a")
	w.Restart()
	w.ends("lin", running, "failed", "cut short", "rolled back")
	w.ends("lin", queued, "cancelled", "was not run")
	w.onlyRan("a")
}

func TestConfirmingComesBeforeApproving(t *testing.T) {
	w := start(t, "", `{noun: release, `+locked+`, confirm: true, approvals: {when: 'args.service == "api"'}}`)
	w.release("a", "w")
	request := bottest.Field[string](t, w.is(w.post("kim", "release web w"), http.StatusAccepted, "Do you mean it?").Data, "request")
	w.is(w.post("lin", "request confirm "+request), http.StatusForbidden)
	w.is(w.Post(w.Token("kim", "--commands request"), "request confirm "+request), http.StatusForbidden, "ops:main:release:run")
	w.is(w.post("kim", "request confirm "+request), http.StatusOK, "finished w")
	w.is(w.post("kim", "request confirm "+request), http.StatusConflict)

	request = bottest.Field[string](t, w.post("kim", "release api a").Data, "request")
	w.is(w.post("sam", "approve "+request), http.StatusForbidden, "not confirmed")
	w.is(w.post("kim", "request confirm "+request), http.StatusAccepted, "for 1 approval")
	w.onlyRan("w")
	w.is(w.post("sam", "approve "+request), http.StatusOK)
	w.awaitRan("w a")
}

func TestEachServiceHasItsOwnApprovers(t *testing.T) {
	w := start(t, "", `{noun: release, args: [{name: service, permission: true}], run: [echo, "out {service}"], approvals: {by: "{service}-owners"}}`)
	w.is(w.post("kim", "release api"), http.StatusForbidden, "`api-owners`, and there is no such role")
	for _, line := range []string{"role create api-owners", "role create web-owners", "role assign api-owners lin", "role assign web-owners sam"} {
		w.Do("ada", "!!"+line)
	}
	request := bottest.Field[string](t, w.post("kim", "release API").Data, "request")
	w.is(w.post("sam", "approve "+request), http.StatusForbidden, "api-owners")
	w.is(w.post("lin", "approve "+request), http.StatusOK)
	w.is(w.post("kim", "request get "+request+" --wait 40s"), http.StatusOK, "out API")

	w.Do("ada", "!!role update ops --add bot:auth:role:update,create")
	w.is(w.post("kim", "role create mine --include web-owners"), http.StatusForbidden, "being in it is a right")
}

func TestALocksOtherSpellingsNeedTheSamePermission(t *testing.T) {
	w := start(t, "", "{noun: app, verb: deploy, run: [echo]}")
	w.Do("ada", "!!role update ops --commands lock")
	w.Do("ada", "!!block create @lin --grants bot:run:lock:create,delete:kafka,ärzte")
	for _, key := range []string{"KAFKA", "\u212aafka", "Ärzte"} {
		w.refused(w.Ask("lin", "!!lock create "+key), bot.Denied, "blocked")
		w.refused(w.Ask("lin", "!!lock delete "+key), bot.Denied, "blocked")
	}
	w.has(w.Do("kim", "!!lock create Ärzte").Text, "`ärzte` is locked")
}

func TestAnApprovedJobIsCancelledAtAnyStage(t *testing.T) {
	w := start(t, "", "{noun: app, verb: ship, args: [name], run: [./work.sh, '{name}'], approvals: {count: 1}}")
	ask := func(name string) (job, request string) {
		data := w.is(w.post("lin", "app ship "+name), http.StatusAccepted).Data
		return bottest.Field[string](t, data, "job"), bottest.Field[string](t, data, "request")
	}
	job, request := ask("a")
	w.post("kim", "approve "+request, "Prefer", "respond-async")
	w.awaitRan("a")
	w.is(w.post("lin", "request delete "+request), http.StatusConflict, "job cancel "+job)
	w.is(w.post("lin", "job cancel "+job), http.StatusOK)
	w.is(w.post("lin", "request get "+request+" --wait 40s"), http.StatusBadGateway, "Approved by kim, and then cancelled.")

	// It cannot start while the listener that it came by is away.
	job, request = ask("b")
	w.Write("grantbot.yml", strings.Replace(bottest.ReadFile(t, w.Dir, "grantbot.yml"), "name: api", "name: other", 1))
	w.Restart()
	w.Do("kim", "!!approve "+request)
	w.Do("lin", "!!job cancel "+job)
	w.has(w.Do("lin", "!!job get "+job).Text, "was cancelled before it started", "withdrawn by lin")
	w.onlyRan("a")
}
