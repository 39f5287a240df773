//go:build unix

package declared_test

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"reflect"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func serve(t *testing.T, handler http.HandlerFunc) string {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

type received struct {
	*http.Request
	body string
}

// record starts a server that answers each request with the same text.
func record(t *testing.T, answer string) (address string, requests chan received) {
	t.Helper()
	requests = make(chan received, 100)
	return serve(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body) // the test compares it
		requests <- received{r, string(body)}
		_, _ = io.WriteString(w, answer)
	}), requests
}

func sameJSON(t *testing.T, got, wanted string) {
	t.Helper()
	var a, b any
	bottest.Must(t, json.Unmarshal([]byte(wanted), &b))
	if err := json.Unmarshal([]byte(got), &a); err != nil || !reflect.DeepEqual(a, b) {
		t.Errorf("want %s\n got %s", wanted, got)
	}
}

func TestValuesAreEscapedForTheirPlace(t *testing.T) {
	t.Parallel()
	address, requests := record(t, "queued")
	const key = `k"e&y=\123`
	b := bottest.Start(t, bottest.Setup{Env: map[string]string{"URL": address, "KEY": key}, Config: declare(
		`{noun: text, args: [v], http: {method: PUT, url: "${URL}/apps/{v}/deploy?ref={v}&by={caller}", headers: {x-ref: "is {v}.", Authorization: "Bearer ${KEY}"}, body: '{"in": "<{v}>", "alone": {v}, "key": "${KEY}"}'}}`,
		`{noun: yaml, args: [v, {name: n, type: int, default: 3}, {name: gone, flag: true}], http: {url: "${URL}", body: {in: "<{v}>", alone: "{v}", n: {n}, gone: "{gone}", fixed: [1, "1", true, ~], key: "${KEY}"}}}`,
		`{noun: form, args: [v], http: {url: "${URL}", headers: {content-type: application/x-www-form-urlencoded}, body: "v={v}&key=${KEY}"}}`,
	)})
	run := func(noun, value string) bot.Reply {
		return b.Handle(t.Context(), bot.Command{Noun: noun, Args: bot.Args{"v": {value}}})
	}
	quote := func(text string) string {
		quoted, err := json.Marshal(text)
		bottest.Must(t, err)
		return string(quoted)
	}
	for _, value := range []string{"main", "feature/a b", `", "admin": true, "x": "`, `a\`, "a&by=b#c?d", "%2e%2e", "@host.invalid", "{v}${KEY}", "é+日本"} {
		want(t, run("text", value), "", "queued")
		r := <-requests
		segments := strings.Split(r.URL.EscapedPath(), "/")
		query := url.Values{"ref": {value}, "by": {"local/terminal"}}
		if r.Method != http.MethodPut || len(segments) != 4 || r.URL.Path != "/apps/"+value+"/deploy" || !reflect.DeepEqual(r.URL.Query(), query) {
			t.Errorf("%q led to %s %s", value, r.Method, r.URL)
		}
		if h := r.Header; h.Get("X-Ref") != "is "+value+"." || h.Get("Authorization") != "Bearer "+key || h.Get("Content-Type") != "application/json" {
			t.Errorf("%q led to the headers %v", value, h)
		}
		common := `{"in": ` + quote("<"+value+">") + `, "alone": ` + quote(value) + `, "key": ` + quote(key)
		sameJSON(t, r.body, common+"}")

		want(t, run("yaml", value), "", "queued")
		sameJSON(t, (<-requests).body, common+`, "n": 3, "gone": null, "fixed": [1, "1", true, null]}`)

		want(t, run("form", value), "", "queued")
		if form, err := url.ParseQuery((<-requests).body); err != nil || !reflect.DeepEqual(form, url.Values{"v": {value}, "key": {key}}) {
			t.Errorf("%q led to the form %v: %v", value, form, err)
		}
	}
	for value, why := range map[string]string{"..": "URL's path", "a/../b": "URL's path", "": "URL's path", "a\r\nX-Admin: 1": "in a header"} {
		want(t, run("text", value), bot.Invalid, why)
	}
	if len(requests) > 0 {
		t.Errorf("a refused value was sent: %v", (<-requests).URL)
	}
}

func TestAValueStaysInItsSegmentWhateverThePathHolds(t *testing.T) {
	t.Parallel()
	address, requests := record(t, "")
	b := bottest.Start(t, bottest.Setup{Env: map[string]string{"URL": address}, Config: declare(
		"{noun: get, args: [v], http: {url: '${URL}/café/a|b^\"<\\`>{}[]%41/{v}/status'}}",
	)})
	b.Do("ada", "!!get a/delete")
	if got := (<-requests).RequestURI; got != "/caf%C3%A9/a%7Cb%5E%22%3C%5C%60%3E%7B%7D[]%41/a%2Fdelete/status" {
		t.Errorf("asked for %s", got)
	}
}

func TestJSONIsEscapedWhereverItIsSent(t *testing.T) {
	t.Parallel()
	address, requests := record(t, "")
	const object = `{"in": "why? {v}", "path": "a\{v}", "alone": {v}}`
	b := bottest.Start(t, bottest.Setup{Env: map[string]string{"URL": address}, Config: declare(
		`{noun: plain, args: [v], http: {url: "${URL}", headers: {Content-Type: text/plain}, body: {in: "why? {v}", path: 'a\{v}', alone: "{v}"}}}`,
		`{noun: form, args: [v], http: {url: '${URL}?v={v}&q=`+strings.ReplaceAll(object, " ", "%20")+`', body: 'v={v}&payload=`+object+`',`+
			` headers: {Content-Type: application/x-www-form-urlencoded, X-Arg: '`+object+`'}}}`,
	)})
	const value, escaped = `", "admin": "\`, `\", \"admin\": \"\\`
	const wanted = `{"in": "why? ` + escaped + `", "path": "a\\` + escaped + `", "alone": "` + escaped + `"}`
	for _, noun := range []string{"plain", "form"} {
		want(t, b.Handle(t.Context(), bot.Command{Noun: noun, Args: bot.Args{"v": {value}}}), "", "Done.")
	}
	sameJSON(t, (<-requests).body, wanted)
	r := <-requests
	form, err := url.ParseQuery(r.body)
	if err != nil || form.Get("v") != value || r.URL.Query().Get("v") != value {
		t.Errorf("a plain field was changed: %s %s: %v", r.URL, r.body, err)
	}
	for _, got := range []string{form.Get("payload"), r.URL.Query().Get("q"), r.Header.Get("X-Arg")} {
		sameJSON(t, got, wanted)
	}
}

func TestRequestsThatFail(t *testing.T) {
	t.Parallel()
	elsewhere, followed := record(t, "")
	address := serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/moved":
			http.Redirect(w, r, elsewhere, http.StatusFound)
		case "/slow":
			<-r.Context().Done()
		case "/gone":
			panic(http.ErrAbortHandler)
		default:
			http.Error(w, "no such key: "+r.URL.Query().Get("key"), http.StatusForbidden)
		}
	})
	b := bottest.Start(t, bottest.Setup{Env: map[string]string{"URL": address, "KEY": "s3cret-key"}, Config: declare(
		`{noun: get, args: [path], http: {url: "${URL}/{path}?key=${KEY}"}}`,
		`{noun: slow, timeout: 50ms, http: {url: "${URL}/slow"}}`,
	)})
	want(t, b.Ask("ada", "!!get refused"), bot.Failed, "`!!get` failed with HTTP 403.\nno such key: (secret)")
	want(t, b.Ask("ada", "!!get moved"), bot.Failed, "got a redirect (HTTP 302), which is not followed")
	want(t, b.Ask("ada", "!!get gone"), bot.Failed, "got no answer: the server hung up")
	want(t, b.Ask("ada", "!!slow"), bot.Failed, "timed out after 50ms")
	if seen := b.Log.String() + string(b.Do("ada", "!!audit list").Data); len(followed) > 0 || strings.Contains(seen, "s3cret") {
		t.Errorf("%d redirects were followed; the log and the trail have %s", len(followed), seen)
	}
}
