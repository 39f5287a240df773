package directory_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/strongdm/scimsdk/scimsdk"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

const (
	scimToken  = "a-token-for-provisioning"
	scimConfig = "scim: {login: sso, token: " + scimToken + "}\n"
)

// A pusher sends SCIM requests as they are written.
type pusher struct {
	t *testing.T
	b *bottest.Bot
}

func (p pusher) send(method, path, body string, status int) string {
	p.t.Helper()
	result := bottest.Fetch(p.t, method, p.b.URL("api")+"/scim/v2/"+path, scimToken, body, "Content-Type", "application/scim+json; charset=utf-8")
	if result.Status != status {
		p.t.Fatalf("%s %s %.200s\nwant %d, got %d %s", method, path, body, status, result.Status, result.Body)
	}
	return result.Body
}

func (p pusher) create(resource, body string) (id string) {
	p.t.Helper()
	return bottest.Field[string](p.t, json.RawMessage(p.send(http.MethodPost, resource, body, http.StatusCreated)), "id")
}

func patchOf(operations string) string {
	return `{"schemas": ["urn:ietf:params:scim:api:messages:2.0:PatchOp"], "Operations": [` + operations + `]}`
}

func (p pusher) patch(path, operations string) string {
	p.t.Helper()
	return p.send(http.MethodPatch, path, patchOf(operations), http.StatusOK)
}

func (p pusher) find(resource, filter string) string {
	p.t.Helper()
	return p.send(http.MethodGet, resource+"?filter="+url.QueryEscape(filter), "", http.StatusOK)
}

// provisioned starts a bot for SCIM alone. Nobody signs in, so its provider need not be there.
func provisioned(t *testing.T) pusher {
	t.Helper()
	t.Parallel()
	return pusher{t, team(t, bottest.API+"logins: [{kind: oidc, name: sso, issuer: \"http://"+freeAddress(t)+"\", client_id: grantbot}]\n"+scimConfig)}
}

func TestEachWayToDeactivateIsFeltOnTheNextCommand(t *testing.T) {
	t.Parallel()
	p := startProvider(t, "no-refresh")
	p.set("a1", claims{Name: "alice", OID: "object-1"})
	b := team(t, p.config("")+strings.Replace(scimConfig, "}", ", claim: oid}", 1))
	push := pusher{t, b}
	join(t, b, "lin", "a1")
	wants(t, b.Do("ada", "!!user get alice").Text, "SCIM has not provisioned alice")
	b.Do("ada", "!!role assign admin alice")
	const person = `{"userName": "alice", "externalId": "object-1", "active": %v}`
	alice := "Users/" + push.create("Users", fmt.Sprintf(person, true))
	b.Advance(30 * 24 * time.Hour) // with SCIM behind it, there is no ttl

	for _, way := range [][2]string{
		{http.MethodPatch, patchOf(`{"op": "replace", "value": {"active": false}}`)},
		{http.MethodPut, fmt.Sprintf(person, false)},
		{http.MethodPatch, patchOf(`{"op": "Replace", "path": "active", "value": "False"}`)},
		{http.MethodPatch, "\ufeff" + patchOf(`{"op": "Add", "path": "urn:ietf:params:scim:schemas:core:2.0:User:Active", "value": false}`)},
		{http.MethodPatch, patchOf(`{"op": "Add", "path": "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User:manager", "value": "7"},
			{"op": "Add", "path": "unheard[of pr]", "value": 1}, {"op": "Replace", "value": {"externalId": "changed", "active": false}}`)},
	} {
		deploys(t, b, "lin", true)
		push.send(way[0], alice, way[1], http.StatusOK)
		deploys(t, b, "lin", false)
		wants(t, b.Ask("ada", "!!user update alice --disabled off").Text, "Activate the account there")
		push.patch(alice, `{"op": "Replace", "path": "active", "value": "True"}`)
	}
	push.send(http.MethodDelete, alice, "", http.StatusNoContent)
	deploys(t, b, "lin", false)
	wants(t, b.Do("ada", "!!user get alice").Text, "Disabled by sso: `deleted in sso, by SCIM`.")
	alice = "Users/" + push.create("Users", fmt.Sprintf(person, true))
	deploys(t, b, "lin", true)

	// A directory lifts only its own disabling.
	b.Do("ada", "!!user update alice --disabled")
	push.send(http.MethodPut, alice, fmt.Sprintf(person, false), http.StatusOK)
	push.send(http.MethodPut, alice, fmt.Sprintf(person, true), http.StatusOK)
	deploys(t, b, "lin", false)
}

func TestAPushedGroupIsKnownByItsID(t *testing.T) {
	t.Parallel()
	p := startProvider(t)
	p.set("b2", claims{Name: "bob"})
	b := team(t, p.config("")+scimConfig)
	push := pusher{t, b}
	alice, bob := push.create("Users", `{"userName": "alice", "externalId": "a1"}`), push.create("Users", `{"userName": "bob", "externalId": "b2"}`)
	join(t, b, "lin", "a1")
	join(t, b, "sam", "b2")
	b.Do("ada", "!!role assign deployer sso/&ops")
	deploys(t, b, "lin", true) // by the claim, until SCIM has a group of that name
	id := push.create("Groups", `{"displayName": "ops", "members": []}`)
	both := `[{"value": "` + alice + `"}, {"value": "` + bob + `"}]`
	for _, step := range []struct {
		operation  string
		alice, bob bool
	}{
		{`{"op": "replace", "value": {"id": "` + id + `", "displayName": "Site Ops"}}`, false, false},
		{`{"op": "Add", "path": "members", "value": ` + both + `}`, true, true},
		{`{"op": "Remove", "path": "members", "value": [{"$ref": null, "value": "` + alice + `"}]}`, false, true},
		{`{"op": "replace", "path": "members", "value": [{"value": "` + alice + `"}, {"value": "unknown"}]}`, true, false},
		{`{"op": "add", "value": {"members": ` + both + `}}, {"op": "remove", "path": "members[value eq \"` + alice + `\"]"}`, false, true},
		{`{"op": "remove", "path": "members", "value": []}`, false, true},
		{`{"op": "remove", "path": "members"}`, false, false},
		{`{"op": "add", "path": "members", "value": {"value": "` + bob + `"}}`, false, true},
	} {
		push.patch("Groups/"+id, step.operation)
		deploys(t, b, "lin", step.alice)
		deploys(t, b, "sam", step.bob)
	}
	wants(t, b.Do("ada", "!!who app deploy").Text, "bob (`chat/sam`), by deployer of the group `sso/&Site Ops`")
	wants(t, bottest.Fetch(t, http.MethodGet, b.URL("api")+"/v1/export/access", b.Admin(), "").Body, "bob,user,chat/sam,app deploy,", ",deployer,,sso/&Site Ops (sso/&id="+id+"),assigned,")
	wants(t, export(b), `id: "sso/&id=`+id+`"`, `name: "Site Ops"`)
	wants(t, apply(b, `groups: [{id: "sso/&site ops", roles: deployer}]`, "off").Text, "Nothing to change.")

	// Neither a claim that spells its id, nor a new group of its name, gets its roles.
	p.set("a1", claims{Name: "alice", Groups: []string{"id=" + id}})
	b.Do("ada", "!!directory sync sso")
	deploys(t, b, "lin", false)
	push.send(http.MethodDelete, "Groups/"+id, "", http.StatusNoContent)
	push.create("Groups", `{"displayName": "Site Ops", "members": `+both+`}`)
	deploys(t, b, "sam", false)
}

func TestSCIMReturnsWhatWasSent(t *testing.T) {
	p := provisioned(t)
	const enterprise = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User"
	wants(t, p.find("Users", `userName eq "nobody"`), `"Resources":[]`, `"itemsPerPage":0`, `"totalResults":0`)
	id := p.create("Users", `{"userName": "Lin@Example.org", "externalId": "x1", "password": "a filler", "name": {"givenName": "Lin", "familyName": "Wu"},
		"emails": [{"type": "work", "value": "lin@example.org", "primary": true}]}`)
	got := p.patch("Users/"+id, `{"op": "Replace", "path": "emails[type eq \"work\"].value", "value": "wu@example.org"},
		{"op": "Add", "path": "phoneNumbers[type eq \"mobile\"].value", "value": "555"},
		{"op": "replace", "value": {"name.givenName": "Linda", "password": "a filler", "`+enterprise+`": {"department": "SRE"}}},
		{"op": "Add", "path": "`+enterprise+`:manager", "value": "7"}, {"op": "Replace", "path": "active", "value": "False"}`)
	wants(t, got, `"userName":"Lin@Example.org"`, `{"familyName":"Wu","givenName":"Linda"}`, `[{"primary":true,"type":"work","value":"wu@example.org"}]`,
		`[{"type":"mobile","value":"555"}]`, `{"department":"SRE","manager":"7"}`, `"active":false`, `User","`+enterprise+`"]`)
	if trail := string(p.b.Do("ada", "!!audit list").Data); strings.Contains(got+trail, "filler") || strings.Contains(trail, "wu@example.org") {
		t.Error("a password was kept, or an address reached the audit trail")
	}
	for filter, count := range map[string]int{
		`userName eq "lin@example.ORG"`: 1, `externalId eq "x1"`: 1, `externalId eq "X1"`: 0, `emails[type eq "work"].value eq "wu@example.org"`: 1,
		`UserName EQ "lin@example.org" and active eq true`: 0, `userName eq "a\" and b"`: 0,
	} {
		wants(t, p.find("Users", filter), fmt.Sprintf(`"totalResults":%d`, count))
	}
	group := p.create("Groups", `{"displayName": "ops", "externalId": "g1", "members": [{"value": "`+id+`"}]}`)
	wants(t, p.find("Groups", `id eq "`+group+`" and members[value eq "`+id+`"]`), `"totalResults":1`, `"externalId":"g1"`)
	if lean := p.send(http.MethodGet, "Groups/"+group+"?excludedAttributes=members", "", http.StatusOK); strings.Contains(lean, "members") {
		t.Error(lean)
	}
	second := p.create("Users", `{"userName": "sam"}`)
	p.b.Restart()
	wants(t, p.send(http.MethodGet, "Users?startIndex=2&count=5", "", http.StatusOK), second, `"itemsPerPage":1`, `"startIndex":2`, `"totalResults":2`)
	wants(t, p.send(http.MethodGet, "ServiceProviderConfig", "", http.StatusOK), `"patch":{"supported":true}`)
	wants(t, p.send(http.MethodGet, "ResourceTypes/Group", "", http.StatusOK), `"/Groups"`)
}

func TestSCIMRefusesWhatIsWrong(t *testing.T) {
	p := provisioned(t)
	lin, ops := "Users/"+p.create("Users", `{"userName": "lin", "externalId": "x1"}`), "Groups/"+p.create("Groups", `{"displayName": "ops"}`)
	for _, c := range []struct {
		method, path, body string
		status             int
		says               string
	}{
		{"POST", "Users", `{"userName": "LIN"}`, 409, "uniqueness"},
		{"POST", "Users", `{"userName": "sam", "externalId": "x1"}`, 409, "externalId"},
		{"POST", "Groups", `{"displayName": "OPS"}`, 409, "displayName"},
		{"POST", "Users", `{}`, 400, "needs a userName"},
		{"POST", "Users", `[`, 400, "not a JSON object"},
		{"POST", "Users", `{"userName": "sam", "title": "` + strings.Repeat("x", 40_000) + `"}`, 413, "32 KiB"},
		{"PATCH", lin, patchOf(`{"op": "replace", "path": "active", "value": "maybe"}`), 400, "true or false"},
		{"PATCH", lin, patchOf(`{"op": "move", "path": "active"}`), 400, "add, replace or remove"},
		{"PATCH", ops, patchOf(`{"op": "remove", "path": "members[display co \"l\"]"}`), 400, "Name one member"},
		{"PATCH", ops, patchOf(`{"op": "remove", "path": "members", "value": ["x"]}`), 400, "Each member"},
		{"PUT", "Users/none", `{"userName": "sam"}`, 404, "no such"},
		{"GET", "Users?filter=userName+co+%22l%22", "", 400, "invalidFilter"},
		{"GET", "Users?count=many", "", 400, "whole number"},
		{"DELETE", "Users", "", 405, "method"},
	} {
		wants(t, p.send(c.method, c.path, c.body, c.status), c.says, fmt.Sprintf(`"status":"%d"`, c.status))
	}
	for _, token := range []string{"", scimToken + "x", p.b.Admin()} {
		if status := bottest.Fetch(t, http.MethodDelete, p.b.URL("api")+"/scim/v2/"+lin, token, "").Status; status != http.StatusUnauthorized {
			t.Errorf("another token got %d", status)
		}
	}
	p.b.Do("ada", "!!role update everyone --remove "+bot.AllMessages)
	p.send(http.MethodGet, lin, "", http.StatusForbidden)
}

// strongDM's client was written for another server.
func TestAnIndependentSCIMClient(t *testing.T) {
	p, ctx := provisioned(t), t.Context()
	client := scimsdk.NewClient(scimToken, &scimsdk.ClientOptions{APIUrl: p.b.URL("api") + "/scim/v2"})
	done := func(ok bool, err error) {
		t.Helper()
		if !ok || err != nil {
			t.Fatal(ok, err)
		}
	}
	lin, err := client.Users().Create(ctx, scimsdk.CreateUser{UserName: "lin@example.org", GivenName: "Lin", FamilyName: "Wu", Active: true})
	bottest.Must(t, err)
	ops, err := client.Groups().Create(ctx, scimsdk.CreateGroupBody{DisplayName: "ops"})
	bottest.Must(t, err)
	done(client.Groups().UpdateAddMembers(ctx, ops.ID, []scimsdk.GroupMember{{ID: lin.ID, Email: lin.UserName}}))
	done(client.Groups().UpdateReplaceName(ctx, ops.ID, scimsdk.UpdateGroupReplaceName{DisplayName: "sre"}))
	done(client.Users().Update(ctx, lin.ID, scimsdk.UpdateUser{Active: false}))

	found := client.Users().List(ctx, &scimsdk.PaginationOptions{PageSize: 5, Offset: 1, Filter: `userName eq "lin@example.org"`})
	if !found.Next() || found.Value().Active || found.Value().Name.GivenName != "Lin" || found.Value().Groups[0].Value != ops.ID {
		t.Fatalf("found %+v: %v", found.Value(), found.Err())
	}
	done(client.Groups().UpdateRemoveMemberByID(ctx, ops.ID, lin.ID))
	if ops, err = client.Groups().Find(ctx, ops.ID); err != nil || ops.DisplayName != "sre" || len(ops.Members) > 0 {
		t.Fatalf("found %+v: %v", ops, err)
	}
	done(client.Users().Delete(ctx, lin.ID))
	done(client.Groups().Delete(ctx, ops.ID))
	if _, err := client.Users().Find(ctx, lin.ID); err == nil {
		t.Error("a deleted user was found")
	}
}
