package devices_test

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/store/postgres/pgtest"
)

func TestPassingTrustOn(t *testing.T) {
	t.Parallel()
	r := staffed(t, "")
	panel, other := r.pair("kim", "panel", "ops:main:door"), r.pair("kim", "other", "ops:main:door")
	r.expect("ERROR|denied|", "delegate", "pwd", panel, "scope", "ops")
	code := r.expect("OK|", "delegate", "pwd", panel, "scope", "ops:main:door:open")
	if !regexp.MustCompile(`^[1-9]\d{8}$`).MatchString(code) {
		t.Fatalf("the code is %q", code)
	}
	r.expect("ERROR|denied|", "claim", "code", code, "client_id", "lamp", "scope", "ops:main:door:open,lock")
	r.expect("ERROR|conflict|", "claim", "code", code, "client_id", "other")
	lamp := "lamp|" + r.expect("OK|", "claim", "code", code, "client_id", "lamp")
	r.expect("ERROR|unauthenticated|", "claim", "code", code, "client_id", "twin")
	bulb := r.child(lamp, "bulb", "")
	r.run("OK|open for kim", bulb, "door open")
	r.run("ERROR|denied|", bulb, "door lock")

	for id, want := range map[string]string{"panel": "parent", "bulb": "child", "other": "none", "lamp": "none", "unheard-of": "none"} {
		if got := r.expect("OK|", "relation", "pwd", lamp, "client_id", id); got != want {
			t.Errorf("%s is %q to lamp, not %q", id, got, want)
		}
	}
	r.expect("ERROR|unauthenticated|", "relation", "pwd", "lamp|wrong", "client_id", "panel")

	late := r.expect("OK|", "delegate", "pwd", panel)
	r.Advance(time.Minute)
	r.expect("ERROR|unauthenticated|", "claim", "code", late, "client_id", "late")

	orphaned := r.expect("OK|", "delegate", "pwd", lamp)
	r.Play("kim> !!device delete lamp\nbot> Revoked the device `lamp`, and 1 below it.")
	r.child(panel, "lamp", "") // a new device with the old one's id inherits nothing
	r.run("ERROR|unauthenticated|", lamp, "door open")
	r.run("ERROR|unauthenticated|", bulb, "door open")
	r.expect("ERROR|unauthenticated|", "claim", "code", orphaned, "client_id", "orphan")
	r.run("OK|", panel, "door open")
	r.run("OK|", other, "door open")
	r.run("ERROR|denied|", r.child(other, "modest", "ops:main:door:lock"), "door open")
}

func TestTrustHasLimits(t *testing.T) {
	t.Parallel()
	r := staffed(t, "")
	panel := r.pair("kim", "panel", "ops")
	deepest := panel
	for i := range 7 {
		deepest = r.child(deepest, fmt.Sprint("child-", i), "")
	}
	r.expect("ERROR|limited|", "delegate", "pwd", deepest)

	code := r.expect("OK|", "delegate", "pwd", panel)
	for range 10 {
		r.expect("ERROR|unauthenticated|", "claim", "code", "012345678", "client_id", "guesser")
	}
	r.expect("ERROR|limited|", "claim", "code", code, "client_id", "guesser")
}

// Each secret is made on one replica and used at once on another, or on both at the same moment.
func TestCodesWorkOnceAcrossReplicas(t *testing.T) {
	t.Parallel()
	config := fmt.Sprintf("store: {postgres: %q}\ntokens: {secret: %s}\n", pgtest.New(t).Database(t), strings.Repeat("s", 32))
	a := staffed(t, config)
	b := start(t, config)
	once := func(what string, use func(r rig, i int) bool) {
		t.Helper()
		var won atomic.Int32
		var users sync.WaitGroup
		for i := range 6 {
			users.Go(func() {
				if use([]rig{a, b}[i%2], i) {
					won.Add(1)
				}
			})
		}
		users.Wait()
		if won.Load() != 1 {
			t.Errorf("%s worked %d times", what, won.Load())
		}
	}
	post := func(r rig, route string, pairs ...string) string {
		result, _ := bottest.TryFetch(t, http.MethodPost, r.URL("api")+"/v1/device/"+route, "", form(pairs...), "Content-Type", "application/x-www-form-urlencoded")
		return result.Body // empty on a failure, which then wins nothing
	}

	asked := a.ask("panel", "ops")
	b.Do("kim/dm", "!!device approve "+asked.UserCode)
	panel := "panel|" + b.poll("", asked).Key
	a.run("OK|", panel, "door open")

	asked = b.ask("kiosk", "ops")
	a.Do("kim/dm", "!!device approve "+asked.UserCode)
	once("a device code", func(r rig, _ int) bool {
		return strings.Contains(post(r, "token", "grant_type", deviceGrant, "device_code", asked.DeviceCode), "access_token")
	})
	nine := a.expect("OK|", "delegate", "pwd", panel)
	once("a nine-digit code", func(r rig, i int) bool {
		return strings.HasPrefix(post(r, "claim", "code", nine, "client_id", fmt.Sprint("lamp-", i)), "OK|")
	})
	link := b.Do("kim/dm", "!!link").Output
	once("a link code", func(r rig, i int) bool {
		return r.Say(fmt.Sprintf("alt%d/dm", i), "!!link "+link+" --confirm")[0].Error == ""
	})
}
