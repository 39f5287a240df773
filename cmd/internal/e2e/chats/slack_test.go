package chats_test

import (
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/chattest"
	"github.com/grantbot/grantbot/cmd/internal/slacktest"
	"github.com/grantbot/grantbot/listeners"
	"github.com/grantbot/grantbot/listeners/slack"
)

func TestSlack(t *testing.T) {
	t.Parallel()
	chattest.Run(t, slackPlatform{t, slacktest.New(t)})
}

type slackPlatform struct {
	t      *testing.T
	server *slacktest.Server
}

func (p slackPlatform) Listener(host listeners.Host) chattest.Listener {
	return slack.New(settingsOf(p.t, p.server.Config("rate_limit: off")), host)
}

func (slackPlatform) UID(person string) string {
	return map[string]string{chattest.Ada: slacktest.Ada, chattest.Lin: slacktest.Lin}[person]
}

func (slackPlatform) Channel() string { return slacktest.General }
func (slackPlatform) Address() string { return "<@" + slacktest.Bot + ">" }
func (slackPlatform) GroupID() string { return slacktest.SRE }

func (p slackPlatform) Say(person, text string) { p.server.Say(p.UID(person), p.Channel(), text) }
func (p slackPlatform) Next() string            { return p.server.Next(p.Channel()).Text() }
func (p slackPlatform) Repeat()                 { p.server.Repeat() }

func (p slackPlatform) SayPrivately(person, text string) {
	p.server.Say(p.UID(person), slacktest.DM(p.UID(person)), text)
}

func (p slackPlatform) NextPrivate(person string) string {
	return p.server.Next(slacktest.DM(p.UID(person))).Text()
}

func (p slackPlatform) Drop() {
	p.server.Drop()
	p.server.AwaitConnection()
}

func (p slackPlatform) SetInGroup(person string, in bool) {
	if in {
		p.server.SetSRE(p.UID(person))
	} else {
		p.server.SetSRE()
	}
}
