package page_test

import (
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// The example as it ships, on a free port, by the steps in docs/devices.md.
func TestDoorExample(t *testing.T) {
	t.Parallel()
	bottest.Need(t, "curl", "curl")
	example, files := filepath.Join(bottest.Root(t), "docs", "examples", "door"), map[string]string{}
	for _, name := range []string{"grantbot.yml", "door.sh"} {
		content, err := os.ReadFile(filepath.Join(example, name))
		bottest.Must(t, err)
		files[name] = strings.ReplaceAll(string(content), ":4000", ":0")
	}
	b := bottest.Start(t, bottest.Setup{Files: files})
	b.Play(`
		ada> !!role create staff --commands "door open"
		ada> !!role create keeper --include staff --commands "device approve"
		ada> !!role assign keeper @kim
		ada> !!role assign staff @lin
	`)
	dir, script := t.TempDir(), filepath.Join(example, "panel.sh")
	panel, link := bottest.Spawn(t, dir, script, b.URL("api")), regexp.MustCompile(`/device\?user_code=(\S+)\n`)
	bottest.Eventually(t, "the panel's link", func() bool { return link.MatchString(panel.Output.String()) })
	shown, kim := link.FindStringSubmatch(panel.Output.String()), visitAs(t, b, "kim")
	kim.get(strings.TrimSpace(shown[0]), http.StatusOK, "front-door")
	kim.post("/device", url.Values{"user_code": {shown[1]}, "answer": {"approve"}, "grants": {"ops:main:door:open"}}, http.StatusOK, "Approved")
	if status := panel.Wait(); status != 0 {
		t.Fatalf("the panel ended with %d:\n%s", status, panel.Output)
	}

	swipe := func(card, want string) string {
		t.Helper()
		_, out, problem := bottest.Exec(t, dir, card+"\r\n", script, b.URL("api"))
		rest, ok := strings.CutPrefix(out, "Show your card.\n"+want)
		if !ok {
			t.Fatalf("for %s, want %s\n got %s%s", card, want, out, problem)
		}
		return strings.TrimSpace(rest)
	}
	_, code, _ := strings.Cut(swipe("0451 Lin & co", "The door stays shut. I do not know you yet."), "/link?code=")
	lin := visitAs(t, b, "lin")
	lin.get("/link?code="+code, http.StatusOK, "device/0451Calls itselfLin & co Seen bythe device front-door")
	lin.post("/link", url.Values{"code": {code}}, http.StatusOK, "Linked")
	swipe("0451", "Come in, lin.")
	b.Do("ada", "!!role unassign staff lin")
	swipe("0451", "The door stays shut. You need `ops:main:door:open`.")
	b.Do("ada", "!!role assign staff lin")
	kim.post("/revoke", revoking("device", "front-door"), http.StatusOK, "Revoked")
	swipe("0451", "The door stays shut. That is not the id and key")
}
