package outside_test

import (
	"bytes"
	"compress/flate"
	"compress/gzip"
	"compress/zlib"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/zstd"

	"github.com/grantbot/grantbot/bot/outside"
)

func packed[W io.WriteCloser](text string, packer func(io.Writer) W) string {
	var out bytes.Buffer
	w := packer(&out)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return out.String()
}

func TestAResponseIsDecoded(t *testing.T) {
	t.Parallel()
	rawDeflate := func(w io.Writer) *flate.Writer { f, _ := flate.NewWriter(w, 1); return f }
	zstandard := func(w io.Writer) *zstd.Encoder { z, _ := zstd.NewWriter(w); return z }
	const latin = "text/plain; charset=ISO-8859-1"
	for _, c := range []struct{ kind, encoding, body, want, problem string }{
		{kind: latin, body: "caf\xe9", want: "café"},
		{kind: `text/html; charset="Shift_JIS"`, body: "\x93\xfa\x96\x7b", want: "日本"},
		{kind: "application/json; charset=utf-16", body: "\xfe\xff\x00h\x00i", want: "hi"},
		{kind: "application/json", body: "\ufeff{}", want: "{}"},
		{kind: "image/png", body: "\xff\xfe\x00\xe9", want: "\xff\xfe\x00\xe9"},
		{kind: "text/plain; charset=nonesuch", body: "café", want: "café"},
		{kind: latin, encoding: "GZIP", body: packed("caf\xe9", gzip.NewWriter), want: "café"},
		{encoding: "deflate", body: packed("hi", zlib.NewWriter), want: "hi"},
		{encoding: "deflate", body: packed("hi", rawDeflate), want: "hi"},
		{encoding: "zstd", body: packed("hi", zstandard), want: "hi"},
		{encoding: "gzip, br", body: packed(packed("hi", gzip.NewWriter), brotli.NewWriter), want: "hi"},
		{encoding: "gzip"},
		{encoding: "zstd", body: packed(strings.Repeat("a", 9<<20), zstandard), want: strings.Repeat("a", 8<<20)},
		{encoding: "gzip", body: "this is not packed", problem: "got HTTP 200, with a body that is cut short or does not fit its Content-Encoding"},
		{encoding: "compress", body: "x", problem: "is not gzip, deflate, br or zstd"},
	} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", c.kind)
			w.Header().Set("Content-Encoding", c.encoding)
			_, _ = io.WriteString(w, c.body)
		}))
		for _, header := range []http.Header{nil, {"Accept-Encoding": {"gzip, br"}}} { // with the first, net/http unpacks gzip itself
			var out strings.Builder
			err := outside.Request{Method: http.MethodGet, URL: server.URL, Header: header}.Send(t.Context(), &out)
			if out.String() != c.want || (err == nil) != (c.problem == "") || !strings.Contains(fmt.Sprint(err), c.problem) {
				t.Errorf("%s in %q: got %.40q and %v", c.kind, c.encoding, out.String(), err)
			}
		}
		server.Close()
	}
}

func TestARedirectNamesItsTargetAndNoSecret(t *testing.T) {
	t.Parallel()
	const path = "/hooks/s3cret/0123456789abcdefghijklm"
	for location, want := range map[string]string{
		"https://me:pw@new.invalid/v2/builds?sig=abc#x": "not followed; it leads to `https://new.invalid/v2/builds`",
		"/login":                     "it leads to `/login`",
		"https://new.invalid" + path: "it leads to `https://new.invalid/hooks/(secret)/(secret)`",
		"/a`b":                       "it leads to `/a'b`",
		"":                           "which is not followed",
	} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Location", location)
			w.WriteHeader(http.StatusFound)
		}))
		request := outside.Request{Method: http.MethodGet, URL: server.URL + path, Secrets: outside.Secrets{server.URL + "/hooks/s3cret"}}
		if err := request.Send(t.Context(), io.Discard); !strings.HasSuffix(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v", location, err)
		}
		server.Close()
	}
}
