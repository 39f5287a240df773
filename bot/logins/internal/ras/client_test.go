package ras

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/config"
)

func scriptURL(t *testing.T, text string) (s config.ScriptURL) {
	t.Helper()
	if err := s.UnmarshalText([]byte(text)); err != nil {
		t.Fatal(err)
	}
	return s
}

func TestMovedScriptIsOneScriptOverHTTPAndHTTPS(t *testing.T) {
	t.Parallel()
	old := scriptURL(t, "http://old.example/a")
	c := New(config.RAS{
		URL: scriptURL(t, "http://new.example/a"), TiedTo: old,
		Daisy: []config.ScriptURL{scriptURL(t, "https://new.example/a"), scriptURL(t, "https://new.example/b")},
	}, nil)
	for i, want := range []bool{true, true, false} {
		if tied := c.scripts[i].id == newScript(old.URL).id; tied != want {
			t.Errorf("%s has the old script's users: %v", c.scripts[i].url, tied)
		}
	}
}

func TestUnlistedURLShowsNoPartOfThePassword(t *testing.T) {
	t.Parallel()
	c := New(config.RAS{URL: scriptURL(t, "https://forum.example/a")}, nil)
	for _, password := range []string{"sesame?x", "sesame#x", "sesame/../x", "sesame`x", "sesame%41", "sesame" + strings.Repeat("x", 200)} {
		w := &walk{Client: c, Question: Question{Password: password}}
		for _, written := range []string{password, url.PathEscape(password), url.QueryEscape(password)} {
			_, err := w.listed(c.scripts[0], "/login/"+written, "redirects")
			if err == nil || strings.Contains(err.Error(), "sesame") {
				t.Errorf("%s: %v", written, err)
			}
		}
		_, err := w.listed(c.scripts[0], "/b?password="+url.QueryEscape(password), "redirects")
		if err == nil || !strings.Contains(err.Error(), "`https://forum.example/b`") {
			t.Errorf("with %s in the query alone: %v", password, err)
		}
	}
}

func TestOnlyHTTPSGoesThroughAProxy(t *testing.T) {
	t.Parallel()
	proxy := scriptURL(t, "http://proxy.example").URL
	for text, want := range map[string]*url.URL{"http://forum.example/a": nil, "https://forum.example/a": proxy} {
		if got, err := tunnel(http.ProxyURL(proxy))(&http.Request{URL: scriptURL(t, text).URL}); got != want || err != nil {
			t.Errorf("%s goes through %v, %v", text, got, err)
		}
	}
}
