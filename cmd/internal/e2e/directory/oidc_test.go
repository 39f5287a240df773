package directory_test

import (
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// teamWithLinInOps starts a team in which lin has signed in as the account a1, and may deploy by its group ops.
func teamWithLinInOps(t *testing.T, config string) *bottest.Bot {
	t.Helper()
	b := team(t, config)
	b.Do("ada", "!!role assign deployer sso/&ops")
	join(t, b, "lin", "a1")
	return b
}

func TestARefreshFollowsTheProvider(t *testing.T) {
	t.Parallel()
	for _, claimsIn := range []string{"userinfo", "id-token"} {
		t.Run(claimsIn, func(t *testing.T) {
			t.Parallel()
			p := startProvider(t, claimsIn)
			b := team(t, p.config("sync: 1h, stale_after: 3h, ttl: 6h"))
			b.Do("ada", "!!role assign deployer sso/&ops")
			page := join(t, b, "lin", "a1")
			token := b.Token("lin", "")
			deploys(t, b, "lin", true)
			wants(t, b.Post(token, "app deploy").Text, "Done for alice.")

			// No claim is not the same as no groups: those last told count until they are stale.
			p.set("a1", claims{Name: "alice"})
			b.Do("ada", "!!directory sync sso")
			deploys(t, b, "lin", true)
			b.Advance(4 * time.Hour)
			deploys(t, b, "lin", false)
			wants(t, b.Do("lin", "!!why app deploy").Text, "too long ago")

			p.set("a1", claims{Name: "renamed", Groups: []string{"ops"}})
			b.Advance(time.Hour)
			bottest.Eventually(t, "the sync that is due", func() bool { return b.Post(token, "app deploy").OK })
			p.set("a1", claims{Name: "renamed", Groups: []string{}})
			b.Do("ada", "!!directory sync sso")
			deploys(t, b, "lin", false)
			wants(t, b.Do("ada", "!!audit list --role deployer").Text, "alice leaves the group `sso/&ops`, which has deployer.")

			b.Do("ada", "!!role assign deployer alice")
			page.signIn("login/sso", "a1").sees("Log out")
			b.Do("lin", "!!db restore")
			p.set("a1", claims{})
			b.Do("ada", "!!directory sync sso")
			wants(t, b.Ask("lin", "!!app deploy").Text, "`sso` no longer vouches for alice. Send `!!link`")
			wants(t, b.Post(token, "app deploy").Text, "no longer vouches")
			page.open("./").sees("Sign in with sso")
			bottest.Eventually(t, "the request to end", func() bool { return strings.Contains(b.Do("ada", "!!audit list").Text, "It no longer counts") })
			wants(t, b.Do("ada", "!!audit list --user alice").Text, "the provider refused the refresh token")
		})
	}
}

func TestARefreshTokenOutlastsARotationOfTheSecret(t *testing.T) {
	t.Parallel()
	p := startProvider(t)
	b := teamWithLinInOps(t, p.config(""))
	b.RotateSecret()
	deploys(t, b, "lin", true)
	p.set("a1", claims{Name: "alice", Groups: []string{}})
	b.Do("ada", "!!directory sync sso")
	deploys(t, b, "lin", false)
}

func TestWithNoRefreshTokenPeopleSignInAgain(t *testing.T) {
	t.Parallel()
	p := startProvider(t, "no-refresh")
	b := teamWithLinInOps(t, p.config("ttl: 8h, "))
	join(t, b, "ada", "a1")
	b.Do("ada", "!!login")
	b.Advance(7 * time.Hour)
	deploys(t, b, "lin", true)
	b.Advance(time.Hour)
	deploys(t, b, "lin", false)
	wants(t, b.Do("ada", "!!whoami").Text, "an owner")
	wants(t, b.Ask("lin", "!!login").Text, "no longer vouches")
	newVisitor(t).signIn(linkFor(t, b, "lin"), "a1").sees("You are logged in as alice.")
	deploys(t, b, "lin", true)
}

func TestAProviderThatIsAwayTakesNothingUntilTheTTL(t *testing.T) {
	t.Parallel()
	p := startProvider(t)
	b := teamWithLinInOps(t, p.config(""))
	p.Stop(os.Kill)
	wants(t, b.Ask("ada", "!!directory sync sso").Text, "failed")
	wants(t, b.Do("ada", "!!directory list").Text, "The last sync did not go through")
	b.Restart()
	deploys(t, b, "lin", true)
	b.Advance(12 * time.Hour)
	deploys(t, b, "lin", false)
}

func TestAnAnswerWorksOnceAndInOneBrowser(t *testing.T) {
	t.Parallel()
	p := startProvider(t)
	b := team(t, p.config(""))
	start := p.site() + "/login/sso"
	own := newVisitor(t).stopAtCallback().signIn(start, "a1")
	callback := own.at.String()

	other := newVisitor(t).open(callback).sees("did not begin in this browser")
	other.open(start).open(callback).sees("not for the sign-in that this browser began")
	// With its own state, another browser still lacks the PKCE verifier of this code.
	stolen := *newVisitor(t).stopAtCallback().signIn(start, "a1").at
	query := other.stopAtCallback().signIn(start, "a1").at.Query()
	query.Set("code", stolen.Query().Get("code"))
	stolen.RawQuery = query.Encode()
	if other.open(stolen.String()).sees("did not sign you in").status != http.StatusUnauthorized {
		t.Errorf("the status is %d", other.status)
	}
	wants(t, b.Do("ada", "!!user list").Text, "no users")

	own.open(callback).sees("You are logged in as alice.").open(callback).sees("did not begin in this browser")
	other.open(p.site() + "/login/nope").sees("no such login")
	wants(t, b.Ask("lin/dm", "!!login --via sso --callback x?y").Text, "for the web page")
	if code := query.Get("code"); strings.Contains(b.Log.String()+string(b.Do("ada", "!!audit list").Data), code) {
		t.Error("a code reached the log or the audit trail")
	}
}

func TestPeopleLinkTheirOldUserThemselves(t *testing.T) {
	t.Parallel()
	p := startProvider(t)
	b := team(t, p.config(""))
	b.Play("ada> !!role assign deployer sso/&ops\nada> !!role create talker --commands echo\nada> !!role assign talker @alice")
	newVisitor(t).signIn(p.site()+"/login/sso", "a1").sees("The name alice is taken, so you are alice-2.")
	deploys(t, b, "alice", false)

	link := linkFor(t, b, "alice")
	if _, code, _ := strings.Cut(link, "code="); strings.Contains(string(b.Do("ada", "!!audit list").Data), code) {
		t.Error("the link reached the audit trail")
	}
	page := newVisitor(t).open(link).signIn("login/sso", "a1").sees("the user alice, who is chat/alice")
	page.submit("link").sees("Linked login/sso/a1 to alice", "talker", "Log out")
	b.Play(`
		alice/dm> !!app deploy
		ada> !!user list
		bot> alice (` + "`chat/alice`" + `): talker
		alice> !!account unlink login/sso/a1
		bot(denied)> You need to hold …
		alice> !!account delete
		bot(denied)> You need to hold …
		alice/dm> !!password --new hunter2hunter2
		bot(invalid)> Your password is kept by …
	`)

	// An account that has a user of its own stays with it.
	b.Do("sam", "!!join")
	newVisitor(t).open(linkFor(t, b, "sam")).signIn("login/sso", "a1").sees("That account has the user alice")
	b.Do("ada", "!!account unlink login/sso/a1")
	deploys(t, b, "alice", false)
	b.Do("alice", "!!echo still here")
}

func TestGroupsInAnswersAssertionsAndFiles(t *testing.T) {
	t.Parallel()
	p := startProvider(t)
	p.set("a1", claims{Name: "alice", Groups: []string{"Site Ops"}})
	p.set("b2", claims{Name: "bob", Groups: []string{"site ops"}})
	b := team(t, p.config(""))
	join(t, b, "lin", "a1")
	join(t, b, "sam", "b2")
	wants(t, b.Do("ada", `!!role assign deployer "sso/&Site Ops" --dry-run`).Text, "alice", "would gain `app deploy`")
	wants(t, b.Do("ada", `!!role assign deployer "SSO/&Site Ops"`).Text, "That group has 1 member")
	deploys(t, b, "lin", true)
	deploys(t, b, "sam", false) // a claim's name is its id, so another case is another group
	wants(t, b.Do("ada", "!!who app deploy").Text, "alice (`chat/lin`), by deployer of the group `sso/&Site Ops`")
	wants(t, b.Do("ada", "!!why app deploy --user alice").Text, "Yes.", "Group `sso/&Site Ops` → deployer")
	wants(t, b.Do("lin", "!!whoami").Text, "Groups: `sso/&Site Ops`.")
	wants(t, b.Do("ada", "!!directory get sso").Text, "`sso/&Site Ops`: deployer, for alice")

	wants(t, apply(b, "assertions: [{user: alice, cannot: ops}]", "off").Text, "Not true: user alice cannot")
	wants(t, apply(b, `assertions: [{user: bob, cannot: ops}, {group: "sso/&Site Ops", can: ops, cannot: "bot:auth:role"}]`, "off").Text, "Made 3 changes.")
	wants(t, b.Ask("ada", `!!role assign admin "sso/&Site Ops"`).Text, "would break the assertion that group")
	wants(t, b.Ask("ada", `!!role assign deployer "sso/&site ops"`).Text, "would break the assertion that user bob")
	p.set("b2", claims{Name: "bob", Groups: []string{"Site Ops"}})
	b.Do("ada", "!!directory sync sso")
	deploys(t, b, "sam", false)
	wants(t, b.Do("sam", "!!why app deploy").Text, "Withheld")

	// An export applies to itself, and to a new install, where the same people get the same users.
	file := export(b)
	wants(t, apply(b, file, "on").Text, "Nothing to change.")
	b.Stop()
	fresh := team(t, p.config(""))
	if reply := apply(fresh, file, "on"); reply.Error != "" || export(fresh) != file {
		t.Fatalf("%s\n%s", reply, export(fresh))
	}
	deploys(t, fresh, "lin", false)
	newVisitor(t).signIn(linkFor(t, fresh, "lin"), "a1")
	deploys(t, fresh, "lin", true)
}

func TestAChangeOfProviderGivesNobodyAnothersUser(t *testing.T) {
	t.Parallel()
	p := startProvider(t)
	b := teamWithLinInOps(t, p.config(""))
	b.Stop()
	b.Write("grantbot.yml", strings.Replace(p.config(""), p.issuer, p.issuer+"/other", 1))
	_, _, errs := b.CLI("", "chat")
	wants(t, errs, "are tied to "+p.issuer, "tied_to")

	b.Write("grantbot.yml", bottest.API)
	b.Restart()
	wants(t, b.Ask("lin", "!!app deploy").Text, "which is not in the bot's config")
	b.Write("grantbot.yml", p.config(""))
	b.Restart()
	deploys(t, b, "lin", true)
}

func TestLocalPasswordsCanBeTurnedOff(t *testing.T) {
	t.Parallel()
	config := bottest.API + "logins: [{kind: oidc, name: sso, issuer: \"http://" + freeAddress(t) + "\", client_id: grantbot}]\n"
	b := team(t, config)
	b.Play("lin> !!join\nlin/dm> !!password --new hunter2hunter2\nother/dm> !!login --name lin --password hunter2hunter2")
	b.Write("grantbot.yml", config+"local_passwords: off\n")
	b.Restart()
	wants(t, b.Do("other", "!!whoami").Text, "not logged in")
	for speaker, text := range map[string]string{
		"other": "!!login --name lin --password hunter2hunter2", "lin": "!!password --old hunter2hunter2 --new x", "ada": "!!user create sam --password x",
	} {
		if reply := b.Ask(speaker+"/dm", text); reply.Error != bot.Denied || !strings.Contains(reply.Text, "turned off") {
			t.Errorf("%s: %s", text, reply)
		}
	}
	if page := newVisitor(t).open(b.URL("api") + "/").sees("Sign in with sso"); strings.Contains(page.page, `type="password"`) {
		t.Error("the page still asks for a password")
	}
}
