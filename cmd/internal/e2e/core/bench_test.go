package core_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// BenchmarkUsers shows that neither a command nor a change to a role that everyone holds slows down with their number.
func BenchmarkUsers(b *testing.B) {
	for _, users := range []int{100, 100_000} {
		running := bottest.Start(b, bottest.Setup{})
		running.Play("ada> !!role create talker --commands echo\nada> !!role assign admin @root")
		for first := 0; first < users; first += 10_000 {
			var file strings.Builder
			file.WriteString("users:\n")
			for i := first; i < min(users, first+10_000); i++ {
				fmt.Fprintf(&file, "- {name: u%d, identities: chat/u%[1]d, roles: talker}\n", i)
			}
			if reply := running.Run("ada", bot.Command{Noun: "policy", Verb: "apply", Args: bot.Args{"policy": {file.String()}}}); reply.Error != "" {
				b.Fatal(reply)
			}
		}
		b.Run(fmt.Sprint("command/", users), func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				running.Do(fmt.Sprint("u", i*7919%users), "!!echo hi")
			}
		})
		b.Run(fmt.Sprint("role change/", users), func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				running.Do("root", fmt.Sprint("!!role update talker --grants bot:util:echo x", i))
			}
		})
		running.Stop()
	}
}
