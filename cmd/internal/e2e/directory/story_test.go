package directory_test

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/browsertest"
)

// A new engineer gets in with no admin, in a real browser, and the directory's word ends all of it.
func TestAJoinerAndALeaverInChromium(t *testing.T) {
	t.Parallel()
	p, tab := startProvider(t), browsertest.Tab(t)
	p.set("a1", claims{Name: "alice"})
	b := team(t, p.config("")+scimConfig)
	load := func(want string, step chromedp.Action[chromedp.Void]) {
		t.Helper()
		_, err := chromedp.RunResponse(tab, step)
		bottest.Must(t, err)
		text, err := chromedp.Run(tab, chromedp.Evaluate[string]("document.body.innerText"))
		bottest.Must(t, err)
		wants(t, text, want)
	}
	click := func(selector string) chromedp.Action[chromedp.Void] { return chromedp.Click(chromedp.CSS(selector)) }
	b.Do("ada", "!!role assign deployer sso/&ops")
	okta := pusher{t, b}
	alice := okta.create("Users", `{"userName": "alice@example.org", "externalId": "a1", "active": true}`)
	okta.create("Groups", `{"displayName": "ops", "members": [{"value": "`+alice+`"}]}`)

	wants(t, b.Ask("lin", "!!app deploy").Text, "send `!!link` and sign in")
	load("Sign in with sso", chromedp.Navigate(linkFor(t, b, "lin")))
	load("Sign-in", click(`[href="login/sso"]`))
	bottest.Must(t, chromedp.Do(tab, click("[name=login]")))
	load("Authorize", chromedp.KeyEvent("a1"+kb.Tab+"any"+kb.Enter))
	load("Link it", click("[type=submit]"))
	// The button takes no click while its question is new.
	_, err := chromedp.Run(tab, chromedp.Evaluate[int]("document.getAnimations().map(a => a.finish()).length"))
	bottest.Must(t, err)
	load("Linked chat/lin to alice", click(".primary"))
	deploys(t, b, "lin", true)
	token := b.Token("lin", "")
	wants(t, b.Post(token, "app deploy").Text, "Done for alice.")
	b.Do("lin", "!!db restore")

	okta.patch("Users/"+alice, `{"op": "replace", "value": {"active": false}}`)
	if replies := b.Say("lin", "!!whoami"); len(replies) > 0 || b.Post(token, "whoami").OK {
		t.Errorf("the leaver's token works, or they are answered: %v", replies)
	}
	load("Sign in with sso", chromedp.Reload())
	load("Authorize", click(`[href="login/sso"]`))
	load("sso has deactivated that account.", click("[type=submit]"))
	bottest.Eventually(t, "the request to end", func() bool {
		return strings.Contains(b.Do("ada", "!!audit list --user alice").Text, "The user alice has been disabled since.")
	})
	wants(t, b.Do("ada", "!!audit list --user alice").Text, "Disable alice: `deactivated in sso, by SCIM`.")
}
