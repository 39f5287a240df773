package bottest

import (
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
)

// A Result is an HTTP response, with its JSON read if it is in the bot's one shape.
type Result struct {
	Status int         `json:"-"`
	Header http.Header `json:"-"`
	Body   string      `json:"-"`

	OK    bool            `json:"ok"`
	Error bot.Kind        `json:"error"`
	Text  string          `json:"text"`
	Data  json.RawMessage `json:"data"`
}

// Fetch makes a request, with a bearer token unless that is empty, and headers given as name and value.
func Fetch(t testing.TB, method, url, token, body string, headers ...string) Result {
	t.Helper()
	result, err := TryFetch(t, method, url, token, body, headers...)
	Must(t, err)
	return result
}

// TryFetch is Fetch for a server that may be down. Any goroutine may call it.
func TryFetch(t testing.TB, method, url, token, body string, headers ...string) (Result, error) {
	request, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	if err != nil {
		return Result{}, err
	}
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return Result{}, err
	}
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	result := Result{Status: response.StatusCode, Header: response.Header, Body: string(data)}
	_ = json.Unmarshal(data, &result) // Body has what is not JSON
	return result, err
}

// TextBody returns the body that runs a command's text.
func TextBody(text string) string {
	body, _ := json.Marshal(map[string]string{"text": text}) // strings always encode
	return string(body)
}

// Post runs a command over the listener "api".
func (b *Bot) Post(token, text string) Result {
	b.t.Helper()
	return Fetch(b.t, http.MethodPost, b.URL("api")+"/v1/commands", token, TextBody(text))
}

// Token has a speaker run `!!token create` with these flags, and returns the token.
func (b *Bot) Token(speaker, flags string) string {
	b.t.Helper()
	return Field[string](b.t, b.Do(speaker, "!!token create "+flags).Data, "token")
}

// Admin makes the admin root, and returns a token of its.
func (b *Bot) Admin() string {
	b.t.Helper()
	b.Do("ada", "!!user create root")
	b.Do("ada", "!!role assign admin root")
	return b.Token("ada", "--user root")
}

// Field returns one field of a result's data, which must be there.
func Field[T any](t testing.TB, data json.RawMessage, name string) (value T) {
	t.Helper()
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(data, &fields); err != nil || json.Unmarshal(fields[name], &value) != nil {
		t.Fatalf("no %T %q in %s", value, name, data)
	}
	return value
}
