package devices_test

import (
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

const sharedPassword = "devices: {password: open-sesame, grants: [\"ops:main:door:open\"], auto_register: true}\n"

func TestAloneWithinTheApproversRights(t *testing.T) {
	t.Parallel()
	r := staffed(t, "")
	panel := r.pair("kim", "panel", "ops:main:door:open bot:auth:role")
	r.run("OK|open for kim", panel, "!!door open")
	r.run("ERROR|denied|This device may not use `ops:main:door:lock`", panel, "door lock")
	r.run("ERROR|denied|You need `bot:auth:role:list`", panel, "role list")
	r.Restart()
	r.Do("ada", "!!role unassign keeper kim")
	r.run("ERROR|denied|", panel, "door open")
	r.Do("ada", "!!role assign staff kim")
	r.run("OK|", panel, "door open")
	r.Do("ada", "!!user delete kim")
	r.run("ERROR|unauthenticated|", panel, "door open")
}

func TestAPersonIsLimitedThreeWays(t *testing.T) {
	t.Parallel()
	r := staffed(t, "devices: {auto_register: true}\n")
	narrow, wide := r.pair("kim", "narrow", "ops:main:door:open"), r.pair("kim", "wide", "*")
	lin := []string{"uuid", "card-7", "avname", "Lin Wu"}
	r.run("ERROR|denied|You need `ops:main:door:open`", wide, "door open", lin...)
	r.Do("ada", "!!role assign admin device/card-7")
	r.run("OK|open for Lin-Wu", narrow, "door open", lin...)
	r.run("ERROR|denied|This device may not", narrow, "door lock", lin...)
	r.run("OK|You are Lin-Wu (`device/card-7`)", wide, "whoami", lin...)

	r.Do("ada", "!!role update keeper --remove bot:util:echo")
	r.run("ERROR|denied|This device's approver needs", wide, "echo hi", lin...)

	r.Do("ada", "!!role assign admin kim")
	for _, text := range []string{"role list", "token create", "link", "web", "password --new x", "account delete", "device list", "join", "why echo"} {
		r.run("ERROR|denied|", wide, text, lin...)
	}
}

func TestABadlyNamedPersonIsRefused(t *testing.T) {
	t.Parallel()
	r := staffed(t, "devices: {auto_register: true}\n")
	panel := r.pair("kim", "panel", "ops")
	for _, uuid := range []string{"", "&group", "card\xff", `card\.7`, r.Token("kim", "")} {
		r.run("ERROR|invalid|", panel, "door open", "uuid", uuid)
	}
	for _, field := range []string{"avname", "UUID", "uid", "sloodleuuid", "uuid "} {
		r.run("ERROR|invalid|Send the person's id as `uuid`", panel, "door open", field, "card")
	}
	r.run("ERROR|denied|You need", panel, "door open", "uuid", `CORP\lin`, "object_uuid", "7")
	r.run("OK|open for kim", panel, "door open", "nocache", "7")
}

func TestBlocks(t *testing.T) {
	t.Parallel()
	r := staffed(t, "")
	r.Do("ada", "!!role assign staff device/card")
	panel := r.pair("kim", "panel", "ops")
	lamp, code := r.child(panel, "lamp", ""), r.expect("OK|", "delegate", "pwd", panel)
	each := func(want string) {
		t.Helper()
		for _, pwd := range []string{panel, lamp} {
			r.run(want, pwd, "door open")
			r.run(want, pwd, "door open", "uuid", "card")
		}
	}
	r.Do("ada", "!!block create @kim")
	each("ERROR|denied|")
	r.run("ERROR|denied|", panel, "door open", "uuid", "stranger")
	r.expect("ERROR|denied|", "delegate", "pwd", panel)
	r.expect("ERROR|denied|", "claim", "code", code, "client_id", "bell")
	r.Do("ada", "!!unblock @kim")
	each("OK|")
	r.Do("ada", "!!block create @kim --grants ops:main:door:open --for 1h")
	each("ERROR|denied|")
	r.Advance(time.Hour)
	r.Do("ada", "!!block create device/card")
	r.Do("ada", "!!block create device/stranger")
	r.run("ERROR|denied|", panel, "door open", "uuid", "card")
	r.run("ERROR|denied|", panel, "door open", "uuid", "stranger")
	r.run("OK|", panel, "door open")
}

func TestADeviceCannotBecomeItsApprover(t *testing.T) {
	t.Parallel()
	r := staffed(t, "")
	r.Do("ada", "!!role assign admin kim")
	panel := r.pair("kim", "panel", "*")
	_, invitation, _ := strings.Cut(r.run("ERROR|unauthenticated|", panel, "door open", "uuid", "own-card"), "code=")
	for _, text := range []string{
		"link", "web", "token create", "password --new hunter2hunter2", "user update kim --password hunter2hunter2",
		"link " + invitation + " --confirm", "device approve " + r.ask("twin", "*").UserCode, "echo hi --token " + r.Token("kim", ""),
	} {
		r.run("ERROR|denied|", panel, text)
	}
	if result := r.Post(r.Token("kim", ""), "link "+invitation+" --confirm"); result.Error != bot.Denied {
		t.Errorf("a token took an invitation: %s", result.Body)
	}
	if result := r.Post(strings.TrimPrefix(panel, "panel|"), "door open"); result.Error != bot.Unauthenticated {
		t.Errorf("a key served as a token: %s", result.Body)
	}
}

func TestAStrangerGetsALink(t *testing.T) {
	t.Parallel()
	r := staffed(t, "")
	panel := r.pair("kim", "panel", "ops")
	invite := func(card string) string {
		t.Helper()
		_, code, found := strings.Cut(r.run("ERROR|unauthenticated|", panel, "door open", "uuid", card), r.URL("api")+"/link?code=")
		if !found {
			t.Fatal("the refusal has no link")
		}
		return code
	}
	code, other := invite("card"), invite("other")
	r.Do("ada", "!!role assign staff @lin")
	r.Do("lin/dm", "!!link "+code+" --confirm")
	r.run("OK|open for lin", panel, "door open", "uuid", "card")
	r.refused(bot.NotFound, "kim/dm", "!!link "+code+" --confirm")
	r.Do("lin", "!!account unlink device/card")
	invite("card")
	r.Do("kim", "!!device delete panel")
	r.refused(bot.NotFound, "lin/dm", "!!link "+other+" --confirm")
}

func TestSharedPassword(t *testing.T) {
	t.Parallel()
	off := start(t, "devices: {grants: [ops]}\n")
	off.run("ERROR|unauthenticated|", "", "door open")
	off.run("ERROR|unauthenticated|", "open-sesame", "door open")

	r := staffed(t, sharedPassword)
	r.run("OK|", "open-sesame", "door open")
	r.run("ERROR|denied|", "open-sesame", "door lock")
	r.run("ERROR|denied|", "open-sesame", "door open", "uuid", "card")
	r.Do("ada", "!!role assign staff device/card")
	r.expect("OK|open for card", "command", "sloodlepwd", "open-sesame", "avuuid", "card", "text", "door open")
	r.run("ERROR|denied|", "open-sesame", "door lock", "uuid", "card")
	r.expect("ERROR|denied|", "delegate", "pwd", "open-sesame")

	for range 20 {
		r.run("ERROR|unauthenticated|", "last-year's", "door open")
	}
	r.run("OK|", "open-sesame", "door open")
	for i := range 9 {
		r.run("ERROR|unauthenticated|", fmt.Sprint("guess", i), "door open")
	}
	r.run("ERROR|limited|", "open-sesame", "door open")
	r.Advance(time.Minute)
	r.run("OK|", "open-sesame", "door open")
}

func TestRepliesSuitSimpleScripts(t *testing.T) {
	t.Parallel()
	r := staffed(t, "")
	panel, route := r.pair("kim", "panel", "*"), r.URL("api")+"/v1/device/command"
	if long := r.run("OK|é", panel, "echo "+strings.Repeat("é", 3000)); !utf8.ValidString(long) || !strings.HasSuffix(long, "é…") {
		t.Errorf("a long reply ends with %q", long[len(long)-8:])
	}
	r.run("ERROR|invalid|", panel, "")
	r.run("ERROR|invalid|There is no command", panel, "dance")
	r.run("ERROR|too_large|", panel, "echo "+strings.Repeat("x", 17<<10))
	r.run("ERROR|too_large|", panel, strings.Repeat("x", 1<<20))
	r.run("ERROR|invalid|", panel, "door open", "text", "door lock")
	for _, c := range [][3]string{
		{"GET", "?pwd=" + panel + "&text=!!echo+a|b", "OK|a|b"},
		{"GET", "?pwd=%zz", "ERROR|invalid|"},
		{"GET", "", "ERROR|unauthenticated|"},
		{"PUT", "?pwd=" + panel + "&text=door+open", "ERROR|invalid|"},
	} {
		if result := bottest.Fetch(t, c[0], route+c[1], "", ""); result.Status != http.StatusOK || !strings.HasPrefix(result.Body, c[2]) {
			t.Errorf("%s %s: %d %s", c[0], c[1], result.Status, result.Body)
		}
	}
	// A body is read or refused, never ignored: it may name the person.
	for _, c := range [][4]string{
		{"POST", "multipart/form-data; boundary=x", "--x\r\nContent-Disposition: form-data; name=uuid\r\n\r\ncard\r\n--x--", "ERROR|unauthenticated|I do not know you"},
		{"POST", "multipart/form-data; boundary=x", "--x\r\nContent-Disposition: form-data; name=uuid; filename=a\r\n\r\ncard\r\n--x--", "ERROR|invalid|"},
		{"POST", "text/plain", "uuid=card", "ERROR|invalid|"},
		{"GET", "application/x-www-form-urlencoded", "uuid=card", "ERROR|invalid|"},
	} {
		if result := bottest.Fetch(t, c[0], route+"?text=door+open&pwd="+panel, "", c[2], "Content-Type", c[1]); !strings.HasPrefix(result.Body, c[3]) {
			t.Errorf("%s as %s: %s", c[0], c[1], result.Body)
		}
	}
}

func TestNoSecretIsKeptOrLogged(t *testing.T) {
	t.Parallel()
	r := staffed(t, sharedPassword+"audit: {log: true}\n")
	asked := r.ask("panel", "*")
	r.Do("kim/dm", "!!device approve "+asked.UserCode)
	key := r.poll("", asked).Key
	nine := r.expect("OK|", "delegate", "pwd", "panel|"+key)
	link := r.Do("kim/dm", "!!link").Output
	_, web, _ := strings.Cut(r.Do("kim/dm", "!!web").Output, "code=")
	secrets := []string{
		key, nine, link, strings.ReplaceAll(link, "-", ""), web, asked.DeviceCode, asked.UserCode, strings.ReplaceAll(asked.UserCode, "-", ""),
		r.expect("OK|", "claim", "code", nine, "client_id", "lamp"), "open-sesame",
	}
	r.Do("kit/dm", "!!link "+link)
	seen := ""
	for _, pwd := range []string{"panel|" + key, "lamp|" + key, key, "panel|wrong", "open-sesame"} {
		seen += bottest.Fetch(t, "GET", r.URL("api")+"/v1/device/command?"+form("pwd", pwd, "text", "door open"), "", "").Body
	}
	seen += string(r.Do("ada", "!!audit list --limit 1000").Data) + string(r.Do("kim", "!!device list").Data)
	r.Stop()
	status, _, problem := r.CLI("", "backup", r.Dir+"/backup")
	if status != 0 {
		t.Fatal(problem)
	}
	files := os.DirFS(r.Dir + "/data")
	bottest.Must(t, fs.WalkDir(files, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := fs.ReadFile(files, path)
		seen += string(content)
		return err
	}))
	backup, err := os.ReadFile(r.Dir + "/backup")
	bottest.Must(t, err)
	seen += string(backup) + r.Log.String()
	if !strings.Contains(seen, "key_hash") {
		t.Fatal("the stored devices were not among what was searched")
	}
	for i, secret := range secrets {
		if strings.Contains(seen, secret) {
			t.Errorf("secret %d got out", i)
		}
	}
}

func TestADeviceGivesNobodyAWayIn(t *testing.T) {
	t.Parallel()
	r := staffed(t, "")
	r.Do("ada", "!!role assign admin kim")
	r.Do("ada", "!!role assign staff @lin")
	panel := r.pair("kim", "panel", "*")
	r.run("OK|", panel, "user create plain")
	for _, text := range []string{
		"user update lin --password hunter2hunter2", "user create mal --password hunter2hunter2", "user update lin --authenticator none",
		"user create old --md5 0123456789abcdef0123456789abcdef", "token create --user lin",
		`policy apply "users: [{name: lin, identities: [chat/lin, chat/mal]}]"`,
	} {
		if why := r.run("ERROR|denied|", panel, text); !strings.Contains(why, "outlive it") {
			t.Errorf("%s was refused for another reason: %s", text, why)
		}
	}
	r.refused(bot.Unauthenticated, "mal/dm", "!!login lin --password hunter2hunter2")
}
