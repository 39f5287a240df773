package outside

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"syscall"
	"unicode"

	"github.com/grantbot/grantbot/bot/httpclient"
)

// maxResponse is where reading stops, so that an endless response does not run until the timeout.
const maxResponse = 8 << 20

// unfit matches what a URL cannot hold as it is. Given a path with any of it,
// net/url encodes the whole path anew, and so turns a value's %2F into a slash.
var unfit = regexp.MustCompile("[^[:ascii:]]|[\"<>\\\\^`{|}]")

// A Request is one HTTP request. A redirect is never followed: the headers may hold secrets.
type Request struct {
	Method, URL string
	Header      http.Header
	Body        string
	// Repeatable lets it use a connection that Transport has kept, and be sent again if that one proves closed.
	// Any other request is sent at most once, on a connection of its own.
	Repeatable bool
	// Secrets are hidden in the target of a redirect.
	Secrets   Secrets
	Transport *http.Transport // from httpclient.NewTransport; with nil, no connection is kept
}

// Send writes the response's body to out, decoded. A status outside 2xx is an error. When ctx ends,
// the error is ctx's. Any other error completes the sentence "it …".
func (r Request) Send(ctx context.Context, out io.Writer) error {
	request, err := http.NewRequestWithContext(ctx, r.Method, unfit.ReplaceAllStringFunc(r.URL, url.QueryEscape), strings.NewReader(r.Body))
	if err != nil {
		return errors.New("has a URL that is not valid")
	}
	request.Header.Set("User-Agent", "grantbot")
	for name, values := range r.Header {
		request.Header[name] = values
	}
	if host := r.Header.Get("Host"); host != "" {
		request.Host = host
	}
	client := http.Client{Transport: httpclient.SingleUse(), CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	if r.Repeatable && r.Transport != nil {
		client.Transport = r.Transport
		request.Header["Idempotency-Key"] = nil // net/http's mark for this; it is not sent
	}
	response, err := client.Do(request)
	switch {
	case err != nil && ctx.Err() != nil:
		return ctx.Err()
	case err != nil:
		return fmt.Errorf("got no answer: %s", networkProblem(err))
	}
	defer response.Body.Close()
	return r.outcome(ctx, response, copyBody(out, response))
}

func networkProblem(err error) string {
	errno, fromSystem := errors.AsType[syscall.Errno](err)
	switch {
	case errors.As(err, new(*net.DNSError)):
		return "the host's name was not found"
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return "the server's certificate is not trusted"
	case errors.Is(err, http.ErrSchemeMismatch):
		return "the server speaks http, not https"
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return "the server hung up"
	case fromSystem:
		return errno.Error()
	}
	return "the connection failed"
}

// CheckURL says why text is not an http or https URL.
func CheckURL(text string) error {
	if u, err := url.Parse(text); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return errors.New("url must be like https://example.com/path")
	}
	if strings.ContainsFunc(text, unicode.IsSpace) {
		return errors.New("url has a space; write it as %20")
	}
	if strings.Contains(text, "#") {
		return errors.New("url has a #, and nothing after it would be sent; write it as %23")
	}
	return nil
}

// FitsHeader reports whether text can stand in a header, where nothing can escape a line break.
func FitsHeader(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) && r != '\t' })
}
