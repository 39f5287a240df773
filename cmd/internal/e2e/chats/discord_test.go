package chats_test

import (
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/chattest"
	"github.com/grantbot/grantbot/cmd/internal/discordtest"
	"github.com/grantbot/grantbot/listeners"
	"github.com/grantbot/grantbot/listeners/discord"
)

func TestDiscord(t *testing.T) {
	t.Parallel()
	chattest.Run(t, discordPlatform{t, discordtest.New(t)})
}

type discordPlatform struct {
	t      *testing.T
	server *discordtest.Server
}

func (p discordPlatform) Listener(host listeners.Host) chattest.Listener {
	return discord.New(settingsOf(p.t, p.server.Config("rate_limit: off")), host)
}

func (discordPlatform) UID(person string) string {
	return map[string]string{chattest.Ada: discordtest.Ada, chattest.Lin: discordtest.Lin}[person]
}

func (discordPlatform) Channel() string { return discordtest.General }
func (discordPlatform) Address() string { return "<@" + discordtest.Bot + ">" }
func (discordPlatform) GroupID() string { return discordtest.SRE }

func (p discordPlatform) Say(person, text string) { p.server.Say(p.UID(person), p.Channel(), text) }

func (p discordPlatform) SayPrivately(person, text string) {
	p.server.Say(p.UID(person), discordtest.DM(p.UID(person)), text)
}

func (p discordPlatform) Next() string { return p.server.Next(p.Channel()).Text() }

func (p discordPlatform) NextPrivate(person string) string {
	return p.server.Next(discordtest.DM(p.UID(person))).Text()
}

func (p discordPlatform) Repeat() { p.server.Repeat() }

func (p discordPlatform) Drop() {
	resumed := p.server.Count("resume")
	p.server.Drop()
	bottest.Eventually(p.t, "the bot to resume", func() bool { return p.server.Count("resume") > resumed })
}

func (p discordPlatform) SetInGroup(person string, in bool) {
	if in {
		p.server.SetRoles(p.UID(person), p.GroupID())
	} else {
		p.server.SetRoles(p.UID(person))
	}
}
