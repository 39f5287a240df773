package devices_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func TestADeviceEndsWithTheOutsideLoginThatApprovedIt(t *testing.T) {
	t.Parallel()
	forum := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, "scras.version = 2.1\nuser.uid = 7\nuser.usergroup.can_login = 1\n")
	}))
	t.Cleanup(forum.Close)
	r := staffed(t, fmt.Sprintf("logins: [{kind: ras, name: forum, url: %q, default: true, roles: {can_login: keeper}}]\n", forum.URL))
	r.Do("pat/dm", "!!login --name pat --password swordfish")
	if reply := r.Do("pat/dm", "!!device approve "+r.ask("spare", "ops:main:door").UserCode); strings.Contains(reply.Text, "confers nothing") {
		t.Errorf("the login's roles were overlooked: %s", reply)
	}
	r.Do("ada", "!!role assign staff device/card")
	panel := r.pair("pat", "panel", "ops")
	child := r.child(panel, "reader", "")
	for _, want := range []string{"OK|", "ERROR|unauthenticated|That device has ended"} {
		for _, pwd := range []string{panel, child} {
			r.run(want, pwd, "door open")
			r.run(want, pwd, "door open", "uuid", "card")
		}
		r.Advance(12 * time.Hour)
	}
}

func TestAHeldCommandEndsWithItsDevice(t *testing.T) {
	t.Parallel()
	drop := bot.Spec{Noun: "db", Verb: "drop", Approvals: &bot.Approvals{Count: 1}, Run: func(context.Context, *bot.Call) (bot.Reply, error) {
		t.Error("it ran")
		return bot.Reply{}, nil
	}}
	r := rig{bottest.Start(t, bottest.Setup{Controllers: []bot.Controller{{Scope: "ops", Name: "main", Specs: []bot.Spec{drop}}}}), t}
	r.Do("ada", "!!role assign admin @kim")
	r.Do("ada", "!!role assign admin @lin")
	id := strings.Split(r.run("OK|", r.pair("kim", "panel", "ops"), "db drop"), "`")[1]
	r.Advance(time.Second)
	r.pair("kim", "panel", "ops") // a new key, in place of one that was stolen
	if reply := r.Say("lin", "!!approve "+id)[0]; !strings.Contains(reply.String(), "The device that asked has been revoked.") {
		t.Error(reply)
	}
}

func TestChildrenCannotFillMemory(t *testing.T) {
	t.Parallel()
	r := staffed(t, "")
	parent := r.pair("kim", "panel", strings.Repeat("a,b,c,d,e,f,g,h:", 4)+"x:y:z") // 16,968 nodes
	for i := range 4 {
		r.child(parent, fmt.Sprint("child", i), "")
	}
	r.expect("ERROR|limited|", "claim", "code", r.expect("OK|", "delegate", "pwd", parent), "client_id", "last")
}
