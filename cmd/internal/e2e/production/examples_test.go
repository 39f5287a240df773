package production

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func example(t *testing.T, name string) string {
	t.Helper()
	return string(read(t, filepath.Join("../../../../docs/examples", name)))
}

func TestExtendExample(t *testing.T) {
	t.Parallel()
	if lines := strings.Count(example(t, "extend/main.go"), "\n"); lines >= 40 {
		t.Errorf("it has grown to %d lines", lines)
	}
	dir := t.TempDir()
	bottest.WriteFile(t, filepath.Join(dir, "grantbot.yml"), bottest.API)
	_, out, errs := bottest.Exec(t, dir, "dice roll 1\ndice roll 0\ndice tally ludo\nuser create lin\nlogin lin\ndice roll\n", bottest.Build(t, "./docs/examples/extend"))
	wantWords(t, out+errs, "You rolled 1.", "at least one side", "That is 0 rolls.", "`tally.txt` (2 bytes)", "You need `games:main:dice:roll`")
}

func TestNginxExample(t *testing.T) {
	t.Parallel()
	nginx := bottest.Need(t, "nginx", "nginx-light", "/usr/sbin/nginx")
	b := bottest.Start(t, bottest.Setup{})
	b.Do("ada", "!!role create reader --grants web:reports")
	b.Do("ada", "!!role assign reader @lin")
	token := b.Token("lin", "")
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		_, _ = fmt.Fprintf(w, "%s sent %q with the token %q", r.Header["X-Grantbot-User"], body, r.Header.Get("Authorization")+r.Header.Get("Authentication"))
	}))
	defer site.Close()

	// nginx cannot be told to pick a free port, so it gets a socket in the test's folder.
	dir := t.TempDir()
	socket := filepath.Join(dir, "s")
	server := strings.NewReplacer(
		"127.0.0.1:4000", strings.TrimPrefix(b.URL("api"), "http://"), "127.0.0.1:8080", "unix:"+socket, "http://127.0.0.1:3000", site.URL,
	).Replace(example(t, "nginx/grantbot.conf"))
	for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		server += kind + "_temp_path " + kind + ";\n"
	}
	bottest.WriteFile(t, filepath.Join(dir, "nginx.conf"), "daemon off; master_process off; pid pid; error_log stderr; events {}\nhttp { access_log off;\n"+server+"}\n")
	process := bottest.Spawn(t, dir, nginx, "-p", dir, "-c", "nginx.conf", "-e", "stderr")
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true, Dial: func(string, string) (net.Conn, error) { return net.Dial("unix", socket) }}}
	post := func(token string) bottest.Result {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://localhost/report?permission=bot:util:help", strings.NewReader("hi"))
		bottest.Must(t, err)
		request.Header = http.Header{"Authorization": {"Bearer " + token}, "X-Grantbot-User": {"ada"}}
		response, err := client.Do(request)
		if err != nil {
			return bottest.Result{Body: err.Error() + "\n" + process.Output.String()}
		}
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		bottest.Must(t, err)
		return bottest.Result{Status: response.StatusCode, Body: string(body)}
	}
	bottest.Eventually(t, "nginx", func() bool { return post("").Status != 0 || process.Output.String() != "" })

	wantStatus(t, post(""), http.StatusUnauthorized)
	wantStatus(t, post(token), http.StatusOK, `[lin] sent "hi" with the token ""`)
	b.Do("ada", "!!role unassign reader lin")
	wantStatus(t, post(token), http.StatusForbidden)
	b.Do("ada", "!!role assign reader lin")
	wantStatus(t, post(token), http.StatusOK)
	b.Stop()
	wantStatus(t, post(token), http.StatusInternalServerError)
}
