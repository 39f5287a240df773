package logins_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func TestPrivilegesThatLimit(t *testing.T) {
	t.Parallel()
	b, forum := startForum(t, "roles: {can_login: talker}, guest: {Max-Msg-Length: 30}")
	forum.set("/a mute x", admit(1, "can_msg = 0"))
	forum.set("/a public x", admit(2, "allow_pm = 0"))
	forum.set("/a slow x", admit(3, "post_delay = 10"))
	forum.set("/a brief x", admit(4, "max_msg_length = 10"))
	b.Play(`
ada> !!role create talker --commands echo
mute/dm> !!login mute --password x
mute> !!echo hi
bot(denied)> …can_msg…
mute> !!help
mute> !!whoami
bot> …Limits: no commands; 30 characters a command.
mute> !!logout

public/dm> !!login public --password x
public/dm> !!echo hi
bot(denied)> …allow_pm…
public> !!echo hi

slow/dm> !!login slow --password x
slow> !!echo one
(4s later)
slow> !!echo two
bot(limited)> …Try again in 6 s.
tablet/dm> !!login slow --password x
tablet> !!echo two
bot(limited)> …
(6s later)
slow> !!echo two

brief/dm> !!login brief --password x
brief> !!echo ééé
brief> !!echo éééé
bot(too_large)> …10 characters…`)

	token := func(name string) string { return bottest.Field[string](t, postLogin(t, b, name, "x").Data, "token") }
	mustEqual(t, "a muted token", b.Post(token("mute"), "echo hi").Error, bot.Denied)
	mustEqual(t, "HTTP without allow_pm", b.Post(token("public"), "echo hi").Text, "hi")
	inParts := bottest.Fetch(t, http.MethodPost, b.URL("api")+"/v1/commands", token("brief"), `{"noun": "echo", "args": {"text": "far too long"}}`)
	mustEqual(t, "a long command in parts", inParts.Error, bot.TooLarge)

	browse := func(text string) bot.Kind {
		return b.Chat.Host().Ask(t.Context(), &bot.Message{
			Caller: bot.Caller{Listener: bot.Endpoint{Kind: "http", Name: "api"}}, Seat: bot.Seat{ID: "browser"}, Format: bot.FormatJSON, Text: text, Private: true,
		}).Error
	}
	for _, text := range []string{"!!login slow --password x", "!!token list", "!!token list"} {
		mustEqual(t, "the web page's "+text, browse(text), "")
	}
	mustEqual(t, "a token within the delay", b.Post(token("slow"), "token list").Error, bot.Limited)
}

func TestIdleKick(t *testing.T) {
	t.Parallel()
	b, forum := startForum(t, "idle: 20m, ttl: 1h")
	forum.set("/a idler x", admit(1, "idle_kick = 1"))
	forum.set("/a free x", admit(2))
	b.Play(`
free/dm> !!login free --password x
gone/dm> !!login idler --password x
gone/dm> !!token create
bot/dm> …
     {t}
busy/dm> !!login idler --password x
(19m later)
busy> !!token list
(restart)
(19m later)
busy> !!token list
free> !!token list
gone> !!whoami
bot> …not logged in…
http({t})> whoami
bot(unauthenticated)> …
(19m later)
busy> !!whoami
bot> …until 2030-01-01 10:00 UTC.…logged out after 20 min idle.
(4m later)
busy> !!whoami
bot> …not logged in…`)
}

func TestAdminsAreShielded(t *testing.T) {
	t.Parallel()
	b, forum := startForum(t, "roles: {can_kick: moderator}")
	forum.set("/a boss x", admit(1, "is_admin = 1"))
	forum.set("/a mod x", admit(2, "can_kick = 1"))
	forum.set("/a chief x", admit(3, "can_kick = 1", "can_affect_admin = 1"))
	b.Play(`
ada> !!role create moderator --grants bot:auth:block,user
boss/dm> !!login boss --password x
boss> !!user list
bot(denied)> …
mod/dm> !!login mod --password x
chief/dm> !!login chief --password x
mod> !!block create boss --grants ops
bot(denied)> You need to hold …ras:forum:can_affect_admin… yourself to act against boss.
mod> !!user delete boss
bot(denied)> …can_affect_admin…
mod> !!user update boss --rename fool
bot(denied)> …can_affect_admin…
chief> !!block create boss --grants ops`)
	forum.set("/a boss x", admit(1))
	b.Play("boss/dm> !!login boss --password x\nmod> !!user delete boss")
}

func TestAssertionsHoldAgainstALogin(t *testing.T) {
	t.Parallel()
	b, forum := startForum(t, "roles: {can_login: [talker, deployer]}")
	forum.set("/a lin x", admit(1, "can_ban = 1", "can_kick = 1"))
	forum.set("/a kim x", admit(2))
	bottest.Must(t, b.Chat.Host().Engine.Maintain(t.Context(), &bot.Caller{}, "", func(tx *access.Tx) error {
		tx.Put(&access.Assertion{User: "lin", Permission: "ops:main:app:deploy:prod"})
		tx.Put(&access.Assertion{User: "lin", Permission: "ras:forum:can_ban"})
		return nil
	}))
	b.Play(`
ada> !!role create talker --commands echo
ada> !!role create deployer --grants ops
lin/dm> !!login lin --password x
bot> …gives you talker.
     You do not get …deployer… …ras:forum:can_ban…, which would break an assertion in the policy.
lin> !!grant get ops:main:app:deploy:prod
bot> No…
lin> !!grant get ras:forum:can_ban
bot> No…
lin> !!grant get ras:forum:can_kick
bot> Yes…
ada> !!role update talker --add ops
bot(denied)> That would break the assertion…
kim/dm> !!login kim --password x
bot> …gives you deployer, talker.`)
}

func TestGuessingIsLimitedBeforeTheServiceIsAsked(t *testing.T) {
	t.Parallel()
	b, forum := startForum(t, "")
	forum.set("/a lin tea", admit(17))
	b.Do("lin/dm", "!!login lin --password tea")
	for i := range 10 {
		flags := []string{"lin", "LIN", "lin --via forum"}[i%3]
		mustEqual(t, "a guess", b.Ask("eve/dm", "!!login "+flags+" --password guess").Error, bot.Unauthenticated)
	}
	mustEqual(t, "one more, though right", b.Ask("eve/dm", "!!login lin --password tea").Error, bot.Limited)
	mustEqual(t, "questions to the forum", len(forum.paths()), 11)
	mustEqual(t, "the user, from somewhere new", postLogin(t, b, "lin", "tea").Status, http.StatusOK)
	b.Advance(time.Minute)
	mustEqual(t, "a minute later", b.Ask("eve/dm", "!!login lin --password guess").Error, bot.Unauthenticated)
}

func TestScriptThatAdmitsAnyNameCannotFillTheStore(t *testing.T) {
	t.Parallel()
	b, forum := startForum(t, "")
	forum.set("/a", admit(0))
	for i := range 50 {
		b.Do("eve/dm", fmt.Sprintf("!!login guest%d --password x", i))
	}
	mustEqual(t, "one more", b.Ask("eve/dm", "!!login last --password x").Error, bot.Limited)
}

func TestLocalGuessesAreLimitedAlikeForUnknownNames(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	b.Do("ada/dm", "!!user create god --md5 BF2A82DB47D65BA83D5D3C24899E15DA")
	for i := range 11 {
		known, unknown := postLogin(t, b, "god", secret), postLogin(t, b, "dog", secret)
		mustEqual(t, "the answer to an unknown name", unknown.Body, known.Body)
		mustEqual(t, "the status", known.Status, []int{http.StatusUnauthorized, http.StatusTooManyRequests}[i/10])
	}
	hash := func() string { return b.Chat.Host().Engine.LastKnown().UserNamed("god").Password }
	mustEqual(t, "replaced before a login", strings.HasPrefix(hash(), "$argon2id$"), false)
	b.Do("god/dm", "!!login god --password god")
	mustEqual(t, "replaced by the first login", strings.HasPrefix(hash(), "$argon2id$"), true)
	b.Do("god/dm", "!!login god --password god")
	mustNotLeak(t, b)
}
