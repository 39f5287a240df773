package discord_test

import (
	"testing"
	"time"

	"github.com/grantbot/grantbot/cmd/internal/discordtest"
)

// announced starts a bot that announces requests in ops, and on which the Discord role SRE manages the requestable role ops.
func announced(t *testing.T) *world {
	t.Helper()
	w := startWith(t, "requests: {channel: main/"+ops+"}\n", "")
	w.SetRoles(sam, sre)
	w.says(ada, general, "!!role create ops --commands app --requestable")
	w.says(ada, general, "!!role create leads --manages ops")
	w.says(ada, general, "!!role assign leads <@&"+sre+">", "Gave leads")
	return w
}

// ask has lin send a command that makes a request, and returns its announcement.
func (w *world) ask(command string) discordtest.Message {
	w.t.Helper()
	w.says(lin, general, command, "It waits")
	return w.has(w.Next(ops), "lin", "It waits")
}

// doubleClick sends two clicks at once. The first must count, and only whoever clicked may hear of the second.
func (w *world) doubleClick(user string, request discordtest.Message, label string) {
	w.t.Helper()
	first, second := w.Click(user, request, label), w.Click(user, request, label)
	w.shown(first.Next(), false)
	w.shown(second.Next(), true, "no longer waits")
}

const askForOps = "!!request create ops --for 1h --reason the pager"

func TestApproveButton(t *testing.T) {
	w := announced(t)
	w.says(lin, general, "!!app deploy staging", refused, "!!request create ops")
	request := w.ask(askForOps)
	for _, user := range []string{lin, "200000000000000009"} {
		w.shown(w.Click(user, request, "Approve").Next(), true)
	}
	w.SetRoles(sam)
	w.shown(w.Click(sam, request, "Approve").Next(), true)
	w.says(lin, general, "!!app deploy staging", refused)

	w.SetRoles(sam, sre)
	w.doubleClick(sam, request, "Approve")
	w.has(w.Next(discordtest.DM(lin)), "Approved by sam")
	w.shown(w.Click(ada, request, "Deny").Next(), true, "no longer waits")
	w.says(lin, general, "!!app deploy staging", "deployed")
	w.bot.Advance(time.Hour)
	w.says(lin, general, "!!app deploy staging", refused)
	w.silent(lin, discordtest.DM(lin))
}

func TestDenyButton(t *testing.T) {
	w := announced(t)
	request := w.ask(askForOps)
	w.shown(w.Click("200000000000000009", request, "Deny").Next(), true)
	w.doubleClick(sam, request, "Deny")
	w.has(w.Next(discordtest.DM(lin)), "denied by")
	w.shown(w.Click(ada, request, "Approve").Next(), true, "no longer waits")
	w.says(lin, general, "!!app deploy staging", refused)
}

func TestClicksRunAHeldCommandOnce(t *testing.T) {
	w := announced(t)
	w.says(ada, general, "!!role assign ops <@"+lin+">", "Gave ops")
	request := w.ask("!!app release")
	w.shown(w.Click(lin, request, "Approve").Next(), true)

	counted := 0
	for _, click := range []*discordtest.Interaction{w.Click(sam, request, "Approve"), w.Click(ada, request, "Approve"), w.Click(sam, request, "Approve")} {
		if !click.Next().Ephemeral {
			counted++
		}
	}
	w.has(w.Next(general), "released 1")
	w.says(lin, general, "!!app count", "run 2")
	if counted != 1 {
		t.Errorf("%d clicks counted", counted)
	}
}

func TestResultStaysInThePrivateThread(t *testing.T) {
	w := announced(t)
	w.says(ada, general, "!!role assign ops <@"+lin+">", "Gave ops")
	w.has(w.Slash(lin, discordtest.Hidden, "app release").Next(), "It waits")
	w.Click(sam, w.has(w.Next(ops), "lin", "It waits"), "Approve").Next()
	w.has(w.Next(discordtest.Hidden), "released 1")
}
