package logins_test

import (
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func TestCheckLogin(t *testing.T) {
	t.Parallel()
	b, forum := startForum(t, `daisy: "SITE/b?key=hidden", roles: {can_kick: "moderator, helper", "level:3": senior}`)
	forum.set("/a", "auth.daisy = /b?key=hidden\n"+admit(17, "can_kick = 1", "level = 3", "post_delay = 2", "title = "+secret)+"echo = "+secret)
	forum.set("/b", "auth.daisy.retreat")
	forum.set("/b kim "+secret, "0")
	forum.set("/b sam "+secret, "auth.daisy = /c?password="+secret)
	for _, c := range []struct {
		login, input string
		status       int
		want         string
	}{
		{"forum", "\ufefflin \r\n" + secret + "\r\n", 0, `1. ~SITE/a~ passes the question on
2. ~SITE/b?…~ retreats
3. ~SITE/a~ admits
version: 2.1
uid:     17
group:   0
level:   3
title:   ~(password)~
limits:  2 s between commands
grants:  ras:forum:allow_pm ras:forum:can_kick ras:forum:can_login ras:forum:can_msg
roles:   helper, moderator, senior
`},
		{"forum", "kim\n" + secret, 1, "1. ~SITE/a~ passes the question on\n2. ~SITE/b?…~ refuses\ngrantbot: That name and password do not match.\n"},
		{"forum", "sam\n" + secret, 1, "1. ~SITE/a~ passes the question on\n2. ~SITE/b?…~ passes the question on\n" +
			"grantbot: The outside login ~forum~ passes the question to ~SITE/c~, a URL that is not listed under ~daisy:~.\n"},
		{"forum", "lin\n", 1, "grantbot: give a name on one line, and its password on the next\n"},
		{"froum", "", 1, "grantbot: there is no login ~froum~; the config lists forum under logins:\n"},
	} {
		status, stdout, stderr := b.CLI(c.input, "check", "--login", c.login)
		mustEqual(t, "the status", status, c.status)
		mustEqual(t, "the output", stdout+stderr, strings.NewReplacer("~", "`", "SITE", forum.URL).Replace(c.want))
	}
	b.Play("ada> !!user list\nbot> There are no users yet.")
}

func TestConfigErrors(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	const ras = `{kind: ras, url: "https://forum.example/a"`
	for logins, want := range map[string]string{
		`{kind: saml}`: "kind must be one of colloquy, ras, oidc, ldap",
		`{kind: ras}`:  "url is missing",
		`{kind: ras, url: "forum.example/?key=` + secret + `"}`: "url must be a URL such as",
		`{kind: colloquy}`: "address must be HOST:PORT",
		`{kind: colloquy, address: "nis.example:1", default: true}`:                                   `unknown key "default"`,
		`{kind: colloquy, address: "nis.example:1", tls_ca: x}`:                                       "tls_ca needs tls: true",
		`{kind: colloquy, address: "a.example:1"}, {kind: colloquy, name: b, address: "A.example:1"}`: "have the same address",
		ras + `, tls_ca: grantbot.yml}`:                                                               "has no certificate",
		ras + `, daisy: ["file:///a"]}`:                                                               "each item of daisy must be a URL",
		ras + `, roles: {can_kik: a}}`:                                                                "can_kik is not a RAS privilege",
		ras + `, roles: {level 21: a}}`:                                                               "above the highest level",
		ras + `, roles: {group 0: a}}`:                                                                "from 1 up",
		ras + `, roles: {can_kick: []}}`:                                                              "needs the name of a role",
		ras + `, guest: {can_login: true}}`:                                                           "only the script can admit",
		ras + `, guest: {can_msg: perhaps}}`:                                                          "can_msg must be true or false",
		ras + `, guest: {post_delay: -1}}`:                                                            "must be a whole number",
		ras + `}, ` + ras + `}`:                                                                       "two logins are named ras",
		ras + `, default: true}, ` + ras + `, name: b, default: true}`:                                "both the default login",
	} {
		b.Write("grantbot.yml", "\nlogins: ["+logins+"]\n")
		status, _, stderr := b.CLI("", "check")
		if status != 1 || !strings.Contains(stderr, "grantbot.yml:2: ") || !strings.Contains(stderr, want) || strings.Contains(stderr, secret) {
			t.Errorf("%s\n got %d, %swant %s", logins, status, stderr, want)
		}
	}
}
