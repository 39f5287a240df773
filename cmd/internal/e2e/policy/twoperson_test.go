package policy_test

import (
	"context"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// deployer has `app deploy`, which needs one approval for prod, and `app wipe`, which needs two from the role sre.
type deployer struct {
	*bottest.Bot
	runs atomic.Int32
}

func startDeployer(t *testing.T) *deployer {
	t.Helper()
	d := &deployer{}
	run := func(_ context.Context, call *bot.Call) (bot.Reply, error) {
		d.runs.Add(1)
		switch ref := call.Args.Get("ref"); ref {
		case "broken":
			return bot.Reply{}, &bot.Error{Kind: bot.Failed, Msg: "It failed.", Output: "no such ref"}
		case "hush":
			return bot.Reply{Output: "the key is swordfish", Private: true}, nil
		default:
			return bot.Reply{Output: call.Caller.Name() + " shipped " + ref}, nil
		}
	}
	prodOnly := func(call *bot.Call) (bool, error) { return call.Args.Get("env") == "prod", nil }
	d.Bot = bottest.Start(t, bottest.Setup{Controllers: []bot.Controller{{Scope: "ops", Name: "main", Specs: []bot.Spec{{
		Noun: "app", Verb: "deploy", Run: run, Approvals: &bot.Approvals{Count: 1, When: prodOnly},
		Args: []bot.Arg{{Name: "env", Choices: []string{"staging", "prod"}, Permission: true}, {Name: "ref", Default: "main"}},
	}, {
		Noun: "app", Verb: "wipe", Run: run, Approvals: &bot.Approvals{Count: 2, By: "sre"},
	}}}}})
	d.Play(`
ada> !!role create ops --grants ops
ada> !!role assign ops @lin
ada> !!role assign ops @kim`)
	return d
}

func (d *deployer) ask(t *testing.T, speaker, text string) string {
	t.Helper()
	reply := d.Do(speaker, text)
	if !reply.Pending {
		t.Fatalf("%s was not held: %s", text, reply)
	}
	return bottest.Field[string](t, reply.Data, "request")
}

func (d *deployer) wantRuns(t *testing.T, want int32) {
	t.Helper()
	if got := d.runs.Load(); got != want {
		t.Fatalf("the command ran %d times, want %d", got, want)
	}
}

// play is Play with ' for a backtick.
func (d *deployer) play(transcript string) { d.Play(strings.ReplaceAll(transcript, "'", "`")) }

func TestCommandWaitsForAnotherPerson(t *testing.T) {
	t.Parallel()
	d := startDeployer(t)
	d.play(`
lin> !!app deploy staging
bot> lin shipped main
max> !!app deploy prod
bot(denied)> You need 'ops:main:app:deploy:prod'…
lin/#ops> !!app deploy prod "v1 --env staging"
bot> Request '{id}': lin ('chat/lin') asks to run 'app deploy --env prod --ref "v1 --env staging"'.
     It waits until 2030-01-02 09:00 UTC for 1 approval, from: kim.…
lin> !!approve {id}
bot(denied)> You cannot approve your own request…
max> !!approve {id}
bot(denied)> You need to hold 'ops:main:app:deploy:prod'…
(restart)
kim> !!approve {id}
bot> …Approved by kim, and run.
     lin shipped v1 --env staging
bot(to #ops)> …lin shipped v1 --env staging
(restart)
kim> !!approve {id}
bot(conflict)> …
ada> !!audit list --permission ops --limit 1
bot> …request '{id}'…ok…`)
	d.wantRuns(t, 2)
}

func TestWhoDoesNotCount(t *testing.T) {
	t.Parallel()
	d := startDeployer(t)
	d.play(`
ada> !!role assign admin lin
lin> !!role assign ops @pal
lin> !!role create fresh --grants ops
ada> !!role assign fresh @pip
lin> !!role create wrapper --include ops
ada> !!role assign wrapper @wes
lin> !!token create --user kim
bot/dm> …
     {forged}
lin/dm> !!user update kim --password "correct horse battery"
lin> !!token create
bot/dm> …
     {own}
lin> !!app deploy prod
bot> Request '{id}'…from: kim.…

pal> !!approve {id}
bot(denied)> The asker gave you the right to approve that…
pip> !!approve {id}
bot(denied)> The asker gave you the right to approve that…
wes> !!approve {id}
bot(denied)> The asker gave you the right to approve that…
http({forged})> approve {id}
bot(denied)> The asker had a hand in…
http({forged})> token create
bot> …
     {child}
http({child})> approve {id}
bot(denied)> The asker had a hand in…
alt/dm> !!login --name kim --password "correct horse battery"
alt> !!approve {id}
bot(denied)> The asker had a hand in…
http({own})> approve {id}
bot(denied)> You cannot approve your own request…
ada> !!login --name kim
ada> !!approve {id}
bot(denied)> …login as someone else does not count…
ada> !!logout
ada> !!block create kim --grants ops:main:app:deploy:prod
kim> !!approve {id}
bot(denied)> …

# Nor does an owner approve what it asked for as someone else.
ada> !!login --name pal
ada> !!app deploy prod
bot> Request '{second}'…
ada> !!logout
ada> !!approve {second}
bot(denied)> …`)
	d.wantRuns(t, 0)
}

func TestTokenStandsForTheIdentityThatMadeIt(t *testing.T) {
	t.Parallel()
	d := startDeployer(t)
	d.play(`
ada> !!role assign ops &sre
(lin is in &sre)
lin> !!token create
bot/dm> …
     {parent}
http({parent})> token create
bot> …
     {t}
lin> !!account unlink
http({t})> app deploy prod
bot> Request '{id}'…
lin> !!approve {id}
bot(denied)> The asker had a hand in…
lin> !!app deploy prod
bot> Request '{second}'…
http({t})> approve {second}
bot(denied)> The asker had a hand in…`)
	d.wantRuns(t, 0)
}

func TestTwoApproversWithARole(t *testing.T) {
	t.Parallel()
	d := startDeployer(t)
	d.play(`
lin> !!app wipe
bot> Request '{id}'…Nobody can give it now: it takes another user with the role 'sre'…
ada> !!role create sre
ada> !!role assign sre &sre
ada> !!role assign sre @sam
(joy is in &sre)
(tom is in &sre)
kim> !!approve {id}
bot(denied)> You need the role 'sre' to approve that.
joy> !!approve {id}
bot> …Approved by joy. It waits until … for 1 approval, from: the group 'chat/&sre', sam.…
joy> !!approve {id}
bot(conflict)> You have already approved that…

# An approval lapses with the right to give it.
(joy is in no group)
sam> !!approve {id}
bot> …Approved by sam. It waits…`)
	d.wantRuns(t, 0)
	id := bottest.Field[[]struct{ ID string }](t, d.Do("lin", "!!request list").Data, "requests")[0].ID
	if reply := d.Do("tom", "!!approve "+id); !strings.Contains(reply.Text, "Approved by sam and tom, and run.") {
		t.Errorf("got %s", reply)
	}
	d.wantRuns(t, 1)
}

func TestAskerIsCheckedAgain(t *testing.T) {
	t.Parallel()
	const refused, void = "bot> …but the asker was refused.…", "bot(conflict)> …no longer counts. That token has expired or been revoked."
	for name, story := range map[string][2]string{
		"unassigned": {"ada> !!role unassign ops lin", refused},
		"blocked":    {"ada> !!block create lin", refused},
		"revoked":    {"lin> !!token delete --all", void},
		"expired":    {"(2h later)", void},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := startDeployer(t)
			id := bottest.Field[string](t, d.Post(d.Token("lin", "--for 1h"), "app deploy prod").Data, "request")
			d.Play(story[0] + "\nkim> !!approve " + id + "\n" + story[1])
			d.wantRuns(t, 0)
		})
	}
	t.Run("left the group", func(t *testing.T) {
		t.Parallel()
		d := startDeployer(t)
		d.play(`
ada> !!role assign ops &sre
(joy is in &sre)
joy> !!app deploy prod
bot> Request '{id}'…
(joy is in no group)
kim/#ops> !!approve {id}
bot> …but the asker was refused.…`)
		d.wantRuns(t, 0)
	})
}

func TestRacingApprovalsRunItOnce(t *testing.T) {
	t.Parallel()
	d := startDeployer(t)
	d.Do("ada", "!!role assign ops @max")
	for round := range int32(5) {
		id := d.ask(t, "lin", "!!app deploy prod")
		var clicks sync.WaitGroup
		var accepted atomic.Int32
		for _, who := range []string{"kim", "kim", "max", "max", "ada", "ada"} {
			clicks.Go(func() {
				if d.Say(who, "!!approve "+id)[0].Error == "" {
					accepted.Add(1)
				}
			})
		}
		clicks.Wait()
		d.Do("lin", "!!request get "+id+" --wait 1m")
		d.wantRuns(t, round+1)
		if accepted.Load() != 1 {
			t.Fatalf("%d approvals were accepted, want 1", accepted.Load())
		}
	}
}

func TestWaitGivesAJobTheResult(t *testing.T) {
	t.Parallel()
	d := startDeployer(t)
	token := d.Token("lin", "")
	for _, c := range []struct {
		ref, answer, text string
		status            int
	}{
		{"v2", "approve", "lin shipped v2", http.StatusOK},
		{"broken", "approve", "no such ref", http.StatusBadGateway},
		{"v3", "request deny", "denied by kim", http.StatusForbidden},
	} {
		held := d.Post(token, "app deploy prod "+c.ref)
		if held.Status != http.StatusAccepted || !held.OK {
			t.Fatalf("got %d %s, want 202", held.Status, held.Body)
		}
		id := bottest.Field[string](t, held.Data, "request")
		if early := d.Post(token, "request get "+id+" --wait 1ms"); early.Error != bot.Unavailable {
			t.Errorf("a wait that runs out gave %s", early.Body)
		}
		var answering sync.WaitGroup
		answering.Go(func() { d.Say("kim", "!!"+c.answer+" "+id) })
		result := d.Post(token, "request get "+id+" --wait 1m")
		answering.Wait()
		if result.Status != c.status || !strings.Contains(result.Text, c.text) {
			t.Errorf("%s: got %d %s", c.ref, result.Status, result.Body)
		}
	}
}

func TestPrivateOutputIsForTheAskerAlone(t *testing.T) {
	t.Parallel()
	d := startDeployer(t)
	id := d.ask(t, "lin/#ops", "!!app deploy prod hush")
	seen := d.Do("kim", "!!approve "+id).String()
	if told := d.Notice("@lin"); !strings.Contains(told.Output, "swordfish") {
		t.Errorf("the asker was told %s", told.Reply)
	}
	if own := d.Do("lin", "!!request get "+id); !own.Private || !strings.Contains(own.Output, "swordfish") {
		t.Errorf("the asker got %+v", own)
	}
	for _, text := range []string{"!!request get " + id, "!!audit list --limit 100", "!!request list --all"} {
		reply := d.Do("ada", text)
		seen += reply.String() + string(reply.Data)
	}
	seen += d.Log.String()
	if strings.Contains(seen, "swordfish") {
		t.Errorf("others can see the output:\n%s", seen)
	}
	d.RotateSecret()
	if own := d.Do("lin", "!!request get "+id); !own.Private || !strings.Contains(own.Output, "swordfish") {
		t.Errorf("after a rotation of the secret, the asker got %+v", own)
	}
}
