package policy_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// numbered repeats a format with each number from 0.
func numbered(format string, count int) string {
	var text strings.Builder
	for i := range count {
		fmt.Fprintf(&text, format, i)
	}
	return text.String()
}

// lastChange returns the id of the newest change, and the size of its entry.
func lastChange(t *testing.T, b *bottest.Bot) (id string, size int) {
	t.Helper()
	entry := bottest.Field[[]json.RawMessage](t, b.Do("ada", "!!audit list --type change --limit 1").Data, "entries")[0]
	return bottest.Field[string](t, entry, "id"), len(entry)
}

// startLarge has a role of many grants and includes, and a block of many grants that binds many.
func startLarge(t *testing.T) *bottest.Bot {
	t.Helper()
	b := bottest.Start(t, bottest.Setup{})
	want(t, command(b, "ada", "apply", "roles:\n"+numbered("- name: r%d\n", 60)+
		"- {name: big, grants: ["+numbered("app:g%d,", 500)+"], include: ["+numbered("r%d,", 59)+"]}\n"+
		"blocks: [{identities: ["+numbered("chat/u%d,", 60)+"], grants: [bot:auth:role:assign:r1,"+numbered("app:g%d,", 60)+"]}]"), "")
	return b
}

func TestSmallEditsOfLargeRecordsAreSmallAndCanBeUndone(t *testing.T) {
	t.Parallel()
	b := startLarge(t)
	var exports []string
	for _, edit := range []string{
		"role update big --add app:new", "role update big --remove app:g7", "role update big --include r59 --no-include r3",
		"role update big --requestable", "role update r1 --rename first", "role delete r4", "role delete big",
	} {
		exports = append(exports, export(t, b))
		b.Do("ada", "!!"+edit)
		if _, size := lastChange(t, b); size > 8000 {
			t.Errorf("the entry of %s has %d bytes", edit, size)
		}
	}
	want(t, b.Do("ada", "!!audit list --role big"), "", "In the role big, add `app:new`.", "In the role big, remove `app:g7`.")
	b.Restart()
	for i := len(exports) - 1; i >= 0; i-- {
		b.Do("ada", "!!undo")
		if export(t, b) != exports[i] {
			t.Fatalf("undoing edit %d leaves:\n%s", i, export(t, b))
		}
	}
	b.Do("ada", "!!undo")
	want(t, b.Ask("ada", "!!role get big"), bot.NotFound)
}

func TestUndoSeesALaterChangeInWhatTheEntryLeftOut(t *testing.T) {
	t.Parallel()
	b := startLarge(t)
	b.Do("ada", "!!role update big --add app:new --remove app:g1")
	id, _ := lastChange(t, b)
	for _, later := range []string{
		"--add app:other", "--remove app:g2", "--add app:other --remove app:g2", "--remove app:new", "--add app:g1", "--no-include r5", "--joinable",
	} {
		b.Do("ada", "!!role update big "+later)
		want(t, b.Ask("ada", "!!undo "+id), bot.Conflict, "the role big has been changed since")
		b.Do("ada", "!!undo")
	}
	want(t, b.Do("ada", "!!undo "+id), "", "add `app:g1`; remove `app:new`")
}

func TestAnExportOfOverFourMiBApplies(t *testing.T) {
	t.Parallel()
	from, to := bottest.Start(t, bottest.Setup{}), bottest.Start(t, bottest.Setup{})
	grants := strings.Fields(numbered("g%d"+strings.Repeat("x", 490)+" ", 30))
	for i := range 285 {
		args := bot.Args{"name": {fmt.Sprint("r", i)}, "grants": grants}
		want(t, from.Run("ada/dm", bot.Command{Noun: "role", Verb: "create", Args: args}), "")
	}
	from.Do("ada", "!!role assign r284 @lin")
	text := export(t, from)
	to.Stop()
	if status, _, stderr := to.CLI(text, "policy", "apply", "-"); status != 0 || len(text) <= 4<<20 {
		t.Fatalf("applying %d bytes: %.300s", len(text), stderr)
	}
	to.Restart()
	if export(t, to) != text {
		t.Fatal("the second store has another policy")
	}
}

func TestOnlyThoseWhoMayApplyAPolicyMaySendALargeOne(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	b.Do("lin", "!!join")
	// The file is saved as Windows would, and JSON doubles its quotes.
	text := "\ufeffusers:\r\n" + numbered("- name: u%d\r\n  # "+strings.Repeat(`"`, 48_000)+"\r\n", 100)
	if status, stdout, stderr := b.CLI(text, "policy", "apply", "-", "--url", b.URL("api"), "--token", b.Admin()); status != 0 || !strings.Contains(stdout, "Made 100 changes.") {
		t.Fatalf("%.300s%.300s", stdout, stderr)
	}
	body, err := json.Marshal(map[string]any{"noun": "policy", "verb": "apply", "args": map[string]string{"policy": text}})
	bottest.Must(t, err)
	refused := bottest.Fetch(t, http.MethodPost, b.URL("api")+"/v1/commands", b.Token("lin", ""), string(body))
	if refused.Status != http.StatusRequestEntityTooLarge {
		t.Fatalf("got %d: %.300s", refused.Status, refused.Body)
	}
}
