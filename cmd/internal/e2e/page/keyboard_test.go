package page_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	cdpbrowser "github.com/chromedp/cdproto/browser"
	cdppage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// save follows a link by the keyboard, and returns what the browser has saved under a name.
func (b browser) save(selector, name string) string {
	b.t.Helper()
	dir := b.t.TempDir()
	_, err := chromedp.CallBrowser(b.ctx, cdpbrowser.SetDownloadBehavior, cdpbrowser.SetDownloadBehaviorParams{
		Behavior: cdpbrowser.SetDownloadBehaviorBehaviorAllow, DownloadPath: dir,
	})
	bottest.Must(b.t, err)
	b.tabTo(selector)
	b.do(chromedp.KeyEvent(kb.Enter))
	var content []byte
	bottest.Eventually(b.t, "the browser to save "+name, func() bool {
		content, _ = os.ReadFile(filepath.Join(dir, name))
		return len(content) > 0
	})
	return string(content)
}

// An admin does a day's chores with the keyboard alone, in one browser and on one bot.
func TestChoresByKeyboard(t *testing.T) {
	t.Parallel()
	tab, b := chromium(t), deployers(t, bottest.API+deploys)
	b.Write("auth.d/50-freeze.yml", "kind: rule\npermissions: [\"ops:main:app:deploy:*:prod\"]\nanswer: deny\nreason: Frozen\n")
	b.Restart()
	tab.logIn(b, "kim")
	for _, chore := range []func(browser, *bottest.Bot){passFiles, cancelAJob, lockAndUnlock, readAFrozenCell, pageTheTrail, mistypeAnAddress, endSessions} {
		chore(tab, b)
	}
}

func passFiles(tab browser, b *bottest.Bot) {
	b.Write("names.txt", "b\na\n")
	tab.press("[href=commands]", "Your team's")
	tab.press("[href$='list+sort']", "list sort")
	tab.tabTo("[type=file]") // the dialog that it opens is the system's
	tab.do(chromedp.SetUploadFiles("[type=file]", []string{filepath.Join(b.Dir, "names.txt")}))
	tab.press(".primary", "list sort")
	tab.await("sorted.txt")
	tab.inspect("files")
	if sorted := tab.save("[href^='file?']", "sorted.txt"); sorted != "a\nb\n" {
		tab.t.Errorf("the file has %q", sorted)
	}
}

func cancelAJob(tab browser, b *bottest.Bot) {
	b.Write("slow", "")
	tab.load("What to tell", navigate(b.URL("api")+"/run?command=app+deploy&a.service=api&a.env=staging"))
	tab.press(".primary", "Cancel")
	tab.await("Building")
	tab.press("[aria-label='Cancel the job']", "Nothing has been changed yet.")
	tab.inspect("cancel")
	tab.tabTo(".primary")
	tab.do(chromedp.KeyEvent(kb.Enter))
	tab.await("cancelled")
}

func lockAndUnlock(tab browser, b *bottest.Bot) {
	tab.press("[href=jobs]", "Nothing is locked.")
	tab.press("#locks .button", "lock create")
	tab.fill("a.key", "api/staging")
	tab.fill("a.reason", "INC-12")
	tab.press(".primary", "INC-12")
	b.Play(`
		lin> !!app deploy api staging
		bot(conflict)> …INC-12…
	`)
	tab.press("#locks button", "lock delete --key api/staging")
	tab.press(".primary", "Nothing is locked.")
}

func readAFrozenCell(tab browser, _ *bottest.Bot) {
	tab.press("[href=matrix]", "a rule stops it now")
	tab.fill("permission", "app deploy api prod")
	tab.press("[action=matrix] button", "Stopped now by 50-freeze: Frozen")
	tab.inspect("frozen")
	tab.press("td [aria-label='Stopped by a rule']", "it is stopped now, by 50-freeze: Frozen")
	tab.press("main [href^=matrix]", "Stopped now by 50-freeze: Frozen")
}

func pageTheTrail(tab browser, b *bottest.Bot) {
	for i := range 55 {
		b.Do("kim", fmt.Sprintf("!!echo n%02d", i))
		b.Advance(2 * time.Second)
	}
	tab.press("[href=audit]", "Audit trail")
	tab.fill("search", "echo")
	tab.load("n54", chromedp.KeyEvent(kb.Enter))
	if file := tab.save("[href^='audit.csv']", "audit.csv"); strings.Count(file, "text=n") != 55 {
		tab.t.Errorf("the file has\n%s", file)
	}
	tab.press("[rel=next]", "n00")
	tab.press("[rel=prev]", "n54")
}

func mistypeAnAddress(tab browser, b *bottest.Bot) {
	response, err := chromedp.RunResponse(tab.ctx, navigate(b.URL("api")+"/jobs/12/"))
	bottest.Must(tab.t, err)
	if response.Status != http.StatusNotFound {
		tab.t.Errorf("the status is %d", response.Status)
	}
	tab.wants("There is no page at this address.")
	tab.inspect("lost")
	tab.press("main a", "Sessions and browsers")
}

func endSessions(tab browser, b *bottest.Bot) {
	other := visitAs(tab.t, b, "kim")
	tab.press("nav [href='./']", "A browser")
	tab.press("[aria-label='Revoke the session A browser']", "It is logged out at once.")
	tab.press(".danger", "(this one)")
	other.loggedOut()
	other = visitAs(tab.t, b, "kim")
	tab.press("[href$='kind=everywhere']", "Log out everywhere?")
	tab.press(".danger", "You are logged out everywhere.")
	other.loggedOut()
}

func TestAQueuedJobThatStartsInSilence(t *testing.T) {
	t.Parallel()
	const migrate = "      - {noun: db, verb: migrate, lock: db, queue: 1h, run: [sh, -c, 'while [ ! -e go ]; do sleep 0.05; done']}\n"
	tab, b := chromium(t), deployers(t, bottest.API+deploys+migrate)
	defer b.Write("go", "")
	b.Do("ada", "!!lock create db --for 1h")
	tab.logIn(b, "kim")
	tab.load("Run", navigate(b.URL("api")+"/run?command=db+migrate"))
	_, err := chromedp.Call(tab.ctx, cdppage.AddScriptToEvaluateOnNewDocument, cdppage.AddScriptToEvaluateOnNewDocumentParams{
		Source: "const timers = []; setTimeout = fire => timers.push(fire)", // the test is the page's clock
	})
	bottest.Must(t, err)
	tab.press(".primary", "is queued")
	b.Do("ada", "!!lock delete db")
	bottest.Eventually(t, "the job to start", func() bool { return strings.Contains(b.Do("kim", "!!job list").Text, "running") })
	evaluate[int](tab, "timers.map(fire => fire()).length")
	tab.await("running")
}
