package core_test

import (
	"flag"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/http/cookiejar"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

var update = flag.Bool("update", false, "write docs/commands.md again")

const root = "../../../.."

func pages(t *testing.T) []string {
	t.Helper()
	paths, err := filepath.Glob(root + "/docs/*.md")
	bottest.Must(t, err)
	return append(paths, root+"/README.md")
}

func fences(page, language string) (bodies []string) {
	for _, found := range regexp.MustCompile("(?ms)^```"+language+"\n(.*?)^```$").FindAllStringSubmatch(page, -1) {
		bodies = append(bodies, found[1])
	}
	return bodies
}

// TestManualConversations plays each page's chat fences on one bot, with the example that a comment in the page names.
func TestManualConversations(t *testing.T) {
	t.Parallel()
	for _, path := range pages(t) {
		page := bottest.ReadFile(t, path)
		if len(fences(page, "chat")) == 0 {
			continue
		}
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			files := map[string]string{}
			if named := regexp.MustCompile(`<!-- files: (\S+) -->`).FindStringSubmatch(page); named != nil {
				dir := filepath.Join(root, "docs", named[1])
				bottest.Must(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
					if err == nil && !entry.IsDir() {
						files[name] = strings.ReplaceAll(bottest.ReadFile(t, filepath.Join(dir, name)), "127.0.0.1:4000", "127.0.0.1:0")
					}
					return err
				}))
			}
			bottest.Start(t, bottest.Setup{Files: files}).Play(strings.Join(fences(page, "chat"), ""))
		})
	}
}

func TestManualLinks(t *testing.T) {
	t.Parallel()
	slug := func(heading string) string {
		return strings.ReplaceAll(regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading), ""), " ", "-")
	}
	for _, path := range pages(t) {
		for _, link := range regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]+))?\)`).FindAllStringSubmatch(bottest.ReadFile(t, path), -1) {
			target := path
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(path), link[1])
			}
			_, err := os.Stat(target)
			found := err == nil && link[2] == ""
			if err == nil && !found {
				for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)$`).FindAllStringSubmatch(bottest.ReadFile(t, target), -1) {
					found = found || slug(heading[1]) == link[2]
				}
			}
			if !found {
				t.Errorf("%s links to %s, which is not there", filepath.Base(path), link[0])
			}
		}
	}
}

func TestManualPolicyPasses(t *testing.T) {
	t.Parallel()
	file := fences(bottest.ReadFile(t, root+"/docs/policy.md"), "yaml")[0]
	if reply := bottest.Start(t, bottest.Setup{}).Run("ada", bot.Command{Noun: "policy", Verb: "test", Args: bot.Args{"policy": {file}}}); reply.Error != "" {
		t.Error(reply)
	}
}

// readme follows the README's first screen, on the built program.
func readme(t *testing.T, dir, program string) {
	page := bottest.ReadFile(t, root+"/README.md")
	status, stdout, stderr := bottest.Exec(t, dir, strings.ReplaceAll(fences(page, "text")[0], "owner> ", ""), program)
	tokens := bot.TokensIn(stdout)
	if status != 0 || len(tokens) != 1 {
		t.Fatalf("status %d\n%s%s", status, stdout, stderr)
	}
	toAnAdminsPage(t, dir, program)
	curl, want, _ := strings.Cut(strings.TrimPrefix(fences(page, "console")[0], "$ "), "\n")
	bottest.Need(t, "curl", "curl")
	curl = strings.NewReplacer("curl", "curl --noproxy '*'", "http://127.0.0.1:4000", bottest.Serve(t, dir, program).URL, "$TOKEN", tokens[0]).Replace(curl)
	if _, got, stderr := bottest.Exec(t, dir, "", "sh", "-c", curl); got != want {
		t.Errorf("got %s%s\nwant %s", got, stderr, want)
	}
}

// toAnAdminsPage types the manual's command for the page after the README's, as the owner and then as a user, and follows its link.
func toAnAdminsPage(t *testing.T, dir, program string) {
	command := strings.TrimPrefix(fences(bottest.ReadFile(t, root+"/docs/web.md"), "text")[0], "owner> ")
	_, stdout, _ := bottest.Exec(t, dir, command+"login --name lin\n"+command+"web\nlogout\nweb\nuser list\n", program)
	codes := regexp.MustCompile(`as (\w+).*\n.*code=(\w+)`).FindAllStringSubmatch(stdout, -1)
	if len(codes) != 3 || codes[0][1] != "operator" || codes[1][1] != "operator" || codes[2][1] != "lin" ||
		!strings.Contains(stdout, "`!!web --admin` gives a link") || !strings.Contains(stdout, "lin (`local/terminal`): talker\n") {
		t.Fatalf("the terminal said\n%s", stdout)
	}
	server := bottest.Serve(t, dir, program)
	defer server.Stop(os.Interrupt)
	welcome := bottest.Fetch(t, http.MethodGet, server.URL+"/login?code="+codes[1][2], "", "")
	form := "code=" + codes[1][2] + "&csrf=" + regexp.MustCompile(`"csrf" value="(.*?)"`).FindStringSubmatch(welcome.Body)[1]
	jar, err := cookiejar.New(nil)
	bottest.Must(t, err)
	cookie, err := http.ParseSetCookie(welcome.Header.Get("Set-Cookie"))
	bottest.Must(t, err)
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, server.URL+"/login", strings.NewReader(form))
	bottest.Must(t, err)
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	jar.SetCookies(request.URL, []*http.Cookie{cookie})
	response, err := (&http.Client{Jar: jar}).Do(request)
	bottest.Must(t, err)
	defer response.Body.Close()
	if page, _ := io.ReadAll(response.Body); !strings.Contains(string(page), ">Audit</a>") {
		t.Errorf("the link leads to\n%s", page)
	}
}

func TestCommandReference(t *testing.T) {
	t.Parallel()
	want := reference(bottest.Start(t, bottest.Setup{}).Chat.Host().Pipeline.Gate.Catalog())
	if path := root + "/docs/commands.md"; *update {
		bottest.WriteFile(t, path, want)
	} else if bottest.ReadFile(t, path) != want {
		t.Error("docs/commands.md is out of date; run this test with -update")
	}
}

func reference(catalog *bot.Catalog) string {
	var page strings.Builder
	page.WriteString("# Commands\n\n<!-- Generated from the commands' declarations; see architecture.md. -->\n\n" +
		"Every value can also be given by its flag, as in `--name ops`, and any command takes `--token`. See [Typing](typing.md).\n")
	noun := ""
	for _, spec := range catalog.Specs() {
		if spec.Noun != noun {
			noun = spec.Noun
			fmt.Fprintf(&page, "\n## %s\n", noun)
		}
		permission, args := spec.Permission(), ""
		for _, a := range spec.Args {
			if a.Permission {
				permission += ":" + strings.ToUpper(a.Name)
			}
			name := "--" + a.Name
			if !a.Flag {
				name = strings.ToUpper(a.Name)
			} else if a.List {
				name += " …"
			}
			args += fmt.Sprintf("\n- `%s` %s", name, a.Summary)
			if len(a.Choices) > 0 {
				args += " One of " + bot.Codes(a.Choices) + "."
			}
		}
		fmt.Fprintf(&page, "\n**`%s`** %s", spec.Usage(), spec.Summary)
		if spec.Short != "" {
			fmt.Fprintf(&page, " Short for `!!%s`.", spec.Name())
		}
		fmt.Fprintf(&page, " Needs `%s`.%s\n", permission, args)
	}
	return page.String()
}
