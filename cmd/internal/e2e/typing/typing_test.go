// Package typing_test sends commands as phones and chat clients do, by every way in.
package typing_test

import (
	"encoding/json"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/discordtest"
	"github.com/grantbot/grantbot/cmd/internal/irctest"
)

type typed struct {
	Why, Text, Reply, Ignored, Message string
	SameAs                             string `json:"same_as"`
	Error                              bot.Kind
}

// A result has the kind "silent" for no reply, and "unknown" where a listener does not tell success from failure.
type result struct {
	kind bot.Kind
	text string
}

// ways start a bot each, and return how to speak to it with every permission.
var ways = map[string]func(*testing.T) (*bottest.Bot, func(string) result){
	"terminal": func(t *testing.T) (*bottest.Bot, func(string) result) {
		b := bottest.Start(t, bottest.Setup{})
		return b, func(text string) result {
			b.Stop()
			defer b.Restart()
			_, stdout, stderr := b.CLI(text+"\n", "chat", "--json")
			var got bottest.Result
			if err := json.Unmarshal([]byte(stdout), &got); err != nil {
				t.Fatalf("%q gave %s%s", text, stdout, stderr)
			}
			return result{got.Error, got.Text}
		}
	},
	"http": func(t *testing.T) (*bottest.Bot, func(string) result) {
		b := bottest.Start(t, bottest.Setup{})
		token := b.Admin()
		return b, func(text string) result {
			got := b.Post(token, text)
			return result{got.Error, got.Text}
		}
	},
	"discord": func(t *testing.T) (*bottest.Bot, func(string) result) {
		d := discordtest.New(t)
		b := bottest.Start(t, bottest.Setup{Config: d.Config("rate_limit: off")})
		return b, func(text string) result {
			d.Say(discordtest.Ada, discordtest.General, text)
			d.Ask(discordtest.Ada, discordtest.Ops, "!!echo answered in order")
			if said := d.Unread(discordtest.General); len(said) > 0 {
				return result{"unknown", said[0].Text()}
			}
			return result{kind: "silent"}
		}
	},
	"irc": onIRC,
}

func onIRC(t *testing.T) (*bottest.Bot, func(string) result) {
	const packages = "inspircd atheme-services"
	network, err := irctest.Start(bottest.Need(t, "inspircd", packages, "/usr/sbin/inspircd"), bottest.Need(t, "atheme-services", packages))
	bottest.Must(t, err)
	t.Cleanup(network.Close)
	b := bottest.Start(t, bottest.Setup{Config: bottest.API +
		`  - {kind: irc, name: net, server: "` + network.Plain + `", nick: bot, channels: ["#ops"], owners: [ada], rate_limit: off, send_rate: off}`})
	ada, err := irctest.Dial(network.Plain, "ada", "")
	bottest.Must(t, err)
	t.Cleanup(ada.Close)
	bottest.Must(t, ada.Register())
	bottest.Must(t, ada.Do("JOIN #ops", "JOIN"))
	bottest.Eventually(t, "the bot to join", func() bool { return bottest.Fetch(t, http.MethodGet, b.URL("api")+"/readyz", "", "").OK })
	return b, func(text string) result {
		const last = "answered in order"
		bottest.Must(t, ada.Send("PRIVMSG #ops :"+text, "PRIVMSG #ops :!!echo "+last))
		var lines []string
		for {
			m, err := ada.Until(func(m *irctest.Message) bool { return m.Command == "PRIVMSG" })
			bottest.Must(t, err)
			if line := strings.TrimPrefix(m.Text(), "ada: "); line != last {
				lines = append(lines, line)
			} else if lines == nil {
				return result{kind: "silent"}
			} else {
				return result{"unknown", strings.Join(lines, "\n")}
			}
		}
	}
}

func TestEveryKindOfInput(t *testing.T) {
	data, err := os.ReadFile("../../../../parsers/testdata/chat-input.jsonl")
	bottest.Must(t, err)
	for name, start := range ways {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b, say := start(t)
			b.Do("ada", "!!role create a --joinable")
			b.Do("ada", "!!role create b --joinable")
			for line := range strings.Lines(string(data)) {
				var c typed
				bottest.Must(t, json.Unmarshal([]byte(line), &c))
				if name == "terminal" { // there a line is a command, so a block opens on the command's own line
					c.Text = strings.Replace(c.Text, "\n```", " ```", 1)
				}
				if name != "irc" || !strings.Contains(c.Text, "\n") { // IRC has no messages of several lines
					check(t, b, say, c)
				}
			}
		})
	}
}

func check(t *testing.T, b *bottest.Bot, say func(string) result, c typed) {
	t.Helper()
	got, passed := say(c.Text), false
	is := func(kind bot.Kind) bool { return got.kind == kind || got.kind == "unknown" }
	switch {
	case c.Reply != "":
		passed = is("") && got.text == c.Reply
	case c.Ignored != "": // where everything is addressed to the bot, it says why
		passed = got.kind == "silent" || got.kind == bot.Invalid && strings.Contains(got.text, "was not run")
	case c.SameAs != "":
		made := undo(b)
		want := say(c.SameAs)
		// Nobody can join over HTTP, however it is typed.
		passed = made == undo(b) && got == want && (made != "" || strings.HasPrefix(got.text, "Joining links a chat identity"))
	default:
		want := map[string]string{
			"names the quote": "quote", "suggests backticks": "backticks", "names the empty section": "empty section",
			"names the empty list item": "empty", "suggests --grants": "--grants",
		}[c.Message]
		passed = is(c.Error) && want != "" && strings.Contains(got.text, want) && undo(b) == ""
	}
	if !passed {
		t.Errorf("%s: %q gave (%s) %q", c.Why, c.Text, got.kind, got.text)
	}
}

// undo deletes the role or user that a case makes, and returns its description, or "" if there was none.
func undo(b *bottest.Bot) (made string) {
	for _, thing := range []string{"role %s ops", "user %s lin"} {
		if got := b.Ask("ada", "!!"+strings.Replace(thing, "%s", "get", 1)); got.Error == "" {
			made += got.Text
			b.Do("ada", "!!"+strings.Replace(thing, "%s", "delete", 1))
		}
	}
	return made
}

func TestAnotherPrefix(t *testing.T) {
	t.Parallel()
	d := discordtest.New(t)
	bottest.Start(t, bottest.Setup{Config: "prefix: '?'\n" + d.Config("")})
	for _, chat := range []string{"!!echo hi", "???", "? really"} {
		d.Say(discordtest.Ada, discordtest.General, chat)
	}
	if got := d.Ask(discordtest.Ada, discordtest.General, "?ecoh hi").Text(); !strings.Contains(got, "Did you mean ?echo") {
		t.Errorf("got %q", got)
	}
}
