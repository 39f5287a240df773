package rest

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"
)

func TestAnAnswerIsBounded(t *testing.T) {
	t.Parallel()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write(make([]byte, maxAnswer+1)) // the client may hang up first
	}))
	defer server.Close()
	client := New(server.URL, "token")
	defer client.Close()
	_, err := client.send(t.Context(), Request{Method: http.MethodGet, Path: "/gateway"})
	if !errors.As(err, new(*http.MaxBytesError)) {
		t.Errorf("got %v", err)
	}
}

func TestWhichHostsServeFiles(t *testing.T) {
	client := New("https://proxy.test:8443/discord", "token")
	for address, want := range map[string]bool{
		"https://cdn.discordapp.com/attachments/1/2/a": true, "https://media.discordapp.net/a": true, "https://proxy.test:8443/a": true,
		"http://cdn.discordapp.com/a": false, "https://cdn.discordapp.com.other.test/a": false, "https://cdn.discordapp.com@other.test/a": false,
		"https://proxy.test/a": false, "https://proxy.test:844/a": false, "/a": false,
	} {
		if parsed, err := url.Parse(address); err != nil || client.servesFiles(parsed) != want {
			t.Errorf("%s: want %t (%v)", address, want, err)
		}
	}
}
