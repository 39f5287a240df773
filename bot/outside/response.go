package outside

import (
	"bufio"
	"compress/flate"
	"compress/gzip"
	"compress/zlib"
	"context"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/grantbot/grantbot/bot"
)

// maxEncodings bounds the decoders, each with its buffers, that one response can ask for.
const maxEncodings = 2

var errEncoding = errors.New("its Content-Encoding is not gzip, deflate, br or zstd")

// copyBody writes a response's body without its content encoding and, if it is text in a known charset, as UTF-8.
// The limit counts what comes out, so that a small response cannot unpack into a huge one.
func copyBody(out io.Writer, response *http.Response) error {
	raw := bufio.NewReader(response.Body)
	if _, err := raw.Peek(1); errors.Is(err, io.EOF) { // such as that of HEAD, whatever the headers say
		return nil
	}
	encodings := strings.FieldsFunc(strings.ToLower(strings.Join(response.Header.Values("Content-Encoding"), ",")), func(r rune) bool { return r == ',' || r == ' ' })
	if len(encodings) > maxEncodings {
		return errEncoding
	}
	var body io.Reader = raw
	for _, encoding := range slices.Backward(encodings) {
		unpacked, err := unpack(body, encoding)
		if err != nil {
			return err
		}
		defer unpacked.Close()
		body = unpacked
	}
	_, err := io.Copy(out, io.LimitReader(asUTF8(body, response.Header.Get("Content-Type")), maxResponse))
	return err
}

func unpack(body io.Reader, encoding string) (io.ReadCloser, error) {
	switch encoding {
	case "gzip", "x-gzip":
		return gzip.NewReader(body)
	case "deflate": // some servers leave out zlib's header
		buffered := bufio.NewReader(body)
		if start, _ := buffered.Peek(2); len(start) == 2 && start[0]&0x0f == 8 && (int(start[0])<<8|int(start[1]))%31 == 0 {
			return zlib.NewReader(buffered)
		}
		return flate.NewReader(buffered), nil
	case "br":
		return io.NopCloser(brotli.NewReader(body)), nil
	case "zstd":
		decoder, err := zstd.NewReader(body, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxResponse))
		if err != nil {
			return nil, err
		}
		return decoder.IOReadCloser(), nil
	case "identity", "none", "utf-8", "utf8", "binary": // what servers write there to mean no encoding
		return io.NopCloser(body), nil
	}
	return nil, errEncoding
}

// asUTF8 goes by a byte order mark, and else by the charset. What is not said to be text is left as it is.
func asUTF8(body io.Reader, contentType string) io.Reader {
	kind, parameters, _ := mime.ParseMediaType(contentType)
	charset, unknown := htmlindex.Get(parameters["charset"])
	switch {
	case unknown == nil && charset != unicode.UTF8:
		return transform.NewReader(body, unicode.BOMOverride(charset.NewDecoder()))
	case strings.HasPrefix(kind, "text/") || strings.HasSuffix(kind, "json") || strings.HasSuffix(kind, "xml"):
		return transform.NewReader(body, unicode.BOMOverride(transform.Nop))
	}
	return body
}

// outcome says what went wrong with a response, given the error from reading its body.
func (r Request) outcome(ctx context.Context, response *http.Response, reading error) error {
	status := response.StatusCode
	switch {
	case reading != nil && ctx.Err() != nil:
		return ctx.Err()
	case status/100 == 3:
		return fmt.Errorf("got a redirect (HTTP %d), which is not followed%s", status, r.target(response))
	case status/100 != 2:
		return fmt.Errorf("failed with HTTP %d", status)
	case errors.Is(reading, errEncoding):
		return fmt.Errorf("got HTTP %d, with a body that cannot be read: %w", status, reading)
	case reading != nil && (response.Uncompressed || response.Header.Get("Content-Encoding") != ""):
		return fmt.Errorf("got HTTP %d, with a body that is cut short or does not fit its Content-Encoding", status)
	case reading != nil:
		return fmt.Errorf("got no answer: %s", networkProblem(reading))
	}
	return nil
}

// keyLength is the length from which a part of a URL is taken for a key, such as a webhook's.
const keyLength = 20

// target ends a sentence with where a redirect leads. It leaves out the query and any password. A server often
// repeats the request's own URL, so it also hides each part of a secret, and each part of that URL that may be a key.
func (r Request) target(response *http.Response) string {
	to, err := url.Parse(response.Header.Get("Location"))
	if err != nil || to.Host+to.Path == "" {
		return ""
	}
	hidden := append(slices.Clone(r.Secrets), partsOf(response.Request.URL.Path+"?"+response.Request.URL.RawQuery, keyLength)...)
	for _, secret := range r.Secrets {
		hidden = append(hidden, partsOf(secret, minSecret)...)
	}
	shown := to.Path
	if to.Host != "" {
		shown = strings.TrimPrefix(to.Scheme+"://", ":") + to.Host + to.Path
	}
	return "; it leads to " + bot.Code(hidden.Hide(shown))
}

// partsOf returns the parts of a URL that have at least so many bytes, decoded.
func partsOf(text string, least int) []string {
	var parts []string
	for part := range strings.FieldsFuncSeq(text, func(r rune) bool { return strings.ContainsRune("/?&=@:", r) }) {
		if decoded, err := url.PathUnescape(part); err == nil {
			part = decoded
		}
		if len(part) >= least {
			parts = append(parts, part)
		}
	}
	return parts
}
