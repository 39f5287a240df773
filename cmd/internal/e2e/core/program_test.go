package core_test

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

const fiveLines = `!!args --noun role --verb create --name test_role --grants foo
!!join --name test_user --roles test_role
!!login --name test_user
!!args --noun token --verb list
!!args --noun token --verb create --grants test
`

// TestProgram runs the built binary.
func TestProgram(t *testing.T) {
	t.Parallel()
	program := bottest.Build(t, "./cmd/grantbot")
	for name, test := range map[string]func(*testing.T, string, string){"piped": piped, "refusals": refusals, "killed": killed, "readme": readme} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			bottest.WriteFile(t, filepath.Join(dir, "grantbot.yml"), bottest.API)
			test(t, dir, program)
		})
	}
}

func results(t *testing.T, stdout string) (all []bottest.Result) {
	t.Helper()
	for line := range strings.Lines(stdout) {
		var result bottest.Result
		bottest.Must(t, json.Unmarshal([]byte(line), &result))
		all = append(all, result)
	}
	return all
}

func piped(t *testing.T, dir, program string) {
	status, stdout, stderr := bottest.Exec(t, dir, fiveLines, program, "--json")
	if all := results(t, stdout); status != 0 || len(all) != 5 || bottest.Field[string](t, all[4].Data, "token") == "" || stderr != "" {
		t.Fatalf("status %d\n%s%s", status, stdout, stderr)
	}
	// The terminal's session has ended with its process. A failure does not stop later lines.
	input := "\ufeffwhoami\r\n\r\n# a comment\r\nnosuch\r\necho " + strings.Repeat("a", 100_000) + "\r\nrole get test_role"
	status, stdout, _ = bottest.Exec(t, dir, input, program, "chat", "--json")
	all := results(t, stdout)
	if status != 1 || len(all) != 4 || !strings.Contains(all[0].Text, "an owner") || all[1].Error != "invalid" || all[2].Error != "too_large" || !strings.Contains(all[3].Text, "Held by test_user") {
		t.Fatalf("status %d\n%s", status, stdout)
	}
	_, stdout, _ = bottest.Exec(t, dir, "user delete test_user", program)
	if !strings.Contains(stdout, "`local/terminal` is still an owner") {
		t.Errorf("got %s", stdout)
	}
}

func refusals(t *testing.T, dir, program string) {
	oneLine := func(says string, args ...string) {
		t.Helper()
		if status, _, stderr := bottest.Exec(t, dir, "", program, args...); status == 0 || strings.Count(stderr, "\n") != 1 || !strings.Contains(stderr, says) {
			t.Errorf("%v: status %d\n%s\nwant one line with: %s", args, status, stderr, says)
		}
	}
	running := bottest.Serve(t, dir, program)
	oneLine("in use by another grantbot", "serve")
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	bottest.Must(t, err)
	defer func() { bottest.Must(t, taken.Close()) }()
	bottest.WriteFile(t, filepath.Join(dir, "busy.yml"), strings.Replace(bottest.API, "127.0.0.1:0", taken.Addr().String(), 1))
	oneLine("cannot listen on "+taken.Addr().String(), "serve", "--config", "busy.yml", "--data", "other")
	oneLine("there is no config file nosuch.yml", "--config", "nosuch.yml")
	oneLine("is there already", "init")
	oneLine("--help", "--nosuch")
	if status := running.Stop(syscall.SIGTERM); status != 0 {
		t.Errorf("after SIGTERM: status %d\n%s", status, running.Output)
	}
}

func killed(t *testing.T, dir, program string) {
	_, stdout, _ := bottest.Exec(t, dir, "user create root\nrole assign admin root\ntoken create --user root\n", program, "--json")
	token := bottest.Field[string](t, results(t, stdout)[2].Data, "token")
	var mu sync.Mutex
	var acknowledged []string
	for round := range 3 {
		server := bottest.Serve(t, dir, program)
		var writers sync.WaitGroup
		for writer := range 4 {
			writers.Go(func() {
				for i := range 100 {
					name := fmt.Sprintf("r%d-%d-%d", round, writer, i)
					if result, err := bottest.TryFetch(t, "POST", server.URL+"/v1/commands", token, bottest.TextBody("role create "+name)); err != nil || !result.OK {
						return
					}
					mu.Lock()
					acknowledged = append(acknowledged, name)
					if len(acknowledged) == 50*(round+1) {
						server.Signal(os.Kill)
					}
					mu.Unlock()
				}
			})
		}
		writers.Wait()
		server.Stop(os.Kill)
	}
	_, stdout, stderr := bottest.Exec(t, dir, "role list --limit 1000\naudit list --limit 1000 --type change\n", program)
	for _, name := range acknowledged {
		if !strings.Contains(stdout, "\n"+name+": ") || !strings.Contains(stdout, "--name "+name+"`") {
			t.Fatalf("the role %s, or its audit entry, is lost\n%s", name, stderr)
		}
	}
	if len(acknowledged) < 150 {
		t.Errorf("only %d changes were acknowledged", len(acknowledged))
	}
}
