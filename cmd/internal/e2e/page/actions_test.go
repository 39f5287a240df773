package page_test

import (
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func revoking(kind, id string) url.Values { return url.Values{"kind": {kind}, "id": {id}} }

func TestThePageHasNoRightsOfItsOwn(t *testing.T) {
	t.Parallel()
	b := team(t, "")
	userCode, _ := askApproval(t, b, "panel", "*")
	b.Do("kim/dm", "!!device approve "+userCode)
	userCode, _ = askApproval(t, b, "kiosk", "*")
	tokenID := bottest.Field[string](t, b.Do("kim", "!!token create").Data, "id")

	v := visitAs(t, b, "lin")
	if text := v.get("/", http.StatusOK, "Only its managers can revoke it"); strings.Contains(text, "Matrix") || strings.Contains(text, "Audit") {
		t.Errorf("lin is offered too much: %s", text)
	}
	for _, path := range []string{"/matrix", "/why?role=staff&permission=ops:main:door:open", "/audit", "/device?user_code=" + userCode} {
		v.get(path, http.StatusForbidden, "You need bot:auth:")
	}
	for kind, id := range map[string]string{"role": "developer", "token": tokenID, "identity": "chat/kim", "device": "panel"} {
		v.post("/revoke", revoking(kind, id), http.StatusForbidden, "You need bot:auth:")
	}
	v.post("/device", url.Values{"user_code": {userCode}, "answer": {"approve"}, "grants": {"*"}}, http.StatusForbidden, "You need bot:auth:device:approve")
	v.post("/revoke", revoking("identity", ""), http.StatusBadRequest, "")
	v.post("/revoke", revoking("user", "kim"), http.StatusBadRequest, "kind must be")

	b.Do("ada", "!!role update member --remove bot:auth:token")
	v.get("/", http.StatusOK, "TokensYou need bot:auth:token:list")
	b.Do("ada", "!!block create lin --grants bot:auth:account:unlink")
	v.get("/", http.StatusOK, "chat/linRevoking it needs bot:auth:account:unlink.")
	visitAs(t, b, "kim").get("/audit?user=lin&type=refusal&permission=bot:auth:device:delete", http.StatusOK, "lin device delete --id panel")
}

func TestRevoking(t *testing.T) {
	t.Parallel()
	b := team(t, "")
	b.Do("ada", "!!role assign oncall kim --in #ops --for 2h")
	b.Do("phone/dm", "!!link "+b.Do("kim/dm", "!!link").Output+" --confirm")
	made := b.Do("kim", "!!token create --label oldest").Data
	for range 25 {
		b.Token("kim", "")
	}
	userCode, _ := askApproval(t, b, "panel", "ops")
	b.Do("kim/dm", "!!device approve "+userCode)

	v := visitAs(t, b, "kim")
	v.get("/", http.StatusOK, "oncallIn chat/#ops · until 2030-01-01 11:00 UTC")
	v.get("/?tokens=3", http.StatusOK, "oldest")
	v.get("/?tokens=2", http.StatusOK, "can do whatever kim may do")
	v.post("/revoke", revoking("token", bottest.Field[string](t, made, "id")), http.StatusOK, "Revoked 1 token.")
	v.post("/revoke", url.Values{"kind": {"role"}, "id": {"oncall"}, "in": {"chat/#ops"}}, http.StatusOK, "oncall")
	v.post("/revoke", revoking("identity", "chat/phone"), http.StatusOK, "Unlinked chat/phone")
	v.post("/revoke", revoking("device", "panel"), http.StatusOK, "Revoked the device panel.")
	if text := v.get("/", http.StatusOK, "admin"); regexp.MustCompile(`oncall|phone|panel`).MatchString(text) {
		t.Errorf("something is left: %s", text)
	}
	lacks(t, v.get("/?tokens=3", http.StatusOK, "Page 3 of 3"), "oldest")
	if result := b.Post(bottest.Field[string](t, made, "token"), "whoami"); result.Error != bot.Unauthenticated {
		t.Errorf("the token still works: %s", result.Body)
	}
	v.post("/revoke", revoking("role", "admin"), http.StatusForbidden, "only an owner may remove the last one")
}

func TestLinkingBothWays(t *testing.T) {
	t.Parallel()
	b := team(t, "")
	link := strings.TrimPrefix(b.Do("phone/dm", "!!link").Output, b.URL("api"))
	v := visit(t, b)
	v.get(link, http.StatusOK, "Log in as the user that you want to link.")
	v.post("/login", url.Values{"code": {loginCode(b, "lin")}}, http.StatusOK, "Identitychat/phone")
	if reply := b.Ask("phone", "!!app status"); reply.Error != bot.Denied {
		t.Fatalf("opening the link was enough: %s", reply)
	}
	v.post("/link", url.Values{"code": {strings.TrimPrefix(link, "/link?code=")}}, http.StatusOK, "Linked chat/phone to lin")
	b.Do("phone", "!!app status")
	v.get(link, http.StatusNotFound, "wrong, used or expired")

	command := regexp.MustCompile(`!!link [A-Z-]{14}`).FindString(v.post("/link", url.Values{}, http.StatusOK, "Your link code"))
	b.Do("tablet/dm", command+" --confirm")
	b.Do("tablet", "!!app status")
}

func TestAnsweringADevice(t *testing.T) {
	t.Parallel()
	b := team(t, "")
	v := visitAs(t, b, "kim")
	userCode, poll := askApproval(t, b, "panel", "ops:main:door ops:main:app:deploy:staging")
	v.get("/device?user_code=BBBB", http.StatusNotFound, "The code that the device shows")
	v.get("/device?user_code="+strings.ToLower(userCode), http.StatusOK, "Asks to runapp deploy staging door open Approve")
	answer := func(answer, grants string) url.Values {
		return url.Values{"user_code": {userCode}, "answer": {answer}, "grants": {grants}}
	}
	v.post("/device", answer("approve", " \r\n"), http.StatusBadRequest, "at least one grant")
	v.post("/device", answer("approve", "ops::door"), http.StatusBadRequest, "ops::door Approve")
	v.post("/device", answer("", "ops"), http.StatusBadRequest, "answer must be")
	v.post("/device", answer("approve", "ops:main:door:open\r\nops:main:app:status\r\n"), http.StatusOK, "Approved the device panel")
	if scope := bottest.Field[string](t, []byte(poll()), "scope"); scope != "ops:main:door:open ops:main:app:status" {
		t.Errorf("the device got %s", scope)
	}

	userCode, poll = askApproval(t, b, "panel", "*")
	v.get("/device?user_code="+userCode, http.StatusOK, "This revokes your earlier panel")
	v.post("/device", answer("deny", "*"), http.StatusOK, "Turned down")
	if told := poll(); !strings.Contains(told, "access_denied") {
		t.Errorf("the device was told %s", told)
	}
}

// Each cell must say what the gate does for a member who has that role alone.
func TestTheMatrixAgreesWithTheGate(t *testing.T) {
	t.Parallel()
	b := team(t, "")
	v, roles := visitAs(t, b, "kim"), []string{"developer", "oncall", "staff"}
	for _, role := range roles {
		b.Do("ada", fmt.Sprintf("!!role assign %s @a-%[1]s", role))
	}
	for _, command := range []string{"app status", "app deploy staging", "app deploy prod", "db restore", "door open"} {
		row := command
		if command == "db restore" {
			row += " approval"
		}
		for _, role := range roles {
			permission := "ops:main:" + strings.ReplaceAll(command, " ", ":")
			mark, verdict := " –", " does not allow "
			if bottest.Field[bool](t, b.Do("a-"+role, "!!grant get "+permission).Data, "allowed") {
				mark, verdict = " ✓", " allows "
			}
			row += mark
			v.get("/why?role="+role+"&permission="+permission, http.StatusOK, role+verdict+command)
		}
		v.get("/matrix?permission=ops", http.StatusOK, row+" ✓ – –") // admin, member and everyone
	}
	v.get("/why?role=oncall&permission=ops:main:door:open", http.StatusOK, "oncall → developer → staff → ops:main:door:open")
	v.get("/why?role=staff&permission=bot:auth:token:list", http.StatusOK, "has it all the same, by: member → bot:auth:account,token")
	v.get("/why?role=admin&permission=bot:auth:role:assign:*", http.StatusOK, "admin allows role assign *")
	v.get("/why?role=staff&permission=ops", http.StatusNotFound, "No command has")
	v.get("/matrix?permission=a::b", http.StatusBadRequest, "Filter")
	v.get("/audit?since=soon", http.StatusBadRequest, "Filter")
}
