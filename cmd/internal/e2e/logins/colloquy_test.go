package logins_test

import (
	"crypto/tls"
	"encoding/pem"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func nisConfig(address, more string) string {
	return bottest.API + `logins: [{kind: colloquy, name: nis, address: "` + address + `", timeout: 1m, ` + more + "}]\n"
}

// startNIS starts a bot on which sam is s.m at an authoriser. That one knows its answers by the request's last word.
func startNIS(t *testing.T, answers map[string]string) (b *bottest.Bot, address string, got *record[string]) {
	listener := listen(t)
	got = serveLines(listener, func(conn net.Conn, line string) {
		_, _ = io.WriteString(conn, answers[strings.TrimSpace(line[strings.LastIndex(line, " ")+1:])])
	})
	address = listener.Addr().String()
	b = bottest.Start(t, bottest.Setup{Config: nisConfig(address, "")})
	b.Do("sam", "!!join")
	b.Do("sam/dm", "!!password --new filler")
	b.Do("ada", "!!user update sam --authenticator s.m@"+address)
	return b, address, got
}

func TestColloquyAnswers(t *testing.T) {
	t.Parallel()
	b, _, _ := startNIS(t, map[string]string{
		"crlf": "auth 1 Hello `there`\r\n", "bare": "auth 1\n", "unended": "auth 1 ok", "no": "auth 0 Account expired\r\n", "empty": "auth 0 \r\n",
		"ten": "auth 10 Hm\n", "cut": "auth 1", "other": "pass 1 ok\n", "second": "hello\nauth 1 ok\n", secret: "auth 0 Not " + secret + "\n",
	})
	b.Play(strings.ReplaceAll(`
a/dm> !!login sam --password crlf
bot> You are logged in as sam (~chat/sam~) until 2030-01-01 21:00 UTC.
     ~nis~ says: ~Hello 'there'~
a> !!user list
bot(denied)> …
a/dm> !!login sam --password bare --via nis
bot> You are logged in as sam (~chat/sam~) until 2030-01-01 21:00 UTC.
a/dm> !!login sam --password unended
b/dm> !!login sam --password no
bot(unauthenticated)> The login was refused. ~nis~ says: ~Account expired~
b/dm> !!login sam --password empty
bot(unauthenticated)> That name and password do not match.
b/dm> !!login sam --password ten
bot(unauthenticated)> …
b/dm> !!login sam --password made-up-secret
bot(unauthenticated)> …~Not (password)~
b/dm> !!login sam --password cut
bot(failed)> The outside login ~nis~ gave an answer that is not ~auth CODE MESSAGE~.
b/dm> !!login sam --password other
bot(failed)> …
b/dm> !!login sam --password second
bot(failed)> …
b/dm> !!login sam --password filler
bot(failed)> The outside login ~nis~ hung up before it had answered.
b/dm> !!login s.m --password crlf --via nis
bot(unauthenticated)> That name and password do not match.
b> !!whoami
bot> …not logged in…`, "~", "`"))
	mustNotLeak(t, b)
}

func TestColloquyUsersAlwaysNeedThePassword(t *testing.T) {
	t.Parallel()
	b, _, got := startNIS(t, map[string]string{
		"old": "auth 1\n", "short": "pass 0 Too short\r\n", "odd": "auth 0 Bad request\r\n", "wrong": "auth 1 ok\n", "new": "pass 1 Done\r\n",
	})
	b.Play(`
sam> !!whoami
bot> …not logged in…
sam> !!login
bot(unauthenticated)> sam has an outside login, so it needs …
sam/dm> !!login --password old
laptop/dm> !!login sam --password old
laptop/dm> !!token create
bot/dm> …
     {t}
sam/dm> !!password --new new
bot(invalid)> Give your current password too…
sam/dm> !!password --old old --new short
bot(unauthenticated)> Your password was not changed. …Too short…
sam/dm> !!password --old old --new odd
bot(unauthenticated)> Your password was not changed. …Bad request…
sam/dm> !!password --old old --new wrong
bot(failed)> …your password may have changed.
laptop> !!token list
sam/dm> !!password --old old --new new
bot> Your password is changed, and your other password logins have ended.
     …says: …Done…
sam> !!token list
laptop> !!whoami
bot> …not logged in…
http({t})> whoami
bot(unauthenticated)> …
ada/dm> !!user update sam --password local
bot(conflict)> …
ada> !!user update sam --authenticator none
sam> !!whoami
bot> You are sam …, by your linked identity.…`)
	requests := got.all()
	mustEqual(t, "the first request", requests[0], "auth s.m old\n")
	mustEqual(t, "the last request", requests[len(requests)-1], "pass s.m old new\n")
}

func TestNothingAddsAWordOrALine(t *testing.T) {
	t.Parallel()
	b, address, got := startNIS(t, map[string]string{"x": "auth 1\n"})
	token := bottest.Field[string](t, postLogin(t, b, "sam", "x").Data, "token")
	admin := b.Token("ada/dm", "--user "+bottest.Field[string](t, b.Do("ada", "!!join --name root --roles admin").Data, "name"))
	command := func(token, body string) bot.Kind {
		return bottest.Fetch(t, http.MethodPost, b.URL("api")+"/v1/commands", token, body).Error
	}
	for _, bad := range []string{`a x`, `a\tx`, `x\nauth root x`, `x\r`, `a\u0000x`, `a\u000bx`, `a\u0085x`, `a\u00a0x`, `a\u2028x`} {
		mustEqual(t, "a login with "+bad, bottest.Fetch(t, http.MethodPost, b.URL("api")+"/v1/login", "", `{"name": "sam", "password": "`+bad+`"}`).Error, bot.Invalid)
		for _, args := range []string{`"old": "x", "new": "` + bad + `"`, `"new": "x", "old": "` + bad + `"`} {
			mustEqual(t, "a change with "+args, command(token, `{"noun": "account", "verb": "password", "args": {`+args+`}}`), bot.Invalid)
		}
		mustEqual(t, "a name with "+bad, command(admin, `{"noun": "user", "verb": "update", "args": {"name": "sam", "authenticator": "`+bad+"@"+address+`"}}`), bot.Invalid)
	}
	mustEqual(t, "all that was sent", strings.Join(got.all(), ""), "auth s.m x\n")
	b.Play(`
ada> !!user update sam --authenticator sam@` + listen(t).Addr().String() + `
bot(invalid)> …is not an authoriser listed under …
ada> !!user update sam --authenticator sam
bot(invalid)> Write …USER@HOST:PORT…
ada/dm> !!user create kim --authenticator kim@nis --password x
bot(invalid)> An authoriser keeps the password itself…
ada> !!user create kim --authenticator kim@mail.example@NIS
kim/dm> !!login kim --password x
ada> !!role create helpdesk --grants bot:auth:user
ada> !!role assign helpdesk kim
kim> !!user update root --authenticator kim@nis
bot(denied)> …`)
	mustEqual(t, "the last request", got.all()[1], "auth kim@mail.example x\n")
}

func TestTLS(t *testing.T) {
	t.Parallel()
	forum := &site{}
	forum.set("/a", admit(17))
	server := httptest.NewUnstartedServer(forum)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	t.Cleanup(server.Close)
	listener := listen(t)
	got := serveLines(tls.NewListener(listener, server.TLS), func(conn net.Conn, _ string) { _, _ = io.WriteString(conn, "auth 1\n") })
	config := func(more string) string {
		return "logins:\n  - {kind: ras, default: true, timeout: 1m, url: \"" + server.URL + "/a\"" + more + "}\n" +
			"  - {kind: colloquy, tls: true, timeout: 1m, address: \"" + listener.Addr().String() + "\"" + more + "}\n"
	}
	b := bottest.Start(t, bottest.Setup{Config: config(""), Files: map[string]string{
		"ca.pem": string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})),
	}})
	b.Play(`
ada> !!user create sam --authenticator sam@colloquy
sam/dm> !!login sam --password x
bot(failed)> …has a TLS certificate that is expired or not trusted.
lin/dm> !!login lin --password x
bot(failed)> …has a TLS certificate that is expired or not trusted.`)
	mustEqual(t, "what the untrusted servers got", strings.Join(append(got.all(), forum.paths()...), ""), "")
	b.Write("grantbot.yml", config(", tls_ca: ca.pem"))
	b.Play("(restart)\nsam/dm> !!login sam --password x\nlin/dm> !!login lin --password x")
}
