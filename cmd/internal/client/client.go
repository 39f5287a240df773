// Package client talks to a running bot, for `grantbot run`, `login` and shell completion.
package client

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/httpclient"
)

const (
	connectLimit = 20 * time.Second
	maxAnswer    = 256 << 20

	// Unless it is told otherwise, a Client soon gives up on a bot that it has never reached, since the URL may be wrong.
	// For one that it has reached, it sits out a restart.
	firstPatience = 3 * time.Second
	laterPatience = 2 * time.Minute
)

// A Client calls one bot. Set its fields before its first use.
type Client struct {
	// Token returns the bearer token. It is asked for each request, so it can renew one that runs out.
	Token func(context.Context) (string, error)
	// RetryFor is how long it keeps trying a bot that is away, or zero for the default.
	RetryFor time.Duration

	base    *url.URL
	http    *http.Client
	reached atomic.Bool
}

// New returns a Client for the bot at a URL.
func New(address string) (*Client, error) {
	base, err := url.Parse(strings.TrimRight(strings.TrimSpace(address), "/"))
	if err != nil || base.Host == "" || base.Scheme != "http" && base.Scheme != "https" || base.User != nil || base.RawQuery != "" || base.Fragment != "" {
		return nil, errors.New("the bot's URL must be like https://bot.example or http://127.0.0.1:4000")
	}
	base.Host = strings.ToLower(base.Host)
	// On a connection that it has used before, net/http would by itself send again a request that has an Idempotency-Key.
	transport := httpclient.SingleUse()
	transport.DialContext, transport.TLSHandshakeTimeout = (&net.Dialer{Timeout: connectLimit}).DialContext, connectLimit
	c := &Client{base: base, http: httpclient.New()}
	c.http.Transport = transport
	return c, nil
}

// URL returns the bot's URL in its standard form.
func (c *Client) URL() string { return c.base.String() }

// A request can be sent any number of times.
type request struct {
	method string
	path   string // already escaped
	header http.Header
	body   []byte
	// once marks a request that must not be carried out twice. When it is sent again it says so, and the bot sees to that.
	once bool
	// lapses is when the bot may have forgotten its idempotency key. From then on it is not sent. Zero is never.
	lapses time.Time
	// unwanted, if set, returns an error once nobody wants it carried out any more.
	unwanted func() error
}

// A result is an answer in the bot's one shape.
type result struct {
	OK    bool            `json:"ok"`
	Error bot.Kind        `json:"error,omitempty"`
	Text  string          `json:"text"`
	Data  json.RawMessage `json:"data,omitempty"`

	pending    bool // it has not ended
	summarised bool // the first line of Text is the bot's summary of a job
	about
}

// about is what a result's data may say of a job or a request.
type about struct {
	job, request, state       string
	unconfirmed, private, own bool
	files                     []string
}

// readAbout passes over a field of another type, since a Go command's data may use these names for anything.
func readAbout(data json.RawMessage) about {
	var fields struct {
		Job, Request, State  string
		Unconfirmed, Private bool
		OwnOutput            bool `json:"own_output"`
		Files                []struct{ Name string }
	}
	_ = json.Unmarshal(data, &fields)
	a := about{fields.Job, fields.Request, fields.State, fields.Unconfirmed, fields.Private, fields.OwnOutput, nil}
	for _, file := range fields.Files {
		a.files = append(a.files, file.Name)
	}
	return a
}

// A refusal is the bot's own answer that something did not work.
type refusal struct {
	answer     result
	retryAfter time.Duration
}

func (r *refusal) Error() string { return r.answer.Text }

// An outage is a failure that may pass.
type outage struct {
	error
	unsent bool // the request reached nobody
}

// errUnknown marks a failure after which nobody knows whether the command was carried out.
type errUnknown struct{ error }

// open sends a request until it is answered, and returns a response that is a success. The caller closes its body.
func (c *Client) open(ctx context.Context, r request) (*http.Response, error) {
	return retrying(ctx, c, r, c.try)
}

// ask sends a request until it has a result. A refusal is one too.
func (c *Client) ask(ctx context.Context, r request) (result, error) {
	answer, err := retrying(ctx, c, r, func(ctx context.Context, r request) (result, error) {
		response, err := c.try(ctx, r)
		if err != nil {
			return result{}, err
		}
		defer response.Body.Close()
		return c.read(response)
	})
	if refused, ok := errors.AsType[*refusal](err); ok {
		return refused.answer, nil
	}
	return answer, err
}

// command runs a built-in command that is safe to run twice.
func (c *Client) command(ctx context.Context, words ...string) (result, error) {
	return c.ask(ctx, request{method: http.MethodPost, path: "v1/commands", header: http.Header{"Prefer": {"respond-async"}}, body: wordsBody(words)})
}

func wordsBody(words []string) []byte {
	body, _ := json.Marshal(map[string][]string{"words": words}) // strings always encode
	return body
}

// try sends a request once. Any answer but a success is a refusal, an outage, or an error that will not pass.
func (c *Client) try(ctx context.Context, r request) (*http.Response, error) {
	response, err := c.send(ctx, r)
	if err != nil || response.StatusCode/100 == 2 {
		return response, err
	}
	defer response.Body.Close()
	answer, err := c.read(response)
	if err != nil {
		return nil, err
	}
	seconds, _ := strconv.Atoi(response.Header.Get("Retry-After")) // with none, it is not tried again
	return nil, &refusal{answer, time.Duration(seconds) * time.Second}
}

func (c *Client) send(ctx context.Context, r request) (*http.Response, error) {
	if !r.lapses.IsZero() && time.Now().After(r.lapses) {
		return nil, errors.New("a day has passed, so asking again could run it again")
	}
	sent, err := http.NewRequestWithContext(ctx, r.method, c.URL()+"/"+r.path, bytes.NewReader(r.body))
	if err != nil {
		return nil, err
	}
	sent.Header.Set("Content-Type", "application/json")
	maps.Copy(sent.Header, r.header)
	if c.Token != nil {
		token, err := c.Token(ctx)
		if err != nil {
			return nil, err
		}
		sent.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := c.http.Do(sent)
	if err == nil {
		c.reached.Store(true)
		return response, nil
	}
	op, _ := errors.AsType[*net.OpError](err)
	failure := fmt.Errorf("cannot reach %s: %w", c.base.Host, errors.Unwrap(err))
	if errors.As(err, new(*tls.CertificateVerificationError)) || errors.Is(err, http.ErrSchemeMismatch) {
		return nil, failure
	}
	return nil, outage{failure, op != nil && (op.Op == "dial" || op.Op == "proxyconnect")}
}

func (c *Client) read(response *http.Response) (result, error) {
	body, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer))
	if err != nil {
		return result{}, outage{error: fmt.Errorf("the answer from %s was cut short", c.base.Host)}
	}
	var answer result
	if json.Unmarshal(body, &answer) == nil && answer.OK == (answer.Error == "") {
		answer.pending, answer.about = response.StatusCode == http.StatusAccepted, readAbout(answer.Data)
		return answer, nil
	}
	return result{}, c.strange(response)
}

// strange is the error of an answer that is not the bot's. A proxy's word that the bot is away is an outage.
func (c *Client) strange(response *http.Response) error {
	failure := fmt.Errorf("%s answered with status %d, and not as grantbot does", c.base.Host, response.StatusCode)
	switch {
	case response.StatusCode >= http.StatusInternalServerError:
		return outage{error: failure}
	case response.StatusCode == http.StatusTooManyRequests:
		return outage{failure, true}
	}
	return failure
}
