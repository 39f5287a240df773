package logins_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func TestRepliesOfRealScripts(t *testing.T) {
	t.Parallel()
	b, forum := startForum(t, "")
	cases, err := os.ReadFile("testdata/ras-replies.jsonl")
	bottest.Must(t, err)
	var said []string
	for line := range strings.Lines(string(cases)) {
		var c struct {
			Name, Body string
			Login      bool
		}
		bottest.Must(t, json.Unmarshal([]byte(line), &c))
		forum.set("/a", c.Body)
		reply := b.Ask(c.Name+"/dm", "!!login --name "+c.Name+" --password "+secret)
		whoami := b.Do(c.Name, "!!whoami")
		kind, user := bot.Unauthenticated, ""
		if c.Login {
			kind, user = "", c.Name
		}
		mustEqual(t, c.Name+"'s error", reply.Error, kind)
		mustEqual(t, c.Name+"'s user", bottest.Field[string](t, whoami.Data, "user"), user)
		said = append(said, reply.String(), whoami.String(), string(whoami.Data))
	}
	mustEqual(t, "the number of cases", len(forum.paths()), 13)
	mustNotLeak(t, b, said...)
	b.Play("quoted-title-html-admit> !!whoami\nbot> …\n     Title: `Garden Club`\n     `About`: `http://forum.example/about`")
}

func TestWhatAScriptIsAsked(t *testing.T) {
	t.Parallel()
	forum := newSite(t)
	forum.set("/a", admit(1))
	b := bottest.Start(t, bottest.Setup{Config: strings.Replace(forumConfig(forum.URL, ""), "/a", "/a?app=chat;x&ip=1#top", 1)})
	b.Do("lin/dm", `!!login --name "Mary Ann" --password "a&b=c +%é#"`)
	mustEqual(t, "the status", postLogin(t, b, "x&password=y", "z").Status, http.StatusOK)
	for _, name := range []string{"a\nuser.uid = 1", "a\rb"} {
		mustEqual(t, "the error", postLogin(t, b, name, "z").Error, bot.Unauthenticated)
		mustEqual(t, "the error", postLogin(t, b, "Mary-Ann", name).Error, bot.Invalid)
	}
	var queries []string
	for _, u := range forum.asked.all() {
		queries = append(queries, u.RawQuery)
	}
	mustEqual(t, "what was asked", strings.Join(queries, "\n"), `app=chat;x&username=Mary%20Ann&password=a%26b%3Dc%20%2B%25%C3%A9%23&ip=&rasver=2.1
app=chat;x&username=x%26password%3Dy&password=z&ip=127.0.0.1&rasver=2.1`)
}

func TestRolesLastForOneLogin(t *testing.T) {
	t.Parallel()
	b, forum := startForum(t, "roles: {can_kick: Talker, group 5: staff, level 10: [senior, absent], level 13: admin}")
	forum.set("/a lin tea", admit(17, "can_kick = 1", "can_ban = 0", "id = 5", "level = 12", "title = `@everyone`"))
	b.Play(`
ada> !!role create talker --commands echo
ada> !!role create staff
ada> !!role create senior
lin/dm> !!login lin --password tea
bot> You are logged in as lin until 2030-01-01 21:00 UTC.
     …forum… gives you senior, staff, talker.
     You would have the role …absent…, but there is no such role. Tell an admin.
(restart)
lin> !!whoami
bot> …Roles here: everyone, member, senior, staff, talker…Title: …'@everyone'…Level: 12
lin> !!grant list ras:forum
bot> …allow_pm…can_kick…can_login…can_msg…
lin> !!role assign talker lin
bot(denied)> …
lin/dm> !!token create --for 30d
bot/dm> … until 2030-01-01 21:00 UTC.…
     {t}
(11h later)
http({t})> echo hi
bot> hi
(61m later)
http({t})> echo hi
bot(unauthenticated)> …
lin> !!echo hi
bot(denied)> …`)

	check := func(token, permission string) int {
		return bottest.Fetch(t, http.MethodGet, b.URL("api")+"/v1/check?permission="+permission, token, "").Status
	}
	token := bottest.Field[string](t, postLogin(t, b, "lin", "tea").Data, "token")
	mustEqual(t, "a true privilege", check(token, "ras:forum:can_kick"), http.StatusOK)
	mustEqual(t, "a false one", check(token, "ras:forum:can_ban"), http.StatusForbidden)
	mustEqual(t, "an admin's token for her", check(b.Token("ada/dm", "--user lin"), "ras:forum:can_kick"), http.StatusForbidden)

	forum.set("/a lin tea", admit(17))
	b.Play(`
lin/dm> !!login lin --password tea
lin> !!echo hi
bot(denied)> …
lin/dm> !!password --old tea --new coffee
bot(invalid)> Your password is kept by …forum…, so change it there.`)

	b.Write("grantbot.yml", bottest.API)
	b.Restart()
	mustEqual(t, "a token of a login that has left the config", check(token, "ras:forum:can_kick"), http.StatusUnauthorized)
	b.Play(`
lin> !!whoami
bot> …not logged in…
lin/dm> !!login lin --password tea
bot(failed)> …no longer in the bot's config…`)
}

// loginAs logs in by a new chat identity, and returns the user.
func loginAs(t *testing.T, b *bottest.Bot, flags string) string {
	t.Helper()
	reply := b.Ask(fmt.Sprintf("phone%d/dm", b.Now().UnixMicro()), "!!login "+flags)
	if reply.Error != "" {
		return string(reply.Error)
	}
	return bottest.Field[string](t, reply.Data, "user")
}

func TestNoUserIsTakenOver(t *testing.T) {
	t.Parallel()
	b, forum := startForum(t, "")
	b.Do("ada/dm", "!!user create lin --password local")
	forum.set("/a lin tea", admit(17))
	local, unknown := b.Ask("eve/dm", "!!login lin --password tea"), b.Ask("eve/dm", "!!login nemo --password tea")
	mustEqual(t, "the answer to an unknown name", unknown.String(), local.String())
	mustEqual(t, "questions to the forum", len(forum.paths()), 1)

	for _, step := range []struct{ why, key, reply, flags, want string }{
		{"a taken name", "lin tea", admit(17), "lin --password tea --via FORUM", "lin-2"},
		{"the name with its suffix", "lin tea", admit(17), "lin-2 --password tea", "lin-2"},
		{"a new name at the forum", "linnet tea", admit(17), "linnet --password tea", "lin-2"},
		{"her old name, on another account", "linnet other", admit(18), "lin-2 --password other", "linnet"},
		{"no uid", "linnet any", admit(0), "linnet --password any", "linnet-2"},
		{"a 1.0 reply", "17 any", "1", "17 --password any", "17"},
		{"a name that only looks taken", "сор x", admit(30), "сор --password x", "сор"},
		{"its twin", "cop x", admit(31), "cop --password x", "cop-2"},
		{"a name that will not do", "@*! x", admit(32), "@*! --password x", "user"},

		{"no uid, first", "Kim one", "1", "Kim --password one", "Kim"},
		{"another person in another case", "kim two", "1", "kim --password two --via forum", "conflict"},
		{"the same person in another case", "KIM one", "1", "KIM --password one --via forum", "Kim"},
	} {
		forum.set("/a "+step.key, step.reply)
		mustEqual(t, "the user for "+step.why, loginAs(t, b, step.flags), step.want)
	}
	mustEqual(t, "the local user", loginAs(t, b, "lin --password local"), "lin")
	b.Play(`
ada> !!user update lin --authenticator lin@forum
bot(invalid)> …is a RAS login, which never takes over a user…
ada/dm> !!user update cop-2 --authenticator none --password mine`)
	mustEqual(t, "the user of an account that was untied", loginAs(t, b, "cop --password x --via forum"), "cop-3")
}

func TestOnlyTheDefaultLoginGetsUnknownNames(t *testing.T) {
	t.Parallel()
	forum := newSite(t)
	forum.set("/a", admit(17))
	forum.set("/a guest x", admit(0))
	b := bottest.Start(t, bottest.Setup{Config: strings.Replace(forumConfig(forum.URL, "require_uid: true"), "default: true,", "", 1)})
	mustEqual(t, "an unknown name", loginAs(t, b, "lin --password x"), "unauthenticated")
	mustEqual(t, "questions to the forum", len(forum.paths()), 0)
	mustEqual(t, "with --via", loginAs(t, b, "lin --password x --via forum"), "lin")
	mustEqual(t, "a known name", loginAs(t, b, "lin --password x"), "lin")
	mustEqual(t, "no uid", loginAs(t, b, "guest --password x --via forum"), "unauthenticated")
}

func TestMovedScriptKeepsItsUsersOnlyWhenTold(t *testing.T) {
	t.Parallel()
	b, old := startForum(t, "")
	moved := newSite(t)
	old.set("/a", admit(17))
	moved.set("/a", admit(17))
	mustEqual(t, "at first", loginAs(t, b, "lin --password x"), "lin")
	for more, want := range map[string]string{"": "lin-2", `tied_to: "` + old.URL + `/a"`: "lin"} {
		b.Write("grantbot.yml", forumConfig(moved.URL, more))
		b.Restart()
		mustEqual(t, "with {"+more+"}", loginAs(t, b, "lin --password x"), want)
	}
}

func TestRenamedLoginSaysHowToGetBackIn(t *testing.T) {
	t.Parallel()
	b, forum := startForum(t, "")
	forum.set("/a", admit(17))
	mustEqual(t, "at first", loginAs(t, b, "lin --password x"), "lin")
	b.Write("grantbot.yml", strings.Replace(forumConfig(forum.URL, ""), "name: forum", "name: club", 1))
	b.Play(`
(restart)
lin/dm> !!login lin --password x
bot(failed)> …no longer in the bot's config…--via club…
lin/dm> !!login lin --password x --via club
lin/dm> !!login lin --password x
bot> You are logged in as lin until …`)
}

func TestBlockOutlastsTheUser(t *testing.T) {
	t.Parallel()
	b, forum := startForum(t, "roles: {can_login: talker}")
	forum.set("/a", admit(17))
	b.Play(`
ada> !!role create talker --commands echo
one/dm> !!login lin --password x
ada> !!block create lin --grants bot:util:echo
one> !!account delete
two/dm> !!login fresh --password x
two> !!echo hi
bot(denied)> You are blocked…`)
}

func TestDaisyChains(t *testing.T) {
	t.Parallel()
	b, forum := startForum(t, `daisy: ["SITE/b", "SITE/c?site=2", "SITE/d"]`)
	unlisted := newSite(t)
	daisy := func(path string) string { return "auth.daisy = " + forum.URL + path + "\r\n" }
	const retreat = "auth.daisy.retreat\r\n"
	// Uid 1 is another person at each script, and the first four steps give each a user.
	var said []string
	for i, c := range []struct{ a, b, c, paths, want string }{
		{admit(1), "", "", "/a", "lin"},
		{daisy("/b") + admit(1), admit(1), "", "/a /b", "lin-2"},
		{daisy("/b"), daisy("/c?site=2"), admit(1), "/a /b /c", "lin-3"},
		{daisy("/b"), "2", "", "/a /b", "lin-4"},
		{daisy("/b") + admit(1), "0", "", "/a /b", "unauthenticated"},
		{daisy("/b") + admit(1), admit(1) + retreat, "", "/a /b", "lin"},
		{daisy("/b") + "user.usergroup.can_login = 0", retreat + admit(1), "", "/a /b", "unauthenticated"},
		{daisy("/b") + admit(1), daisy("/c?site=2") + admit(1), retreat, "/a /b /c", "lin-2"},
		{daisy("/b") + admit(1), daisy("/c?site=2") + retreat, retreat, "/a /b /c", "lin"},
		{daisy("/b") + daisy("/c?site=2"), retreat, admit(1), "/a /b /c", "lin-3"},
		{retreat + admit(1), "", "", "/a", "unauthenticated"},
		{daisy("/b") + admit(1), "<html>", "", "/a /b", "failed"},
		{daisy("/b"), daisy("/c?site=2"), daisy("/d") + admit(1), "/a /b /c", "failed"},
		{daisy("/a"), "", "", "/a /a /a", "failed"},
		{daisy("/c?site=3") + admit(1), "", "", "/a", "failed"},
		{daisy("/b/../x"), "", "", "/a", "failed"},
		{daisy("/" + secret), "", "", "/a", "failed"},
		{"auth.daisy = " + unlisted.URL + "/b?password=" + secret + "\n" + admit(1), "", "", "/a", "failed"},

		{"302 /b?QUERY", admit(1), "", "/a /b", "lin-2"},
		{"302 " + forum.URL + "/c?site=2", "", admit(1), "/a /c", "lin-3"},
		{"302 " + unlisted.URL + "/b?QUERY", "", "", "/a", "failed"},
		{"302 http://[bad/?QUERY", "", "", "/a", "failed"},
		{"302 /b", "302 /a", "", "/a /b /a /b", "failed"},
	} {
		forum.set("/a", c.a)
		forum.set("/b", c.b)
		forum.set("/c", c.c)
		before := len(forum.paths())
		reply := b.Ask(fmt.Sprintf("phone%d/dm", i), "!!login lin --via forum --password "+secret)
		got := string(reply.Error)
		said = append(said, reply.String())
		if got == "" {
			got = bottest.Field[string](t, reply.Data, "user")
		}
		mustEqual(t, fmt.Sprintf("the outcome of %+v", c), strings.Join(forum.paths()[before:], " ")+": "+got, c.paths+": "+c.want)
	}
	for _, u := range forum.asked.all() {
		mustEqual(t, "the question to "+u.Path, strings.TrimPrefix(u.RawQuery, "site=2&"), "username=lin&password="+secret+"&ip=&rasver=2.1")
	}
	mustEqual(t, "requests to the site that is not listed", len(unlisted.paths()), 0)
	mustNotLeak(t, b, said...)
}
