package page_test

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"html"
	"io"
	"mime/multipart"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// deploys declares a command that waits for approval in prod, and then for the file "go" if there is a file "slow".
const deploys = `
controllers:
  - scope: ops
    name: main
    commands:
      - noun: app
        verb: deploy
        summary: Deploy a service.
        args:
          - {name: service, choices: [api, web], permission: true}
          - {name: env, choices: [staging, prod], permission: true}
          - {name: note, type: text, flag: true, summary: What to tell the team.}
        run: [sh, -c, 'echo "Building <b>$1</b>"; while [ -e slow ] && [ ! -e go ]; do sleep 0.05; done; echo "Deployed $1 to $2."', sh, "{service}", "{env}"]
        lock: "{service}/{env}"
        approvals: {count: 1, by: release, when: 'args.env == "prod"'}
      - noun: list
        verb: sort
        args: [{name: list, type: file}]
        run: [sh, -c, 'sort "$1" > "$GRANTBOT_OUT/sorted.txt"', sh, "{list}"]
      - {noun: db, verb: drop, run: [echo, Dropped.], confirm: true}
`

// deployers starts a bot where kim is an admin, lin may deploy, and joy approves that.
func deployers(t *testing.T, config string) *bottest.Bot {
	t.Helper()
	bottest.Need(t, "sh", "dash")
	b := bottest.Start(t, bottest.Setup{Config: config})
	b.Play(`
		ada> !!role create shipper --commands "app deploy api" "list sort" "db drop" --requestable
		ada> !!role create release
		ada> !!role assign admin @kim
		kim> !!role assign shipper @lin
		ada> !!role assign release @joy
	`)
	return b
}

// link returns the address of the latest page's first link that matches a pattern, or "".
func (v *visitor) link(pattern string) string {
	for _, found := range regexp.MustCompile(`<a [^>]*href="([^"]*)"[^>]*>[^<]*`).FindAllStringSubmatch(v.page, -1) {
		if regexp.MustCompile(pattern).MatchString(found[0]) {
			return "/" + html.UnescapeString(found[1])
		}
	}
	return ""
}

// form returns the hidden fields of the latest page's first form that has a text.
func (v *visitor) form(text string) url.Values {
	v.t.Helper()
	forms := regexp.MustCompile(`(?s)<form.*?</form>`).FindAllString(v.page, -1)
	at := slices.IndexFunc(forms, func(form string) bool { return strings.Contains(form, text) })
	if at < 0 {
		v.t.Fatalf("no form has %q", text)
	}
	fields := url.Values{}
	for _, found := range regexp.MustCompile(`type="hidden" name="([^"]*)" value="([^"]*)"`).FindAllStringSubmatch(forms[at], -1) {
		fields.Set(found[1], html.UnescapeString(found[2]))
	}
	return fields
}

func (v *visitor) download(path string) string {
	v.t.Helper()
	request, err := http.NewRequestWithContext(v.t.Context(), http.MethodGet, v.site+path, nil)
	bottest.Must(v.t, err)
	response, err := v.client.Do(request)
	bottest.Must(v.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	bottest.Must(v.t, err)
	if !strings.HasPrefix(response.Header.Get("Content-Disposition"), "attachment") {
		v.t.Fatalf("%s is no download: %s", path, body)
	}
	return string(body)
}

func lacks(t *testing.T, text string, unwanted ...string) {
	t.Helper()
	for _, word := range unwanted {
		if strings.Contains(text, word) {
			t.Errorf("the page has %q: %s", word, bot.Clip(text, 1500))
		}
	}
}

func TestACommandsForm(t *testing.T) {
	t.Parallel()
	b := deployers(t, bottest.API+deploys)
	v, joy := visitAs(t, b, "lin"), visitAs(t, b, "joy")
	lacks(t, v.get("/commands", http.StatusOK, "app deploy approval Deploy a service."), "role create", "session create")
	lacks(t, v.get("/run?command=app+deploy", http.StatusOK, "service Choose…api env Choose…stagingprod note (optional) What to tell"), "web")
	joy.get("/run?command=app+deploy", http.StatusForbidden, "You need ops:main:app:deploy")
	v.post("/run", running("app deploy", "a.service", "web", "a.env", "prod"), http.StatusForbidden, "You need ops:main:app:deploy:web:prod")
	v.post("/run", running("app deploy", "a.service", "api", "a.note", "kept"), http.StatusBadRequest, "ENV is missing")
	if !strings.Contains(v.page, `value="kept"`) {
		t.Error("what was typed is lost")
	}
	v.post("/run", running("login", "a.name", "kim"), http.StatusBadRequest, "has no form")
	v.post("/run", running("whoami", "back", "//elsewhere.example"), http.StatusOK, "session get You are lin")

	v.post("/run", running("db drop"), http.StatusOK, "the asker to confirm it")
	confirm := v.form("Yes, I mean it")
	confirm.Set("answer", "confirm")
	v.post("/request", confirm, http.StatusOK, "You confirmed it.")
	b.Do("lin", "!!request get "+confirm.Get("id")+" --wait 1m")

	var body bytes.Buffer
	upload := multipart.NewWriter(&body)
	for name, values := range v.numbered(running("list sort")) {
		bottest.Must(t, upload.WriteField(name, values[0]))
	}
	file, err := upload.CreateFormFile("a.list", "names.txt")
	bottest.Must(t, err)
	_, _ = io.WriteString(file, "b\na\n")
	bottest.Must(t, upload.Close())
	job := regexp.MustCompile(`Job (\w+)`).FindStringSubmatch(v.send(http.MethodPost, "/run", body.String(), http.Header{"Content-Type": {upload.FormDataContentType()}}, http.StatusOK, "list sort"))[1]
	v.send(http.MethodPost, "/run", body.String(), http.Header{"Content-Type": {upload.FormDataContentType()}}, http.StatusOK, "Job "+job)
	b.Do("lin", "!!job get "+job+" --wait 1m")
	v.get("/job?id="+job, http.StatusOK, "sorted.txt 4 bytes")
	if sorted := v.download(v.link("sorted.txt")); sorted != "a\nb\n" {
		t.Errorf("the file has %q", sorted)
	}
	for _, path := range []string{"/job?id=", "/log?id=", "/file?name=sorted.txt&id="} {
		joy.get(path+job, http.StatusNotFound, "There is no job")
	}
}

func TestCancellingLocksAndSchedules(t *testing.T) {
	t.Parallel()
	b := deployers(t, bottest.API+deploys)
	b.Write("slow", "")
	b.Do("kim", "!!lock create web/prod --reason audit week")
	b.Do("kim", `!!schedule create "echo hi" --cron @daily`)
	v := visitAs(t, b, "kim")
	v.post("/run", running("app deploy", "a.service", "api", "a.env", "staging"), http.StatusOK, "Cancel")
	v.post("/run", v.form("Cancel the job"), http.StatusOK, "Nothing has been changed yet.")
	v.post("/run", v.form("Do it"), http.StatusOK, "has been told to stop")
	bottest.Eventually(t, "the job to stop", func() bool { return strings.Contains(v.get("/jobs?state=cancelled", http.StatusOK, ""), "app deploy") })

	v.post("/run", v.form("Pause"), http.StatusOK, "Paused schedule")
	v.post("/run", v.form("Remove web/prod"), http.StatusOK, "lock delete --key web/prod")
	v.post("/run", v.form("Do it"), http.StatusOK, "Nothing is locked.")
	lacks(t, visitAs(t, b, "lin").get("/jobs", http.StatusOK, "no job that you may see"), "Schedules", "Lock something")
}

func TestAskingForARole(t *testing.T) {
	t.Parallel()
	b := deployers(t, bottest.API+deploys)
	joy, kim := visitAs(t, b, "joy"), visitAs(t, b, "kim")
	lacks(t, joy.get("/requests", http.StatusOK, "shipper Ask for it"), "release", "admin")
	joy.post("/run", running("request create", "a.role", "shipper", "a.for", "1h", "a.reason", "<b>cover", "back", "requests"), http.StatusOK, "joy asks for the role shipper for 1h.")
	joy.get("/requests", http.StatusOK, "Waiting for others")
	request := joy.link(`request\?id`)
	lacks(t, joy.get(request, http.StatusOK, "Withdraw it"), "Approve")
	visitAs(t, b, "lin").get(request, http.StatusForbidden, "You need")
	kim.get("/requests", http.StatusOK, "For you to answer The role shipper for 1h joy")
	kim.get(request, http.StatusOK, "joy would gain app deploy api staging")
	denial := kim.form("Turn it down")
	denial.Set("reason", "not today")
	kim.post("/request", denial, http.StatusOK, "not today")
	joy.get("/requests", http.StatusOK, "<b>coverdenied")
}

func TestAssigningShowsAPreviewAndCanBeUndone(t *testing.T) {
	t.Parallel()
	b := team(t, "")
	b.Do("ada", "!!role assign developer lin --in #ops")
	v := visitAs(t, b, "kim")
	lacks(t, v.get("/people?search=DEVEL", http.StatusOK, "lin"), "chat/kim")
	v.get("/person?name=lin", http.StatusOK, "staff Everywhere · for good · included in developer")
	v.post("/run", running("role assign", "a.name", "oncall", "a.who", "lin", "a.for", "2h", "back", "person?name=lin"), http.StatusOK, "lin would gain app deploy prod db restore")
	allowed := func(want bool) {
		t.Helper()
		if got := b.Ask("lin", "!!app deploy prod").Error == ""; got != want {
			t.Fatalf("lin may deploy: %v", got)
		}
	}
	allowed(false)
	v.post("/run", v.form("Do it"), http.StatusOK, "Gave oncall to lin")
	allowed(true)
	undo := v.form("Undo")
	b.Do("kim", "!!role create later") // the button is for its own change, and not for the last one
	v.post("/run", undo, http.StatusOK, "lin would lose app deploy prod")
	v.post("/run", v.form("Do it"), http.StatusOK, "May they run")
	allowed(false)

	v.get("/role?name=developer", http.StatusOK, "Includesstaff")
	v.post("/run", v.form("Revoke developer from lin"), http.StatusOK, "lin would lose")
	lacks(t, v.post("/run", v.form("Do it"), http.StatusOK, "lin In chat/#ops"), "lin Everywhere")
	v.get("/who?user=lin&permission=app+deploy+prod", http.StatusOK, "ops:main:app:deploy:prod")
	lin := visitAs(t, b, "lin")
	for _, path := range []string{"/people", "/person?name=kim", "/roles", "/role?name=staff", "/who?permission=ops", "/audit.csv", "/device"} {
		lin.get(path, http.StatusForbidden, "You need bot:auth:")
	}
}

func TestTheAccount(t *testing.T) {
	t.Parallel()
	b := team(t, "")
	b.Play(`
		ada> !!role assign oncall kim
		ada> !!role assign oncall kim --in #ops --for 2h
		ada> !!block create kim --commands "door open" --reason lost key
	`)
	b.Post(b.Token("kim", "--label parent"), "token create")
	for i := range 20 {
		b.Token("kim", fmt.Sprint("--label build", i))
	}
	v, other := visitAs(t, b, "kim"), visitAs(t, b, "kim")
	entries := func() int {
		return strings.Count(string(b.Do("ada", "!!audit list --user kim --all --limit 1000").Data), `"time"`)
	}
	before := entries()
	v.get("/", http.StatusOK, "staffIn chat/#ops · until 2030-01-01 11:00 UTC · included in oncall → developer")
	v.get("/", http.StatusOK, "Blocked from ops:main:door:open for good: lost key")
	if entries() != before {
		t.Error("looking at the account left audit entries")
	}
	v.get(v.link(`kind=role&amp;id=oncall&amp;only`), http.StatusOK, "oncallEverywhere")
	lacks(t, v.post("/revoke", v.form("Revoke"), http.StatusOK, "oncallIn chat/#ops"), "oncallEverywhere")

	lacks(t, v.get("/?search=PARENT", http.StatusOK, "parent"), "build")
	v.get(v.link("kind=token"), http.StatusOK, "So do 1 token made from it")
	v.get("/?tokens=3", http.StatusOK, "Page 3 of 3")
	v.get(v.link("Revoke the token parent"), http.StatusOK, "parent")
	v.post("/revoke", v.form("Revoke"), http.StatusOK, "Tokens Revoked 2 tokens.")
	v.get("/?tokens=2", http.StatusOK, "Page 2 of 2")
	v.get(v.link("kind=token"), http.StatusOK, "Revoke this token?")
	v.post("/revoke", v.form("Revoke"), http.StatusOK, "Page 2 of 2")

	v.get(v.link(`session A browser"`), http.StatusOK, "Revoke this session?")
	v.post("/revoke", v.form("Revoke"), http.StatusOK, "A browser (this one)")
	other.loggedOut()
	other = visitAs(t, b, "kim")
	v.get("/revoke?kind=everywhere", http.StatusOK, "Log out everywhere?")
	v.post("/revoke", v.form("kind"), http.StatusOK, "You are logged out everywhere.")
	other.loggedOut()
	v.loggedOut()
}

func TestTheMatrixWithManyRoles(t *testing.T) {
	t.Parallel()
	b := team(t, "")
	for i := range 30 {
		b.Do("ada", fmt.Sprintf(`!!role create r%02d --commands "app deploy prod"`, i))
	}
	b.Do("ada", "!!role create zed --grants bot:auth:role:assign:staff")
	v := visitAs(t, b, "kim")
	for _, page := range []string{"1", "2"} {
		v.get("/matrix?page="+page, http.StatusOK, "role assign staff")
	}
	for _, filter := range []string{"deploy", "app+deploy+prod", "PROD", "ops:main:app"} {
		v.get("/matrix?permission="+filter, http.StatusOK, "r28 r29 admin")
	}
	v.get(v.link("role=r29"), http.StatusOK, "r29 allows app deploy prod")
	if back := v.link("Back to the matrix"); back != "/matrix?permission=ops%3Amain%3Aapp" {
		t.Errorf("the way back is %s", back)
	}

	b.Write("auth.d/50-freeze.yml", "kind: rule\npermissions: [\"ops:main:app:deploy:prod\"]\nanswer: deny\nreason: Frozen\n")
	b.Restart()
	v.site = b.URL("api")
	v.get("/matrix?permission=deploy+prod", http.StatusOK, "app deploy prod chainStopped now by 50-freeze: Frozen")
	v.get("/matrix?permission=deploy+prod", http.StatusOK, "chain – ✕ ✕")
	v.get("/why?role=r01&permission=ops:main:app:deploy:prod", http.StatusOK, "stopped now, by 50-freeze: Frozen")
}

func TestTheAuditTrailPagesBothWaysAndDownloads(t *testing.T) {
	t.Parallel()
	b := team(t, "")
	for i := range 120 {
		b.Do("kim", fmt.Sprintf("!!echo n%03d", i))
		b.Advance(7 * time.Minute)
	}
	b.Do("kim", `!!echo "=1 --forged x"`)
	b.Do("ada", "!!login --name lin")
	b.Do("ada", "!!app status")
	v := visitAs(t, b, "kim")
	v.get("/audit?search=status", http.StatusOK, "chat/ada an owner, logged in as lin app status")
	pages := []string{v.get("/audit?search=echo", http.StatusOK, `echo --text "=1 --forged x"`)}
	for v.link("Older") != "" {
		pages = append(pages, v.get(v.link("Older"), http.StatusOK, "Newer entries"))
	}
	if len(pages) != 3 || !strings.Contains(pages[2], "n000") {
		t.Fatalf("%d pages", len(pages))
	}
	for _, want := range []string{pages[1], pages[0]} {
		v.get(v.link("Newer"), http.StatusOK, want)
	}
	rows, err := csv.NewReader(strings.NewReader(v.download(v.link("CSV")))).ReadAll()
	if err != nil || len(rows) != 122 || !slices.Contains(rows[121], "text=n000") {
		t.Errorf("%d rows, %v", len(rows), err)
	}
}

func TestAMistypedAddress(t *testing.T) {
	t.Parallel()
	b := team(t, "")
	v := visitAs(t, b, "lin")
	for _, path := range []string{"/jobz", "/logout", "/jobs/12/", "/v1/nothing"} {
		v.do(http.MethodGet, path, nil, http.Header{"Accept": {"text/html,*/*"}}, http.StatusNotFound, "There is no page at this address.")
	}
	if back := v.link("Back to the start"); back != "/.././" {
		t.Errorf("the way back is %s", back)
	}
	v.get("/run", http.StatusOK, "Your team's")
	if result := bottest.Fetch(t, http.MethodGet, v.site+"/jobz", "", ""); result.Error != bot.NotFound {
		t.Errorf("a program got %s", result.Body)
	}
}

func TestADeviceApprovedInItsLastSecondGetsItsKey(t *testing.T) {
	t.Parallel()
	b := team(t, "")
	v := visitAs(t, b, "kim")
	userCode, poll := askApproval(t, b, "panel", "ops")
	_, unanswered := askApproval(t, b, "kiosk", "ops")
	b.Advance(10*time.Minute - time.Second)
	v.post("/device", url.Values{"user_code": {userCode}, "answer": {"approve"}, "grants": {"ops"}}, http.StatusOK, "Approved")
	b.Advance(30 * time.Second)
	if told, other := poll(), unanswered(); !strings.Contains(told, "access_token") || !strings.Contains(other, "expired_token") {
		t.Errorf("the devices were told %s and %s", told, other)
	}
}

func TestChatLinksToThePage(t *testing.T) {
	t.Parallel()
	b := deployers(t, `listeners: [{kind: http, name: api, address: "127.0.0.1:0", public_url: "https://bot.example/go/"}]`+
		strings.Replace(deploys, "        lock:", "        announce: chat/#ops\n        lock:", 1))
	b.Play(`
		lin> !!app deploy api prod
		bot> Request ` + "`{id}`" + `: …https://bot.example/go/request?id={id}
		joy> !!approve {id}
		bot> …
		bot(to #ops)> lin started … Job ` + "`{job}`" + `.…https://bot.example/go/job?id={job}
	`)
}
