package page_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func navigate(url string) chromedp.Action[chromedp.Void] { return chromedp.Navigate(url) }

func (b browser) logIn(to *bottest.Bot, uid string) {
	b.t.Helper()
	b.load("Log in as "+uid, navigate(to.Do(uid+"/dm", "!!web").Output))
	b.press(".primary", "Log out")
}

// shows is false while a page is being replaced.
func (b browser) shows(text string) bool {
	all, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("document.readyState == 'complete' ? document.body.innerText : ''"))
	return err == nil && strings.Contains(all, text)
}

func (b browser) await(text string) {
	b.t.Helper()
	bottest.Eventually(b.t, "the page to show "+text, func() bool { return b.shows(text) })
}

func (b browser) wants(text string) {
	b.t.Helper()
	if !b.shows(text) {
		b.t.Fatalf("want %q\n got %s", text, evaluate[string](b, "document.body.innerText"))
	}
}

func (b browser) fill(name, keys string) {
	b.t.Helper()
	b.tabTo(fmt.Sprintf("[name='%s']:not([type=hidden])", name))
	b.do(chromedp.KeyEvent(keys))
}

// An approver opens a request's link and watches its log. The next day an auditor finds all who had a part. Both use only keys.
func TestAnApproverAndAnAuditor(t *testing.T) {
	t.Parallel()
	tab, b := chromium(t), deployers(t, bottest.API+deploys)
	b.Write("slow", "")
	b.Do("joy/dm", fmt.Sprintf("!!password --new %q", password))
	b.Do("kim", "!!lock create web/prod --for 7d --reason audit week")
	b.Do("kim", `!!schedule create "echo hi" --cron @daily`)
	id := bottest.Field[string](t, b.Do("lin", "!!app deploy api prod --note \"<marquee> --fix\"").Data, "id")

	tab.load("Log in to see the request.", navigate(b.URL("api")+"/request?id="+id))
	tab.tabTo("[name=name]")
	tab.load(`app deploy --service api --env prod --note "<marquee> --fix"`, chromedp.KeyEvent("joy"+kb.Tab+password+kb.Enter))
	tab.inspect("request")
	tab.press("[href=requests]", "For you to answer")
	tab.inspect("requests")
	tab.press("[href^='request?']", "Approve and run")
	tab.press("[value=approve]", "You approved it.")
	tab.await("Building <b>api</b>")
	tab.inspect("job")
	b.Write("go", "")
	tab.await("succeeded")
	tab.wants("Deployed api to prod.")

	b.Advance(24 * time.Hour)
	tab.logIn(b, "kim")
	tab.press("[href=audit]", "Audit trail")
	tab.fill("search", "deploy prod")
	tab.press("[value=today]", "Nothing in the audit trail matches.")
	tab.press("[value=yesterday]", "Approved by joy.")
	if tab.shows("audit week") {
		t.Error("the day has replaced what was typed")
	}
	tab.inspect("trail")
	tab.press("[href*='receiver=lin']", "kim role assign --name shipper --who chat/lin")

	tab.press("[href=jobs]", "audit week")
	tab.inspect("jobs")
	tab.press("[href=commands]", "Deploy a service.")
	tab.inspect("commands")
	tab.press("[href$='app+deploy']", "What to tell the team.")
	tab.fill("a.service", "w")
	tab.fill("a.env", "s")
	tab.inspect("run")
	tab.press(".primary", "app deploy --service web --env staging")
	tab.await("succeeded")

	tab.press("[href=roles]", "requestable")
	tab.inspect("roles")
	tab.press("[href$='name=shipper']", "Assigned to")
	tab.inspect("role")
	tab.fill("a.who", "joy")
	tab.press("#assign .primary", "joy would gain")
	tab.inspect("preview")
	tab.press(".primary", "Gave shipper to joy")
	tab.inspect("assigned")
	tab.press(".notice button", "joy would lose")
	tab.press(".primary", "Assigned to")
	tab.press("[href=people]", "release")
	tab.inspect("people")
	tab.press("[href$='name=joy']", "who gave it")
	tab.inspect("person")
	if tab.shows("shipper\n\nEverywhere") {
		t.Error("the undo did nothing")
	}
	tab.press("[href=matrix]", "Who may run")
	tab.fill("permission", "app deploy prod")
	tab.press("[action=matrix] button", "Which people and groups")
	tab.inspect("found")
}

func (b browser) centre(selector string) (x, y float64) {
	b.t.Helper()
	at := evaluate[[]float64](b, fmt.Sprintf(`(e => { e.scrollIntoView({block: 'center'}); const r = e.getBoundingClientRect(); return [r.x + r.width/2, r.y + r.height/2] })(document.querySelector(%q))`, selector))
	return at[0], at[1]
}

func TestWithAPointerAndNoScripts(t *testing.T) {
	t.Parallel()
	tab, b := chromium(t), deployers(t, bottest.API+deploys)
	for i := range 25 {
		b.Token("kim", fmt.Sprint("--label build", i))
	}
	tab.load("Log in as kim", navigate(b.Do("kim/dm", "!!web").Output))
	x, y := tab.centre(".primary")
	tab.do(chromedp.MouseClickXY(x, y), chromedp.MouseClickXY(x, y))
	tab.await("Sessions and browsers")
	tab.wants("Chrome on Linux (this one)")

	// While the question is new, a click passes its button by. Then it lands, and leads back to the same place in the list.
	tab.do(chromedp.EmulateViewport(360, 720))
	tab.load("Page 2 of 3", navigate(b.URL("api")+"/?tokens=2"))
	x, y = tab.centre("#token li:last-child .button")
	tab.load("build5", chromedp.MouseClickXY(x, y))
	x, y = tab.centre(".danger")
	hit := fmt.Sprintf("document.elementFromPoint(%f, %f).matches('.danger')", x, y)
	if evaluate[bool](tab, "(a => { a.pause(); a.currentTime = 100; const hit = "+hit+"; a.finish(); return hit })(document.querySelector('.danger').getAnimations()[0] ?? "+
		"(b => { b.replaceWith(b); return b.getAnimations()[0] })(document.querySelector('.danger')))") {
		t.Error("the second half of a double click would revoke the token")
	}
	tab.load("Page 2 of 3", chromedp.MouseClickXY(x, y))
	if !evaluate[bool](tab, "(r => r.top >= 0 && r.bottom < innerHeight && scrollY > 0)(document.querySelector('#token .notice').getBoundingClientRect())") {
		t.Error("the result is out of sight")
	}

	// With no scripts, a running job's page loads itself again.
	b.Write("slow", "")
	v := visitAs(t, b, "kim")
	v.post("/run", running("app deploy", "a.service", "api", "a.env", "staging"), http.StatusOK, "Log")
	_, err := chromedp.Call(tab.ctx, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: true})
	bottest.Must(t, err)
	tab.load("running", navigate(b.URL("api")+"/job?id="+v.form("Cancel the job").Get("a.id")))
	b.Write("go", "")
	tab.await("Deployed api to staging.")
}
