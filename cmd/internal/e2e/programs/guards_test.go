package programs_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// TestAProgramApprovesNothingAndMakesNoCredential gives each kind of program every right that there is.
func TestAProgramApprovesNothingAndMakesNoCredential(t *testing.T) {
	t.Parallel()
	b, ci := startWithCI(t)
	for _, user := range []string{"sam", "deployer"} {
		b.Do("ada", "!!role assign admin "+user)
		b.Do("ada", "!!role assign leads "+user)
	}
	b.Do("sam/dm", "!!password --new correct-horse-battery")
	deploy := bottest.Field[string](t, b.Do("lin", "!!app deploy prod").Data, "request")
	role := bottest.Field[string](t, b.Do("lin", "!!request create dba").Data, "request")
	pairing := b.form("/v1/device/start", "", url.Values{"client_id": {"door"}, "scope": {"ops"}})
	link := bottest.Field[string](t, b.Do("lin/dm", "!!link").Data, "code")
	agent := b.Token("sam", "--agent")
	for _, text := range []string{
		"approve " + deploy, "approve " + role, "request deny " + deploy,
		"token create", "token create --agent", "token create --user lin",
		"password --old correct-horse-battery --new another-long-password", "login --name sam --password correct-horse-battery",
		"user create spare --password another-long-password", "user update lin --password another-long-password",
		"link", "link --confirm " + link, "web", "device approve " + bottest.Field[string](t, []byte(pairing.Body), "user_code"),
		"policy apply `users: [{name: lin, identities: [chat/lin, chat/spare]}]`",
	} {
		replies := map[string]string{
			"an agent": b.Post(agent, text).Text, "a workload": b.Post(ci.token(nil), text).Text,
			"an agent in chat": b.Ask("kim/dm", "!!"+text+" --token "+agent).Text,
		}
		for who, reply := range replies {
			if !strings.Contains(reply, "Only a person can.") && !strings.Contains(reply, "not both") {
				t.Errorf("%s> %s\n%s", who, text, reply)
			}
		}
	}
	has(t, b.Ask("kim/dm", "!!login --token "+agent).Text, "Only a person can.")
	equal(t, "the deploys", b.deployed(), "")
	has(t, b.Do("sam", "!!approve "+deploy).Text, "Approved by sam")
}

func (b team) form(path, token string, form url.Values) bottest.Result {
	b.t.Helper()
	return bottest.Fetch(b.t, http.MethodPost, b.URL("api")+path, token, form.Encode(), "Content-Type", "application/x-www-form-urlencoded")
}

func TestChallengesFollowRFC6750(t *testing.T) {
	t.Parallel()
	b := start(t, "")
	for token, want := range map[string]string{
		"":                 `Bearer realm="grantbot"`,
		"nonsense":         `Bearer realm="grantbot", error="invalid_token"`,
		b.Token("lin", ""): `Bearer realm="grantbot", error="insufficient_scope"`,
		b.Admin():          "",
	} {
		equal(t, "a command's challenge", b.Post(token, "db drop").Header.Get("WWW-Authenticate"), want)
		check := bottest.Fetch(t, http.MethodGet, b.URL("api")+"/v1/check?permission=ops", token, "")
		equal(t, "a check's challenge", check.Header.Get("WWW-Authenticate"), want)
	}
}

func TestADeviceKeyIsABearerToken(t *testing.T) {
	t.Parallel()
	b := start(t, "")
	b.Do("ada", "!!role update dev --commands device")
	asked := []byte(b.form("/v1/device/start", "", url.Values{"client_id": {"door"}, "scope": {"ops"}}).Body)
	b.Do("lin/dm", "!!device approve "+bottest.Field[string](t, asked, "user_code"))
	poll := url.Values{"grant_type": {"urn:ietf:params:oauth:grant-type:device_code"}, "device_code": {bottest.Field[string](t, asked, "device_code")}}
	key := bottest.Field[string](t, []byte(b.form("/v1/device/token", "", poll).Body), "access_token")
	status := url.Values{"text": {"app status"}}
	for _, token := range []string{key, key, "door|" + key} {
		equal(t, "the answer", b.form("/v1/device/command", token, status).Body, "OK|up: true")
	}
	has(t, b.form("/v1/device/delegate", key, nil).Body, "OK|")
	has(t, b.form("/v1/device/command", key+"X", status).Body, "ERROR|unauthenticated")
	has(t, b.form("/v1/device/command", b.Token("lin", ""), status).Body, "ERROR|unauthenticated")
	b.Do("lin", "!!device delete door")
	has(t, b.form("/v1/device/command", key, status).Body, "ERROR|unauthenticated")
}

func TestRateLimit(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{Config: strings.Replace(bottest.API, "}", ", rate_limit: 2/10s}", 1)})
	b.Do("lin", "!!join")
	first, second, root := b.Token("lin", ""), b.Token("lin", ""), b.Admin()
	for i, c := range []struct {
		token string
		kind  bot.Kind
	}{
		{"wrong", bot.Unauthenticated}, {"wrong", bot.Unauthenticated}, {"wrong", bot.Limited},
		{first, ""}, {second, ""}, {first, bot.Limited}, {root, ""},
	} {
		result := b.Post(c.token, "whoami")
		if result.Error != c.kind || (result.Header.Get("Retry-After") == "5") != (c.kind == bot.Limited) {
			t.Errorf("call %d got %d %s, after %q", i, result.Status, result.Text, result.Header.Get("Retry-After"))
		}
	}
	b.Advance(4500 * time.Millisecond)
	sitsItOut := team{b, t}.proxy(func(r *http.Response) error {
		equal(t, "a wait", r.Header.Get("Retry-After") == "1", b.Now().Before(bottest.Epoch.Add(time.Minute)))
		b.Advance(time.Minute)
		return nil
	})
	shell{"GRANTBOT_URL": sitsItOut, "GRANTBOT_TOKEN": first}.start(t, "run", "token", "create").ends(t, 0, anyOutput)
}
