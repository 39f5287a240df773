package directory_test

import (
	"io"
	"regexp"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/app"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/config"
)

// check runs `grantbot check`, and returns all that it wrote.
func check(t *testing.T, b *bottest.Bot, passes bool, stdin string, flags ...string) string {
	t.Helper()
	status, out, errs := b.CLI(stdin, append([]string{"check"}, flags...)...)
	if (status == 0) != passes {
		t.Fatalf("status %d:\n%s%s", status, out, errs)
	}
	return out + errs
}

func TestCheckTriesLDAP(t *testing.T) {
	s, b := corp(t)
	b.Do("ada", "!!role assign deployer corp/&staff")
	wants(t, check(t, b, true, ""), "Login corp: The directory answers, and shows its people and 3 groups.")
	const alice, roles = "alice\r\nalice-pw\r\n", "roles:   deployer by `staff`"
	wants(t, check(t, b, true, alice, "--login", "corp"), "groups:  `corp/&dev` `corp/&ops` `corp/&staff`", "--url")
	wants(t, check(t, b, true, alice, "--login", "corp", "--url", b.URL("api"), "--token", b.Admin()), roles)
	b.Stop()
	wants(t, check(t, b, true, alice, "--login", "CORP"), roles)
	wants(t, check(t, b, false, "alice\nwrong\n", "--login", "corp"), "do not match")

	for says, wrong := range map[string]string{
		"expired or not trusted":    strings.Replace(s.config(s.tls), `tls_ca: "`+s.pem+`", `, "", 1),
		"did not start TLS":         s.config(strings.Replace(s.plain, "127.0.0.1", "localhost", 1)),
		"does not have base":        strings.Replace(s.config(s.tls), `base: "`, `base: "ou=none,`, 1),
		"shows the bot nobody":      strings.Replace(s.config(s.tls), "timeout:", `user_filter: "(uid=none)", timeout:`, 1),
		"must be an LDAP filter in": strings.Replace(s.config(s.tls), "timeout:", `group_filter: "cn=(", timeout:`, 1),
	} {
		b.Write("grantbot.yml", wrong)
		wants(t, check(t, b, false, ""), says)
	}
}

func TestCheckTriesAProvider(t *testing.T) {
	t.Parallel()
	p := startProvider(t)
	b := team(t, p.config("")+scimConfig)
	b.Do("ada", "!!role assign deployer sso/&ops")
	b.Stop()
	wants(t, check(t, b, true, ""), "openid, profile, groups, offline_access", "redirect URI is "+p.site()+"/login/sso/callback.", p.site()+"/scim/v2")

	in, paste := io.Pipe()
	var out bottest.Buffer
	status := make(chan int)
	go func() {
		args := []string{"--config", b.Dir + "/grantbot.yml", "--data", b.Dir + "/data", "check", "--login", "sso"}
		status <- app.Run(t.Context(), args, app.Options{Stdin: in, Stdout: &out, Stderr: &out})
	}()
	out.Await(t, p.issuer)
	back := newVisitor(t).stopAtCallback().signIn(regexp.MustCompile(`http://\S+`).FindString(out.String()), "a1").at
	_, err := io.WriteString(paste, back.String()+"\n")
	bottest.Must(t, err)
	if <-status != 0 {
		t.Fatal(out.String())
	}
	wants(t, out.String(), "`login/sso/a1`", "externalId must be `a1`", "groups:  `sso/&ops`", "roles:   deployer by `ops`")

	b.Write("grantbot.yml", strings.Replace(p.config(""), p.issuer, p.issuer+"/", 1))
	wants(t, check(t, b, false, ""), "calls itself `"+p.issuer+"`")
}

func TestAWrongSettingIsNamed(t *testing.T) {
	t.Parallel()
	const sso = "logins: [{kind: oidc, name: sso, client_id: x, issuer: \"https://id.example\""
	for text, says := range map[string]string{
		"logins: [{kind: oidc, client_id: x, issuer: \"http://id.example\"}]": "must be https",
		"logins: [{kind: oidc, issuer: \"https://id.example\"}]":              "client_id is missing",
		sso + ", sync: 1d}]":                                                         "stale_after must be at least",
		sso + "}]\nlisteners: [{kind: http, name: SSO}]":                             "both named sso",
		sso + "}]\nscim: {login: other, token: sixteen-characters}":                  "name of an oidc login",
		sso + "}]\nscim: {login: sso, token: short}":                                 "16 characters",
		"logins: [{kind: ldap, url: \"https://ldap.example\", base: dc=x}]":          "ldaps://",
		"logins: [{kind: ldap, url: \"ldaps://a.example\", bind_dn: cn=x, base: x}]": "go together",
		"listeners: [{kind: discord, token: x, members_only: true}]":                 "needs guilds",
	} {
		if _, err := config.DecodeConfig(config.Source{Name: "grantbot.yml", Data: []byte(text)}); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%s\nwant %q, got %v", text, says, err)
		}
	}
}
