package page

import (
	"html/template"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
)

// workScreens are those for someone who is logged in, beside the account's own.
func workScreens() map[string]func(*visit) error {
	return map[string]func(*visit) error{
		"GET /revoke":    (*visit).askRevoke,
		"GET /commands":  (*visit).commands,
		"GET /run":       (*visit).askRun,
		"POST /run":      (*visit).runForm,
		"GET /jobs":      (*visit).jobs,
		"GET /job":       (*visit).job,
		"GET /log":       (*visit).followLog,
		"GET /file":      (*visit).file,
		"GET /requests":  (*visit).requests,
		"GET /request":   (*visit).request,
		"POST /request":  (*visit).answerRequest,
		"GET /people":    (*visit).people,
		"GET /person":    (*visit).person,
		"GET /roles":     (*visit).roles,
		"GET /role":      (*visit).role,
		"GET /who":       (*visit).who,
		"GET /audit.csv": (*visit).auditFile,
	}
}

type tab struct {
	Label, URL string
	Current    bool
}

// tabs returns those that the visitor may use, and marks the one that a view belongs to.
func (v *visit) tabs(view string) (tabs []tab) {
	for _, t := range []struct{ label, url, permission, views string }{
		{"Account", "./", "bot:auth:session:get", "account revoke device link code"},
		{"Commands", "commands", "bot:util:help:run", "commands run"},
		{"Jobs", "jobs", "bot:run:job:list", "jobs job"},
		{"Requests", "requests", "bot:auth:request:list", "requests request"},
		{"People", "people", "bot:auth:user:list", "people person"},
		{"Roles", "roles", "bot:auth:role:list", "roles role"},
		{"Matrix", "matrix", "bot:auth:role:matrix", "matrix why"},
		{"Audit", "audit", "bot:auth:audit:list", "audit"},
	} {
		if v.may(t.permission) {
			tabs = append(tabs, tab{t.label, t.url, strings.Contains(" "+t.views+" ", " "+view+" ")})
		}
	}
	return tabs
}

func (s *site) functions() template.FuncMap {
	return template.FuncMap{
		"spans": s.spans, "when": bot.When, "join": strings.Join, "count": bot.Count, "visible": visible, "named": s.named, "withNames": s.withNames,
		"bytes": bot.Bytes, "span": span, "tone": tone, "href": href,
	}
}

// span words a number of seconds.
func span(seconds float64) string { return bot.Span(time.Duration(seconds * float64(time.Second))) }

// tone returns the style of a job's state, a request's status or an entry's result.
func tone(word string) string {
	switch word {
	case "ok", "done":
		return "yes"
	case "held", "queued", "running", "started", "pending", "approved", "confirmed", "repeat", "paused":
		return "open"
	}
	return "failed"
}

// href returns a relative URL, from a path and each field's name and value. Empty fields are left out.
func href(path string, fields ...string) string {
	query := url.Values{}
	for i := 0; i+1 < len(fields); i += 2 {
		if fields[i+1] != "" {
			query.Set(fields[i], fields[i+1])
		}
	}
	return strings.TrimSuffix(path+"?"+query.Encode(), "?")
}

var ownPage = regexp.MustCompile(`^(\./|[a-z]+)([?#][[:graph:]]*)?$`)

// back returns the page that a form asks to return to, if that is one of ours, and else "".
func (v *visit) back() string {
	if to := v.field("back"); ownPage.MatchString(to) {
		return to
	}
	return ""
}

// need refuses a screen at once, where its own command would come only after the visitor has filled it in.
func (v *visit) need(permission string) error {
	m := v.Message(v.r)
	m.Caller = v.caller
	return v.Host.Pipeline.Gate.Admit(v.r.Context(), m, permission)
}

func (v *visit) notFound() error {
	v.refuse(bot.Errorf(bot.NotFound, "There is no page at this address."), "problem", "Not found", nil)
	return nil
}

// browserName tells a user's browsers apart, in words of our own.
func browserName(r *http.Request) string {
	first := func(pairs ...string) string {
		for i := 0; i < len(pairs); i += 2 {
			if strings.Contains(r.UserAgent(), pairs[i]) {
				return pairs[i+1]
			}
		}
		return ""
	}
	name := first("Edg", "Edge", "Firefox/", "Firefox", "FxiOS/", "Firefox", "Chrome/", "Chrome", "CriOS/", "Chrome", "Safari/", "Safari", "", "A browser")
	return name + first("Android", " on Android", "iPhone", " on an iPhone", "iPad", " on an iPad", "Windows", " on Windows", "Mac OS", " on a Mac", "Linux", " on Linux")
}
