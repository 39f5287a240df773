package client

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

// An answer is what a stand-in for the bot says to one request.
type answer struct {
	status int
	body   string
}

// scripted returns a Run whose bot gives some answers in turn, and then the last one again. It calls heard before each.
func scripted(t *testing.T, heard func(), answers ...answer) (run *Run, stderr *strings.Builder, requests *atomic.Int32) {
	t.Helper()
	stderr, requests = &strings.Builder{}, &atomic.Int32{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		heard()
		next := answers[min(int(requests.Add(1)), len(answers))-1]
		w.WriteHeader(next.status)
		_, _ = fmt.Fprint(w, next.body)
	}))
	t.Cleanup(server.Close)
	c, err := New(server.URL)
	if err != nil {
		t.Fatal(err)
	}
	return &Run{Client: c, Words: []string{"app", "deploy"}, Yes: true, Stdout: &strings.Builder{}, Stderr: stderr}, stderr, requests
}

func refusedAs(status int, kind string) answer {
	return answer{status, `{"ok": false, "error": "` + kind + `", "text": "No."}`}
}

const asksFirst = `{"ok": true, "text": "Do you mean it?", "data": {"job": "j", "request": "r", "unconfirmed": true}}`

func TestTheStatusSaysWhetherItMayHaveRun(t *testing.T) {
	t.Parallel()
	lost, done := answer{502, ""}, answer{200, `{"ok": true, "text": "Done."}`}
	held := answer{202, `{"ok": true, "text": "It waits.", "data": {"request": "r"}}`}
	unavailable := answer{503, `{"ok": false, "error": "unavailable", "text": "It failed.", "data": {"request": "r"}}`}
	for name, c := range map[string]struct {
		answers          []answer
		status, requests int
	}{
		"refused at once":                 {[]answer{refusedAs(401, "unauthenticated")}, statusFailed, 1},
		"lost, then the token has ended":  {[]answer{lost, refusedAs(401, "unauthenticated")}, statusUnknown, 2},
		"lost, then denied":               {[]answer{lost, refusedAs(403, "denied")}, statusUnknown, 2},
		"lost, then a proxy's own page":   {[]answer{lost, {404, "no such site"}}, statusUnknown, 2},
		"lost, then locked":               {[]answer{lost, refusedAs(409, "conflict")}, statusFailed, 2},
		"unavailable, and no job":         {[]answer{refusedAs(503, "unavailable"), refusedAs(400, "invalid")}, statusFailed, 2},
		"unavailable, lost, and no job":   {[]answer{refusedAs(503, "unavailable"), lost, refusedAs(400, "invalid")}, statusUnknown, 3},
		"a proxy's own time-out":          {[]answer{{524, ""}, done}, 0, 2},
		"a confirmation with no answer":   {[]answer{{202, asksFirst}, lost, {404, ""}}, statusUnknown, 3},
		"a refused confirmation":          {[]answer{{202, asksFirst}, refusedAs(403, "denied"), done}, statusFailed, 3},
		"a Go command that is itself out": {[]answer{held, done, unavailable, done}, statusFailed, 3},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			run, stderr, requests := scripted(t, func() {}, c.answers...)
			status := run.Do(t.Context())
			if status != c.status || int(requests.Load()) != c.requests {
				t.Errorf("got status %d after %d requests, want %d after %d\n%s", status, requests.Load(), c.status, c.requests, stderr)
			}
		})
	}
}

func TestNothingStartsAfterAnInterrupt(t *testing.T) {
	t.Parallel()
	done := answer{200, `{"ok": true, "text": "Done."}`}
	for want, first := range map[string]answer{"status 429": {429, ""}, "before it was confirmed": {202, asksFirst}} {
		ctx, interrupt := context.WithCancel(t.Context())
		run, stderr, _ := scripted(t, interrupt, first, done)
		status := run.Do(ctx)
		if status != statusInterrupted || !strings.Contains(stderr.String(), want) {
			t.Errorf("got status %d and %q, want %q", status, stderr, want)
		}
	}
}

func TestACommandIsNotSentOnceItsKeyHasLapsed(t *testing.T) {
	t.Parallel()
	run, _, requests := scripted(t, func() {}, answer{200, `{"ok": true, "data": {"job": "another"}}`})
	if err := run.prepare(); err != nil {
		t.Fatal(err)
	}
	run.submission.lapses = run.submission.lapses.Add(-24 * time.Hour)
	_, err := run.awaitByKey(t.Context())
	if err == nil || requests.Load() != 0 {
		t.Errorf("got %v after %d requests, want an error and none", err, requests.Load())
	}
}
