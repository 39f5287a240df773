package logins_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// TestExamples runs each example server, and holds the manual's conversation with a bot on the example's config.
func TestExamples(t *testing.T) {
	t.Parallel()
	docs := filepath.Join(bottest.Root(t), "docs")
	for name, c := range map[string]struct{ address, login, input, want string }{
		"colloquy": {"127.0.0.1:5005", "nis", "sam\npear-tree\n", "admits\nmessage: `Welcome back.`\n"},
		"ras":      {"127.0.0.1:5006", "forum", "lin\ngreen-tea\n", "roles:   moderator\n"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := bottest.Spawn(t, t.TempDir(), bottest.Build(t, "./docs/examples/"+name), "-listen", "127.0.0.1:0")
			var listening []string
			bottest.Eventually(t, "the example to listen", func() bool {
				listening = regexp.MustCompile(`listening on (\S+)\n`).FindStringSubmatch(server.Output.String())
				return listening != nil
			})
			read := func(path string) string {
				text, err := os.ReadFile(filepath.Join(docs, path))
				bottest.Must(t, err)
				return strings.ReplaceAll(string(text), c.address, listening[1])
			}
			fence := regexp.MustCompile("(?s)<!-- server: examples/" + name + " -->\n```text\n(.*?)```").FindStringSubmatch(read("logins.md"))
			if fence == nil {
				t.Fatal("docs/logins.md has no conversation for this example")
			}
			b := bottest.Start(t, bottest.Setup{Config: read("examples/"+name+"/grantbot.yml") + "    timeout: 1m\n"})
			b.Play(fence[1])
			if status, stdout, stderr := b.CLI(c.input, "check", "--login", c.login); status != 0 || !strings.HasSuffix(stdout, c.want) {
				t.Errorf("check --login gave status %d:\n%s%s", status, stdout, stderr)
			}
		})
	}
}
