package rest

import (
	"errors"
	"net/http"
	"net/http/httptest"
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
