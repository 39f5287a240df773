package production

import (
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

const slowCommand = `controllers:
  - scope: ops
    name: main
    commands:
      - {noun: app, verb: deploy, summary: Wait for a file., run: [./wait.sh]}
`

const waitScript = "#!/bin/sh\ntouch started\nuntil [ -e go ] || [ ! -e started ]; do sleep 0.05; done\necho deployed\ntouch ended\n"

func TestSIGTERMLetsCommandsFinish(t *testing.T) {
	t.Parallel()
	for limit, finishes := range map[string]bool{"1m": true, "1s": false} {
		t.Run(limit, func(t *testing.T) {
			t.Parallel()
			in := newInstall(t, bottest.API+slowCommand+"shutdown_timeout: "+limit, map[string]string{"wait.sh": waitScript})
			r, answer := in.serve(), make(chan bottest.Result, 1)
			go func() { answer <- r.try(r.root, "app deploy") }()
			in.awaitFile("started")
			r.Signal(syscall.SIGTERM)
			bottest.Eventually(t, "new commands to be turned away", func() bool { return !r.try(r.root, "echo hi").OK })
			if finishes {
				bottest.WriteFile(t, filepath.Join(in.dir, "go"), "")
			}
			result := <-answer
			if status := r.Wait(); status != 0 || result.Status == 0 || result.OK != finishes || strings.Contains(result.Text, "deployed") != finishes {
				t.Fatal(status, result.Body, r.Output)
			}
			entries := bottest.Field[[]struct{ Result string }](t, in.serve().do("audit list --permission ops").Data, "entries")
			if len(entries) != 1 || entries[0].Result == "started" || (entries[0].Result == "ok") != finishes {
				t.Fatal(entries)
			}
		})
	}
}
