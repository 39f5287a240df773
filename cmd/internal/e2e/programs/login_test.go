package programs_test

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// submit opens a page in a browser, and sends its last form with its hidden fields and one more.
func submit(t *testing.T, browser *http.Client, address string, more url.Values) (page, answer string) {
	t.Helper()
	read := func(response *http.Response, err error) string {
		bottest.Must(t, err)
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		bottest.Must(t, err)
		return string(body)
	}
	page = read(browser.Get(address)) //nolint:bodyclose // read does
	for _, field := range regexp.MustCompile(`type="hidden" name="(\w+)" value="([^"]*)"`).FindAllStringSubmatch(page, -1) {
		more.Set(field[1], field[2])
	}
	action, _, _ := strings.Cut(address, "?")
	return page, read(browser.PostForm(action, more)) //nolint:bodyclose // read does
}

// login starts `grantbot login`, and returns the link and the code that it shows.
func (s shell) login(t *testing.T, flags ...string) (run started, link, code string) {
	run = s.start(t, append([]string{"login"}, flags...)...)
	run.stdout.Await(t, "direct message")
	link = regexp.MustCompile(`http\S+`).FindString(run.stdout.String())
	return run, link, link[strings.LastIndexByte(link, '=')+1:]
}

func TestLoginThroughTheBrowser(t *testing.T) {
	t.Parallel()
	b := start(t, "")
	sh := shell{"HOME": t.TempDir()}
	run, link, code := sh.login(t, "--url", b.URL("api")+"/", "--for", "8h")

	jar, _ := cookiejar.New(nil)
	browser := &http.Client{Jar: jar}
	submit(t, browser, bottest.Field[string](t, b.Do("lin", "!!web").Data, "url"), url.Values{})
	page, answer := submit(t, browser, link, url.Values{"answer": {"approve"}})
	has(t, page, code, "127.0.0.1", "whatever you may do", "2030-01-01 17:00 UTC")
	has(t, answer, "Gave the terminal")
	run.ends(t, 0, anyOutput)
	has(t, run.stdout.String(), "as lin.")

	file := filepath.Join(sh["HOME"], ".config", "grantbot", "logins.json")
	info, err := os.Stat(file)
	bottest.Must(t, err)
	equal(t, "the file's mode", info.Mode().Perm(), 0o600)
	token := bot.TokensIn(bottest.ReadFile(t, file))[0]
	equal(t, "tokens on the screen", len(bot.TokensIn(run.stdout.String()+run.stderr.String())), 0)

	sh.start(t, "run", "app", "deploy", "staging").ends(t, 0, "deployed to staging\n")
	sh.start(t, "run", "--url", b.proxy(nil), "whoami").ends(t, 1, "", "there is no token for")
	sh.start(t, "logout").ends(t, 0, "Logged out of "+b.URL("api")+". The token is revoked.\n")
	equal(t, "the old token's status", b.Post(token, "whoami").Status, http.StatusUnauthorized)
	sh.start(t, "run", "whoami").ends(t, 1, "", "there is no token for")
}

func TestOnlyAPersonLogsATerminalIn(t *testing.T) {
	t.Parallel()
	b := start(t, "")
	sh := shell{"XDG_CONFIG_HOME": t.TempDir(), "GRANTBOT_URL": b.URL("api")}
	run, _, code := sh.login(t)
	has(t, b.Post(b.Token("lin", ""), "token approve "+code).Text, "log in by a linked identity or a password")
	has(t, b.Post(b.Token("lin", "--agent"), "token approve "+code).Text, "Only a person can")
	has(t, b.Ask("ada/dm", "!!device approve "+code).Text, "That code is wrong")
	b.Do("lin/dm", "!!token approve --deny "+code)
	run.ends(t, 1, anyOutput, "turned down")

	run, _, code = sh.login(t, "--grants", "ops:main:app:status")
	b.Do("lin/dm", "!!token approve "+code)
	has(t, b.Ask("sam/dm", "!!token approve "+code).Text, "That code is wrong")
	run.ends(t, 0, anyOutput)
	sh.start(t, "run", "app", "fail").ends(t, 1, "", "This token does not allow")

	run, _, _ = sh.login(t)
	b.Advance(11 * time.Minute)
	run.ends(t, 1, anyOutput, "nobody answered in time")
	sh.start(t, "login", "--for", "soon").ends(t, 1, "", "a time like 8h")
}

func TestCompletion(t *testing.T) {
	t.Parallel()
	b := start(t, "")
	sh := b.shell(b.Token("lin", ""))
	for line, want := range map[string]string{
		"lo":                         "login logout",
		"policy ":                    "apply diff export test",
		"completion z":               "zsh",
		"run --no":                   "--no-wait",
		"run --out ":                 "",
		"run d":                      "device", // and not db, which lin may not run
		"run --yes --out x app s":    "slow status",
		"run app deploy ":            "prod staging",
		"run app deploy --env p":     "prod",
		"run app deploy prod --":     "--replicas",
		"run job list --state c":     "cancelled",
		"run --url nonsense app dep": "",
	} {
		run := sh.start(t, append([]string{"complete", "--"}, strings.Split(line, " ")...)...)
		run.ends(t, 0, anyOutput)
		equal(t, "what completes "+line, strings.Join(strings.Fields(run.stdout.String()), " "), want)
	}
}
