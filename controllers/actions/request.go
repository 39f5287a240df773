package actions

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"mime"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/outside"
	"github.com/grantbot/grantbot/config"
)

// A request is the templates of an http: block.
type request struct {
	spec      *bot.Spec
	secrets   *outside.Secrets // the command's, which are known once it is declared
	method    string
	url, body template
	headers   map[string]template
	fillBody  func(template, values) string
}

func (c *command) newRequest() (action, error) {
	r := &request{spec: c.spec, secrets: &c.secrets, method: strings.ToUpper(string(c.HTTP.Method)), headers: map[string]template{}}
	var urlErr, bodyErr error
	r.url, urlErr = c.parse(config.Template(strings.TrimSpace(string(c.HTTP.URL))))
	r.body, bodyErr = c.parse(c.HTTP.Body)
	headers, err := c.parseAll(c.HTTP.Headers)
	if err := cmp.Or(urlErr, bodyErr, err); err != nil {
		return nil, err
	}
	for name, t := range headers {
		name = http.CanonicalHeaderKey(name)
		if t.takesValues() && (name == "Host" || name == "Content-Type") {
			return nil, fmt.Errorf("a value cannot stand in the header %s", name)
		}
		r.headers[name] = t
		if !outside.FitsHeader(strings.TrimSpace(t.fill(nil))) {
			return nil, fmt.Errorf("the header %s has a line break", name)
		}
	}
	return r.prepare, cmp.Or(r.checkURL(), r.chooseEscaping())
}

var pastHost = regexp.MustCompile(`^[^/?#]*//[^/?#]*[/?#]`)

func (r *request) checkURL() error {
	if first := slices.IndexFunc(r.url, func(p piece) bool { return p.arg != "" }); first >= 0 && !pastHost.MatchString(r.url[:first].fill(nil)) {
		return errors.New("a value cannot stand in the url's scheme, host or port; put it after the first /")
	}
	return outside.CheckURL(r.url.fill(nil))
}

// chooseEscaping goes by the Content-Type, which it guesses from the body if none is declared.
func (r *request) chooseEscaping() error {
	r.fillBody = r.fillText
	if len(r.body) == 0 {
		return nil
	}
	if r.headers["Content-Type"] == nil {
		r.headers["Content-Type"] = template{{text: "text/plain; charset=utf-8"}}
		if start := strings.TrimSpace(r.body[0].text); strings.HasPrefix(start, "{") || strings.HasPrefix(start, "[") {
			r.headers["Content-Type"] = template{{text: "application/json"}}
		}
	}
	switch kind, _, _ := mime.ParseMediaType(r.headers["Content-Type"].fill(nil)); {
	case strings.HasSuffix(kind, "json"):
		sample := values{}
		for _, p := range r.body {
			if p.arg != "" {
				sample[p.arg] = "1"
			}
		}
		// With no values at all, a placeholder that is part of a number or an escape shows up.
		r.fillBody = r.fillJSON
		if !json.Valid([]byte(r.fillJSON(r.body, sample))) || !json.Valid([]byte(r.fillJSON(r.body, nil))) {
			return errors.New(`the body is not valid JSON; write it like '{"env": "{env}"}', or declare another Content-Type`)
		}
	case kind == "application/x-www-form-urlencoded":
		if strings.HasPrefix(r.body[0].text, `{"`) {
			return errors.New(`write a form's body like "env={env}&ref={ref}"`)
		}
		r.fillBody = r.fillForm
	case kind != "text/plain" && r.body.takesValues():
		return errors.New("values can be escaped only for a Content-Type of JSON, a form or text/plain")
	}
	return nil
}

func (r *request) prepare(_ *bot.Call, v values) (work, error) {
	target, err := r.fillURL(v)
	if err != nil {
		return nil, err
	}
	out := outside.Request{Method: r.method, URL: target, Header: http.Header{}, Body: r.fillBody(r.body, v), Secrets: *r.secrets}
	for name, t := range r.headers {
		for _, p := range t {
			if !outside.FitsHeader(v[p.arg]) {
				return nil, refuse(p.arg, v[p.arg], "it goes in a header, so it must be one line of plain text")
			}
		}
		out.Header.Set(name, strings.TrimSpace(r.fillText(t, v)))
	}
	return out.Send, nil
}
