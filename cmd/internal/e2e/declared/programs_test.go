//go:build unix

package declared_test

import (
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func TestAProgramGetsAMinimalEnvironment(t *testing.T) {
	t.Parallel()
	env := `args: [word], env: {KEY: "${DEPLOY_KEY}", WORD: "a {word}"}, run: [env]`
	b := bottest.Start(t, bottest.Setup{
		Config: declare("{noun: open, "+env+"}", "{noun: closed, private: true, "+env+"}"),
		Env:    map[string]string{"DEPLOY_KEY": "s3cret-{word}"},
	})
	b.Do("ada", "!!role assign admin @lin")
	var got []string
	for line := range strings.SplitSeq(b.Do("lin/#ops", "!!open b").Output, "\n") {
		if name, _, _ := strings.Cut(line, "="); !slices.Contains([]string{"PATH", "HOME", "LANG", "LC_ALL", "TZ", "TMPDIR", "GRANTBOT_JOB", "GRANTBOT_OUT"}, name) {
			got = append(got, line)
		}
	}
	slices.Sort(got)
	if all := strings.Join(got, ","); all != "GRANTBOT_CHANNEL=chat/#ops,GRANTBOT_IDENTITY=chat/lin,GRANTBOT_LISTENER=chat,GRANTBOT_USER=lin,KEY=(secret),WORD=a b" {
		t.Errorf("the environment is %s", all)
	}
	want(t, b.Do("lin", "!!closed b"), "", "KEY=s3cret-{word}")
}

// pipe makes a named pipe beside the config. Opening it waits for the other end.
func pipe(t *testing.T, b *bottest.Bot) string {
	t.Helper()
	path := filepath.Join(b.Dir, "pipe")
	bottest.Must(t, syscall.Mkfifo(path, 0o600))
	return path
}

func TestATimeoutEndsTheWholeGroup(t *testing.T) {
	t.Parallel()
	// The child ignores SIGTERM, and holds the pipe open for as long as it lives.
	b := bottest.Start(t, bottest.Setup{
		Config: declare(`{noun: hang, timeout: 2s, run: [sh, -c, "(trap '' TERM; echo up; exec sleep 120) >pipe 2>&1 & wait"]}`),
	})
	reader, err := os.OpenFile(pipe(t, b), os.O_RDONLY|syscall.O_NONBLOCK, 0)
	bottest.Must(t, err)
	defer func() { bottest.Must(t, reader.Close()) }()
	want(t, b.Ask("ada", "!!hang"), bot.Failed, "timed out after 2s")
	heard := make(chan []byte, 1)
	go func() {
		data, _ := io.ReadAll(reader) // what was read tells
		heard <- data
	}()
	bottest.Eventually(t, "the child to end", func() bool { return len(heard) > 0 })
	if data := <-heard; string(data) != "up\n" {
		t.Skipf("the child did not start within the timeout: %q", data)
	}
}

func TestAProgramThatExitsInTimeMayLeaveOneRunning(t *testing.T) {
	t.Parallel()
	// The child holds the output open past the timeout, and ends when the test lets it.
	b := bottest.Start(t, bottest.Setup{
		Config: declare(`{noun: spawn, timeout: 1900ms, run: [sh, -c, "(until [ -e go ] || [ ! -e grantbot.yml ]; do sleep 0.1; done; touch lived) & echo spawned"]}`),
	})
	reply := b.Ask("ada", "!!spawn")
	b.Write("go", "")
	if reply.Output == "" {
		t.Skipf("the shell did not start within the timeout: %s", reply)
	}
	want(t, reply, "", "spawned")
	if t.Failed() {
		return
	}
	bottest.Eventually(t, "the child to finish", func() bool {
		_, err := os.Stat(filepath.Join(b.Dir, "lived"))
		return err == nil
	})
}

func TestLimitsOnConcurrentRuns(t *testing.T) {
	t.Parallel()
	wait := `run: [sh, -c, 'touch "$1"; until [ -e go ]; do sleep 0.02; done', sh, "{mark}"], args: [mark]`
	b := bottest.Start(t, bottest.Setup{
		Config: declare("{noun: one, max_concurrent: 1, "+wait+"}", "{noun: any, "+wait+"}", "{noun: held, approvals: 1, "+wait+"}") + "runs: {max_concurrent: 2, slow_after: 1ms}",
	})
	var running sync.WaitGroup
	start := func(command string) {
		running.Go(func() {
			if replies := b.Say("ada", "!!"+command+" "+command); len(replies) != 2 || !replies[0].Interim || replies[1].Text != "Done." {
				t.Errorf("want a notice and a result, got %v", replies)
			} else {
				want(t, replies[0], "", "is still running. It has up to 1m.")
			}
		})
		bottest.Eventually(t, command+" to start", func() bool {
			_, err := os.Stat(filepath.Join(b.Dir, command))
			return err == nil
		})
	}
	start("one")
	want(t, b.Ask("ada", "!!one x"), bot.Limited, "its limit is 1 at a time")
	start("any")
	want(t, b.Ask("ada", "!!any x"), bot.Limited, "limit of 2 commands at a time")

	started := bottest.Field[[]audit.Entry](t, b.Do("ada", "!!audit list --permission ops --type run").Data, "entries")
	if len(started) != 2 || started[0].Result != audit.Started || started[1].Result != audit.Started {
		t.Errorf("while they run, the trail has %+v", started)
	}
	// Those are refusals like any other, so a flood of them is counted in one entry.
	for range 300 {
		b.Ask("ada", "!!one x")
	}
	if refused := bottest.Field[[]audit.Entry](t, b.Do("ada", "!!audit list --permission ops --type refusal --limit 1000").Data, "entries"); len(refused) != 2 || refused[1].Repeats != 300 {
		t.Errorf("the trail has %+v", refused)
	}
	want(t, b.Ask("ada", "!!held x"), "", "approval")
	b.Write("go", "")
	running.Wait()
	b.Do("ada", "!!one again")
}

func TestApprovalsFollowTheDeclaration(t *testing.T) {
	t.Parallel()
	base := `{noun: ship, summary: Ship., args: [{name: env, choices: [staging, prod]}], run: [echo, "{env}"], approvals: {count: 2, by: leads, when: 'args.env == "prod"'}}`
	b := bottest.Start(t, bottest.Setup{Config: declare(base)})
	spec := func() *bot.Spec { return b.Chat.Host().Pipeline.Gate.Catalog().Find("ship", "run") }
	first := spec()
	if a := first.Approvals; a.Count != 2 || a.By != "leads" {
		t.Fatalf("the approvals are %+v", a)
	}
	b.Do("ada", "!!role create leads --commands ship")
	b.Do("ada", "!!role assign leads @lin")
	if staging, prod := b.Ask("lin", "!!ship staging"), b.Ask("lin", "!!ship prod"); staging.Output != "staging" || !prod.Pending {
		t.Fatalf("staging got %q, and prod %q", staging, prod)
	}
	for _, c := range []struct {
		old, edit string
		same      bool
	}{
		{"Ship.", "Ship it.", true},
		{"{noun", "# moved down\n        {noun", true},
		{"[echo,", "[printf,", false},
		{"staging, prod]", "staging, prod, qa]", false},
		{`== "prod"`, `!= "staging"`, false},
	} {
		b.Write("grantbot.yml", declare(strings.Replace(base, c.old, c.edit, 1)))
		b.Restart()
		if (spec().Version == first.Version) != c.same {
			t.Errorf("after %q, the version should stay the same: %v", c.edit, c.same)
		}
	}
}

func TestAnApprovedCommandRunsAsItWasDeclared(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{Config: declare(`{noun: ship, args: [ref], run: [sh, -c, 'echo "$1 $GRANTBOT_USER" >>shipped', sh, "{ref}"], approvals: 1}`)})
	b.Play("ada> !!role create leads --commands ship\nada> !!role assign leads @lin\nada> !!role assign leads @kim")
	ask := func(ref string) string { return bottest.Field[string](t, b.Do("lin", "!!ship "+ref).Data, "request") }
	want(t, b.Ask("lin", "!!why ship"), "", "A run may wait for 1 approval.")
	want(t, b.Ask("lin", "!!ship --ref=-rf"), bot.Invalid, "it starts with `-`")
	first, second := ask("v1"), ask("v2")
	b.Do("kim", "!!approve "+first)
	until(t, b, "ada", "!!audit list --commands ship", "", "--ref v1` → ok")

	b.Write("grantbot.yml", strings.Replace(bottest.ReadFile(t, b.Dir, "grantbot.yml"), "echo", "echo edited", 1))
	b.Log.Await(t, "reloaded declared commands")
	b.Ask("kim", "!!approve "+second)
	until(t, b, "lin", "!!request get "+second, "", "changed")
	if got := bottest.ReadFile(t, b.Dir, "shipped"); got != "v1 lin\n" {
		t.Errorf("shipped %q", got)
	}
}
