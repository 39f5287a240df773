package production

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/discordtest"
	"github.com/grantbot/grantbot/cmd/internal/irctest"
	"github.com/grantbot/grantbot/cmd/internal/slacktest"
)

// markScript notes each run, and then waits for as long as there is a file called hold-WORD.
const markScript = "#!/bin/sh\necho \"$1\" >>runs\nwhile [ -e \"hold-${1%%.*}\" ]; do sleep 0.1; done\necho \"marked $1\"\n"

// A chat is one channel of one network, as its owner sees it.
type chat struct {
	listener, channel string
	say               func(text string)
	next              func() string
	heard             []string
}

// await returns once the bot has said something with a part in it.
func (c *chat) await(part string) {
	for c.count(part) == 0 {
		c.heard = append(c.heard, c.next())
	}
}

func (c *chat) count(part string) int { return strings.Count(strings.Join(c.heard, "\n"), part) }

// A team is an install on PostgreSQL with a listener on each network. Its command `mark WORD` runs markScript,
// and so does `tell LISTENER WORD`, which is announced there.
type team struct {
	*install
	discord *discordtest.Server
	slack   *slacktest.Server
	chats   []*chat // Discord, Slack and IRC
	config  string  // without the store
}

// newTeam takes a name for its channel and nicks on IRC, which teams share.
func newTeam(t *testing.T, network *irctest.Network, name, url string) *team {
	w := &team{discord: discordtest.New(t), slack: slacktest.New(t)}
	owner, err := irctest.Dial(network.Plain, "ada"+name, "")
	bottest.Must(t, err)
	t.Cleanup(owner.Close)
	bottest.Must(t, owner.Register())
	bottest.Must(t, owner.Do("JOIN #"+name, "JOIN"))
	w.chats = []*chat{{
		listener: "main", channel: discordtest.General,
		say:  func(text string) { w.discord.Say(discordtest.Ada, discordtest.General, text) },
		next: func() string { return w.discord.Next(discordtest.General).Text() },
	}, {
		listener: "work", channel: slacktest.General,
		say:  func(text string) { w.slack.Say(slacktest.Ada, slacktest.General, text) },
		next: func() string { return w.slack.Next(slacktest.General).Text() },
	}, {
		listener: "net", channel: "#" + name,
		say: func(text string) { bottest.Must(t, owner.Send("PRIVMSG #"+name+" :"+text)) },
		next: func() string {
			m, err := owner.Until(func(m *irctest.Message) bool { return m.Command == "PRIVMSG" })
			bottest.Must(t, err)
			return m.Text()
		},
	}}
	w.config = w.discord.Config("rate_limit: off") + strings.TrimPrefix(w.slack.Config("rate_limit: off"), bottest.API) +
		fmt.Sprintf("  - {kind: irc, name: net, server: %q, nick: bot%[2]s, channels: ['#%[2]s'], owners: [ada%[2]s], rate_limit: off, send_rate: off}\n", network.Plain, name) +
		"controllers:\n  - scope: ops\n    name: main\n    commands:\n" +
		"      - {noun: mark, summary: Mark., args: [{name: word}], run: [./mark.sh, '{word}'], timeout: 3m}\n"
	for _, c := range w.chats {
		w.config += fmt.Sprintf("      - {noun: tell, verb: %[1]s, summary: Tell., args: [{name: word}], run: [./mark.sh, '{word}'], announce: '%[1]s/%[2]s'}\n", c.listener, c.channel)
	}
	w.install = newInstall(t, bottest.API+onPostgres(url), map[string]string{"mark.sh": markScript, "runs": ""})
	w.configure("grantbot.yml", url)
	return w
}

func (w *team) configure(file, url string) {
	bottest.WriteFile(w.t, filepath.Join(w.dir, file), w.config+onPostgres(url))
}

// hold keeps the runs of a word from ending, until the function that it returns is called.
func (in *install) hold(word string) (release func()) {
	file := filepath.Join(in.dir, "hold-"+word)
	bottest.WriteFile(in.t, file, "")
	return func() { bottest.Must(in.t, os.Remove(file)) }
}

// mark sends `mark WORD.LISTENER` in each chat.
func (w *team) mark(word string) {
	for _, c := range w.chats {
		c.say("!!mark " + word + "." + c.listener)
	}
}

func (w *team) awaitStarted(word string) {
	w.t.Helper()
	bottest.Eventually(w.t, "the runs of "+word, func() bool { return strings.Count(w.runs(), word+".") >= len(w.chats) })
}

func (w *team) awaitMarked(word string) {
	for _, c := range w.chats {
		c.await("marked " + word + "." + c.listener)
	}
}

// wantRuns checks that each word has run once from each chat, and that nothing else has run.
func (w *team) wantRuns(words ...string) {
	w.t.Helper()
	var want []string
	for _, word := range words {
		for _, c := range w.chats {
			want = append(want, word+"."+c.listener)
		}
	}
	if got := slices.Sorted(strings.FieldsSeq(w.runs())); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		w.t.Errorf("these ran: %v, want %v", got, want)
	}
}

// awaitMetric waits until so many series of a metric have a value, among those whose labels have a part.
func (r replica) awaitMetric(name, part, value string, count int) {
	r.t.Helper()
	var page string
	defer func() {
		if r.t.Failed() {
			r.t.Log(r.Output)
		}
	}()
	bottest.Eventually(r.t, fmt.Sprintf("%d of %s to be %s", count, name, value), func() bool {
		result, _ := bottest.TryFetch(r.t, http.MethodGet, r.URL+"/metrics", r.root, "") // it is asked again
		page = result.Body
		found := 0
		for line := range strings.Lines(page) {
			if strings.HasPrefix(line, name+"{") && strings.Contains(line, part) && strings.HasSuffix(line, "} "+value+"\n") {
				found++
			}
		}
		return found == count
	})
}

func (r replica) awaitConnected() {
	r.t.Helper()
	r.awaitMetric("grantbot_listener_up", "", "1", 4) // with HTTP
}

func (r replica) awaitReady() {
	r.t.Helper()
	bottest.Eventually(r.t, "/readyz", func() bool { return get(r.t, r.URL+"/readyz", "").Status == http.StatusOK })
}

// awaitStandby waits until the replica is ready, with none of its leases.
func (r replica) awaitStandby() {
	r.t.Helper()
	r.awaitMetric("grantbot_lease_held", "", "0", 3)
	r.awaitReady()
}

// pair starts a holder, with any arguments, and then a standby.
func (w *team) pair(args ...string) (holder, standby replica) {
	w.t.Helper()
	holder = w.serve(args...)
	holder.awaitConnected()
	standby = w.serve()
	standby.awaitStandby()
	return holder, standby
}
