// Package colloquy asks a Colloquy authoriser: one line out and one line back, on a connection of their own.
package colloquy

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/grantbot/grantbot/bot/logins/internal/remote"
)

const maxLine = 4096

// ErrNotWord means that a name or password was not sent, since the protocol escapes nothing.
var ErrNotWord = errors.New("not one word")

// A Client is safe for concurrent use. Its errors are ErrNotWord or a *remote.Fault.
type Client struct {
	Address string
	TLS     *tls.Config // nil for plain text
}

// An Answer is what the authoriser said.
type Answer struct {
	OK      bool
	Message string // its own words; may be empty
}

// IsWord reports whether text can be sent as a name or a password.
func IsWord(text string) bool {
	return text != "" && utf8.ValidString(text) && !strings.ContainsFunc(text, func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) })
}

// Auth checks a password.
func (c *Client) Auth(ctx context.Context, user, password string) (Answer, error) {
	return c.ask(ctx, "auth", user, password)
}

// Pass changes a password.
func (c *Client) Pass(ctx context.Context, user, old, fresh string) (Answer, error) {
	return c.ask(ctx, "pass", user, old, fresh)
}

// answerForm needs white space after the code, so that a 10 cut short is never a 1.
var answerForm = regexp.MustCompile(`(?s)^(auth|pass)[ \t]+(-?\d+)\s(.*)$`)

func (c *Client) ask(ctx context.Context, verb, user string, passwords ...string) (Answer, error) {
	words := append([]string{verb, user}, passwords...)
	if slices.ContainsFunc(words, func(word string) bool { return !IsWord(word) }) {
		return Answer{}, ErrNotWord
	}
	line, err := c.exchange(ctx, strings.Join(words, " ")+"\n")
	if errors.Is(err, bufio.ErrBufferFull) {
		return Answer{}, remote.Faultf("sent a line of over %d bytes", maxLine)
	} else if err != nil {
		return Answer{}, remote.Explain(ctx, err)
	}
	// Real authorisers refuse a pass with "auth 0". A yes counts only for the question that was asked.
	parts := answerForm.FindStringSubmatch(line)
	if parts == nil || parts[1] != verb && (verb != "pass" || parts[2] == "1") {
		return Answer{}, remote.Faultf("gave an answer that is not `%s CODE MESSAGE`", verb)
	}
	return Answer{OK: parts[2] == "1", Message: remote.Conceal(strings.TrimSpace(parts[3]), passwords...)}, nil
}

func (c *Client) exchange(ctx context.Context, request string) (string, error) {
	dial := (&net.Dialer{}).DialContext
	if c.TLS != nil {
		dial = (&tls.Dialer{Config: c.TLS}).DialContext
	}
	conn, err := dial(ctx, "tcp", c.Address)
	if err != nil {
		return "", err
	}
	hangUp := func() { _ = conn.Close() } // the answer is all that matters
	defer hangUp()
	defer context.AfterFunc(ctx, hangUp)()
	if _, err := io.WriteString(conn, request); err != nil {
		return "", err
	}
	line, err := bufio.NewReaderSize(conn, maxLine).ReadSlice('\n')
	if errors.Is(err, io.EOF) && len(line) > 0 {
		err = nil
	}
	return string(line), err
}
