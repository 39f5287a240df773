package ras

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/config"
)

// summary reads a reply in which "." at the start of a line stands for "user.usergroup.".
func summary(body string, guest config.Guest) string {
	p, err := parse(strings.ReplaceAll(body, "\n.", "\n"+groupPrefix)).person(guest, "open sesame")
	switch {
	case err != nil:
		return "fault"
	case !p.Admitted:
		return "refused"
	}
	return fmt.Sprintf("%s uid=%s %v group=%d level=%d delay=%d title=%s %v", p.Version, p.UID, p.Privileges, p.Group, p.Level, p.PostDelay, p.Title, p.Links)
}

func TestReplies(t *testing.T) {
	t.Parallel()
	const yes = "scras.version = 2.1\n.can_login = 1\n"
	quiet := config.Guest{"can_msg": "0", "can_kick": "1", "is_admin": "1", "level": "3", "post_delay": "5", "title": "Guest"}
	for _, c := range []struct {
		body  string
		guest config.Guest
		want  string // a part of the summary
	}{
		{yes, nil, "2.1 uid= [allow_pm can_login can_msg] group=0 level=0 delay=0 title= []"},
		{"\ufeff\ufeff\r\n SCRAS.Version=\"2.1\"\r\nUser.UserGroup.Can_Login\t=\tTRUE", nil, "2.1 uid= [allow_pm can_login can_msg]"},
		{yes + ".can_login = 0\n.can_kick = 1", nil, "refused"},
		{"scras.version = 2.1\n.can_login = 0\n.can_login = 1", nil, "refused"},
		{"scras.version = 2.1\n.can_login = 2", nil, "refused"},
		{"scras.version = 2.1\n.can_login =", nil, "refused"},
		{"scras.version = 2.1\nnote = user.usergroup.can_login = 1", nil, "refused"},
		{"x\n.can_login = 1", nil, "fault"},
		{"scras.version = 3.0\n.can_login = 1", nil, "fault"},
		{"", nil, "fault"},
		{"<html>1</html>", nil, "fault"},

		{"0", nil, "refused"},
		{"-1 No such member\n" + yes, nil, "refused"},
		{"\ufeff1\r\n", nil, "1.0 uid= [allow_pm can_login can_msg]"},
		{"2", nil, "[allow_pm can_login can_msg is_admin]"},
		{"3", nil, "[allow_pm can_grant can_login can_msg is_admin]"},
		{"4", nil, "[allow_admin_console allow_pm can_grant can_login can_msg is_admin]"},
		{"5", nil, "fault"},
		{"10", nil, "fault"},
		{"1 error occurred", nil, "fault"},
		{"1", quiet, "[allow_pm can_kick can_login]"},

		{yes, quiet, "[allow_pm can_kick can_login is_admin] group=0 level=3 delay=5 title=Guest"},
		{yes + ".can_msg = 1\n.can_kick = 0\n.is_admin = 0\n.level = 7\n.post_delay = 0\n.title =", quiet, "[allow_pm can_login can_msg] group=0 level=7 delay=0 title= "},
		{yes + ".level = 21\n.post_delay = -4", quiet, "level=3 delay=5"},
		{"scras.version = 2.0\n.can_login = 1", quiet, "2.0 uid= [allow_pm can_action can_kick can_login can_msg is_admin]"},
		{"scras.version = 2.0\n.can_login = 1\n.can_msg = 0", nil, "[allow_pm can_action can_login]"},
		{yes + ".can_kick = 0\n.can_kick = 1\n.can_fly = 1\n.* = 1\n.id = 5\n.id = 8", nil, "[allow_pm can_login can_msg] group=8"},

		{yes + "user.uid = 0\nuser.uid = 017\nuser.uid = 17", nil, "uid=17 "},
		{yes + "user.uid = 17\nuser.uid = 18", nil, "fault"},
		{yes + "user.uid = -1", nil, "uid= "},
		{yes + "user.uid = guest", nil, "uid= "},

		{yes + ".title = \"a = b\x1b[0m\xff\"", nil, "title=a = b [0m\ufffd "},
		{yes + ".title = you typed open sesame", nil, "title=you typed (password) "},
		{yes + `url.remote.user.0 = "Tea, hot" , "http://f.example/a,b", "_blank", "false"
url.remote.user.1 = "Admin", "http://f.example/admin", "_blank", "true"
url.remote.user.2 = "Script", "javascript:alert(1)", "_blank", "false"
url.remote.user.3 = "Enter", "http://f.example/?p=open+sesame", "_blank", "false"
url.remote.user.5 = "After a gap", "http://f.example/5", "_blank", "false"
url.remote.room.0 = Rules, https://f.example/rules`, nil, "[{Tea, hot http://f.example/a,b} {Rules https://f.example/rules}]"},
		{yes + ".is_admin = 1\n" + `url.remote.user.0 = "Admin", "http://f.example/admin", "_blank", "true"`, nil, "[{Admin http://f.example/admin}]"},
	} {
		if got := summary(c.body, c.guest); !strings.Contains(got, c.want) {
			t.Errorf("%q\n got %s\nwant %s", c.body, got, c.want)
		}
	}
}

func TestScriptIDs(t *testing.T) {
	t.Parallel()
	id := func(text string) string {
		u, err := url.Parse(text)
		if err != nil {
			t.Fatal(err)
		}
		return newScript(u).id
	}
	// Stored ties rest on this value.
	base := id("https://forum.example/auth.php?a=1&b=2")
	if base != "27b4b5e7864e0087" {
		t.Errorf("the ID has changed, to %s", base)
	}
	for text, same := range map[string]bool{
		"http://u:p@FORUM.example:80/auth.php?b=2&username=lin&a=1#top": true,
		"https://forum.example:8443/auth.php?a=1&b=2":                   false,
		"https://forum.example/Auth.php?a=1&b=2":                        false,
		"https://forum.example/auth.php?a=1&b=3":                        false,
	} {
		if (id(text) == base) != same {
			t.Errorf("%s: same should be %v", text, same)
		}
	}
}

func FuzzReply(f *testing.F) {
	f.Add("scras.version = 2.1\nuser.usergroup.can_login = 1\nuser.usergroup.title = '\nurl.remote.user.0 = \"a\", \"http://b")
	f.Add("2")
	f.Fuzz(func(t *testing.T, body string) {
		r := parse(body)
		older := r.older
		p, err := r.person(nil, "open sesame")
		if p.Admitted && (err != nil || older == "" && !strings.Contains(strings.ToLower(body), "can_login")) {
			t.Errorf("admitted without a yes: %+v, %v", p, err)
		}
		if !p.Admitted && len(p.Privileges) > 0 {
			t.Errorf("a refusal has privileges: %+v", p)
		}
	})
}
