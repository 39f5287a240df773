package answers_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func entries(t *testing.T, b *bottest.Bot, flags string) []audit.Entry {
	t.Helper()
	return bottest.Field[[]audit.Entry](t, b.Do("ada", "!!audit list --limit 1000 "+flags).Data, "entries")
}

// Whatever the roles, blocks and times, the answers must be what running the command gets.
func TestWhyAndWhoAgreeWithTheGate(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	people, roles, channels := []string{"kim", "lin", "max"}, []string{"talker", "lead", "idle"}, []string{"#ops", "#dev"}
	b.Do("ada", "!!role create talker --commands echo")
	b.Do("ada", "!!role create lead --include talker")
	b.Do("ada", "!!role create idle --grants other")
	for _, person := range people {
		b.Do(person, "!!join")
	}
	random := rand.New(rand.NewPCG(4, 4))
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	outcomes := map[bool]int{}
	for range 60 {
		role, person, term := pick(roles...), pick(people...), pick("", " --for 1h", " --for 3h")
		assign := fmt.Sprint("!!role assign ", role, " ", person, term, pick("", " --in #ops"))
		change := pick(assign, assign, assign, "!!role unassign "+role+" "+person, "!!block create "+person+" --grants bot:util"+term, "!!unblock "+person)
		b.Ask("ada", change)
		b.Advance(time.Duration(random.IntN(40)) * time.Minute)
		channel := pick(channels...)
		holders := bottest.Field[[]string](t, b.Do("ada", "!!who echo --in "+channel).Data, "users")
		for _, person := range people {
			ran := b.Ask(person+"/"+channel, "!!echo hi").Error == ""
			own := bottest.Field[bool](t, b.Do(person+"/"+channel, "!!why echo").Data, "allowed")
			asked := bottest.Field[bool](t, b.Do("ada", "!!why echo --user "+person+" --in "+channel).Data, "allowed")
			outcomes[ran]++
			if own != ran || asked != ran || slices.Contains(holders, person) != ran {
				t.Fatalf("after %s, %s in %s: ran %v, why %v, why --user %v, who %v", change, person, channel, ran, own, asked, holders)
			}
		}
	}
	if outcomes[true] < 20 || outcomes[false] < 20 {
		t.Fatalf("the cases are lopsided: %v", outcomes)
	}
}

func TestTheTrailGoesToTheLogWithoutSecrets(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{Config: bottest.API + "audit: {log: true}"})
	b.Do("lin", "!!join")
	token := b.Token("lin/dm", "")
	b.Ask("lin/dm", "!!echo "+token)
	b.Ask("kim/dm", "!!login --name lin --password correct-horse-battery")

	stored := entries(t, b, "")
	var logged []string
	for line := range strings.Lines(b.Log.String()) {
		var record struct{ Audit audit.Entry }
		if json.Unmarshal([]byte(line), &record) == nil {
			logged = append(logged, record.Audit.ID)
		}
	}
	for _, e := range stored {
		if !slices.Contains(logged, e.ID) {
			t.Errorf("the log lacks %+v", e)
		}
	}
	all, err := json.Marshal(stored)
	bottest.Must(t, err)
	for _, secret := range []string{token, "correct-horse"} {
		if len(stored) < 4 || strings.Contains(string(all)+b.Log.String(), secret) {
			t.Errorf("want at least 4 entries and no secret, got %s\n%s", all, b.Log)
		}
	}
}

func TestRetention(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{Config: "audit: {retention: 7d}"})
	b.Do("ada", "!!echo old")
	b.Advance(5 * 24 * time.Hour)
	b.Do("ada", "!!echo new")
	b.Advance(3 * 24 * time.Hour)
	b.Restart()
	bottest.Eventually(t, "the old entry to go", func() bool { return len(entries(t, b, "--commands echo")) == 1 })
	if kept := entries(t, b, "--commands echo")[0]; kept.Args.Get("text") != "new" {
		t.Fatalf("kept %+v", kept)
	}
}
