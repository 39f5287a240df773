package page_test

import (
	"context"
	"flag"
	"fmt"
	"net/http"
	"net/url"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/browsertest"
)

var screenshots = flag.String("screenshots", "", "a folder to save a picture of each page in")

// A browser is a tab of real Chromium.
type browser struct {
	t   *testing.T
	ctx context.Context
}

func chromium(t *testing.T) browser {
	t.Helper()
	ctx := browsertest.Tab(t)
	b := browser{t, ctx}
	b.do(chromedp.EmulateViewport(1100, 720))
	_, err := chromedp.Call(ctx, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true})
	bottest.Must(t, err)
	return b
}

func (b browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	bottest.Must(b.t, chromedp.Do(b.ctx, steps...))
}

func evaluate[T any](b browser, script string) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](script))
	bottest.Must(b.t, err)
	return value
}

// load takes steps that lead to a new page, and checks that it shows the text.
func (b browser) load(want string, steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	response, err := chromedp.RunResponse(b.ctx, steps...)
	bottest.Must(b.t, err)
	if text := evaluate[string](b, "document.body.innerText"); response.Status != http.StatusOK || !strings.Contains(text, want) {
		b.t.Fatalf("want 200 with %q\n got %d %s", want, response.Status, bot.Clip(text, 1500))
	}
}

// tabTo presses Tab until the focus is on what a selector matches, and checks that this shows.
func (b browser) tabTo(selector string) {
	b.t.Helper()
	for range 80 {
		if evaluate[bool](b, fmt.Sprintf("document.activeElement.matches(%q)", selector)) {
			if evaluate[string](b, "getComputedStyle(document.activeElement).outlineStyle") == "none" {
				b.t.Errorf("the focus on %s does not show", selector)
			}
			return
		}
		b.do(chromedp.KeyEvent(kb.Tab))
	}
	b.t.Fatalf("the keyboard does not reach %s", selector)
}

// press is load, by the keyboard.
func (b browser) press(selector, want string) {
	b.t.Helper()
	b.tabTo(selector)
	b.load(want, chromedp.KeyEvent(kb.Enter))
}

// faults lists what any page must not have: markup from a name, sideways scrolling, grants out of sight,
// a control with no name or too small for a finger, and text with a contrast under 4.5.
const faults = `(() => {
	const found = [], shown = [...document.body.querySelectorAll('*')].filter(e => e.checkVisibility())
	if (document.querySelector('script:not([src="log.js"]), [onerror], marquee')) found.push('a name became markup')
	if (document.documentElement.scrollWidth > document.documentElement.clientWidth) found.push('it scrolls sideways')
	const light = color => color.match(/[\d.]+/g).slice(0, 3).map(c => c / 255)
		.map(c => c <= .04045 ? c / 12.92 : ((c + .055) / 1.055) ** 2.4).reduce((sum, c, i) => sum + c * [.2126, .7152, .0722][i], .05)
	const behind = e => (c => c.endsWith(', 0)') ? behind(e.parentElement) : c)(getComputedStyle(e).backgroundColor)
	for (const e of shown) {
		if (e.matches('input, select, textarea') && !e.labels.length) found.push('no label: ' + e.outerHTML)
		if (e.matches('textarea') && e.scrollHeight > e.clientHeight) found.push('partly hidden: ' + e.outerHTML)
		if (e.matches('input, select, button, nav a, td a') && e.offsetHeight < 44) found.push('too small: ' + e.outerHTML)
		if (!e.disabled && [...e.childNodes].some(n => n.nodeType == Node.TEXT_NODE && n.data.trim())) {
			const ratio = light(getComputedStyle(e).color) / light(behind(e))
			if (Math.max(ratio, 1 / ratio) < 4.5) found.push('too faint: ' + e.outerHTML)
		}
	}
	return found.slice(0, 5)
})()`

// inspect checks the page on a phone in the dark, and then on a desk in the light.
func (b browser) inspect(name string) {
	b.t.Helper()
	for _, screen := range []struct {
		scheme, background string
		width              int64
	}{{"dark", "rgb(17, 19, 24)", 360}, {"light", "rgb(244, 245, 248)", 1100}} {
		b.do(chromedp.EmulateViewport(screen.width, 720))
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: screen.scheme}},
		})
		bottest.Must(b.t, err)
		if got := evaluate[string](b, "getComputedStyle(document.body).backgroundColor"); got != screen.background {
			b.t.Errorf("%s, %s: the background is %s", name, screen.scheme, got)
		}
		for _, fault := range evaluate[[]string](b, faults) {
			b.t.Errorf("%s, %s: %s", name, screen.scheme, fault)
		}
		if *screenshots != "" {
			picture, err := chromedp.Run(b.ctx, chromedp.CaptureScreenshot())
			bottest.Must(b.t, err)
			bottest.WriteFile(b.t, filepath.Join(*screenshots, name+"-"+screen.scheme+".png"), string(picture))
		}
	}
}

// One person goes through every page with the keyboard alone.
func TestInChromium(t *testing.T) {
	t.Parallel()
	const markup = `<img src=x onerror=alert(1)><marquee>"'&amp;`
	tab, b := chromium(t), team(t, "")
	b.Do("kim/dm", fmt.Sprintf("!!password --new %q", password))
	b.Do("ada", "!!role assign oncall kim --in #ops --for 8h")
	b.Token("kim", "--label Nightly build --grants ops:main:app:deploy:staging")
	made := b.Chat.Host().Ask(t.Context(), &bot.Message{
		Caller: bot.Caller{Listener: b.Chat.Endpoint(), UID: "kim"}, Seat: bot.Seat{ID: "chat/kim"}, Format: bot.FormatText, Private: true,
		Command: &bot.Command{Noun: "token", Verb: "create", Args: bot.Args{"label": {markup}, "grants": {"<marquee>" + strings.Repeat("w", 80)}}},
	})
	userCode, poll := askApproval(t, b, "front-door", "bot:util:echo bot:util:help ops:main:app:status ops:main:door")

	tab.load("Log in to see which device", chromedp.Navigate(b.URL("api")+"/device?user_code="+userCode))
	tab.inspect("login")
	tab.tabTo("[name=name]")
	tab.load("front-door", chromedp.KeyEvent("kim"+kb.Tab+password+kb.Enter))
	tab.inspect("device")
	tab.press("[value=approve]", "Approved the device front-door")
	if cookies := evaluate[string](tab, "document.cookie"); cookies != "" {
		t.Errorf("a script could read %s", cookies)
	}

	person := url.Values{"pwd": {"front-door|" + bottest.Field[string](t, []byte(poll()), "access_token")}, "text": {"door open"}, "uuid": {"<marquee>"}, "avname": {markup}}
	_, link, _ := strings.Cut(device(t, b, "command", person), "log in: ")
	tab.load(markup, chromedp.Navigate(link))
	tab.inspect("link")
	tab.press(".primary", "Linked device/<marquee> to kim")
	tab.inspect("account")
	if reply := device(t, b, "command", person); reply != "OK|Done for kim." {
		t.Errorf("the door said %s", reply)
	}

	tab.press("#token li:first-child > .button", markup)
	tab.inspect("revoke")
	tab.press(".danger", "Revoked 1 token.")
	if b.Post(made.Output, "whoami").Error != bot.Unauthenticated {
		t.Error("the token still works")
	}
	tab.press("[action=link] button", "Your link code")
	tab.inspect("code")

	tab.press("[href=matrix]", "app deploy staging")
	tab.inspect("matrix")
	tab.press("td .yes", "developer → staff → ops:main:app:status")
	tab.inspect("why")
	tab.press("[href=audit]", "--label "+strconv.Quote(markup))
	tab.inspect("audit")
	tab.press("[action=logout] button", "You are logged out.")

	tab.load("Log in as lin", chromedp.Navigate(b.Do("lin/dm", "!!web").Output))
	tab.inspect("welcome")
	tab.press(".primary", "chat/lin")
	tab.inspect("member")
}
