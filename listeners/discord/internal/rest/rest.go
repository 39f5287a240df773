// Package rest calls Discord's HTTP API through discordgo, within Discord's rate limits.
//
// The waiting and retrying are done here. discordgo's own ignore the context, retry without end,
// can post a message twice, and keep a bucket for every interaction for good.
package rest

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/grantbot/grantbot/bot/httpclient"
)

const (
	maxTries       = 5
	maxWait        = time.Minute // a request that would have to wait longer fails
	requestTimeout = 20 * time.Second
	maxAnswer      = 16 << 20
)

// A Client is safe for concurrent use.
type Client struct {
	session   *discordgo.Session
	base      string
	transport *http.Transport
	limits    *limits
}

// New returns a Client for the API at base, which has no /api/v9.
func New(base, token string) *Client {
	return &Client{
		session: &discordgo.Session{Token: "Bot " + token, LogLevel: -1, UserAgent: "DiscordBot (https://github.com/bwmarrin/discordgo, v" + discordgo.VERSION + ") grantbot"},
		base:    base + "/api/v" + discordgo.APIVersion, limits: newLimits(),
		transport: httpclient.NewTransport(),
	}
}

// Close closes the idle connections.
func (c *Client) Close() { c.transport.CloseIdleConnections() }

// A Request is one call.
type Request struct {
	Method, Path string
	Route        string // what it shares its rate limit with; else Path
	Body         []byte // JSON
	Files        []File
	Once         bool // a repeat could act twice, so it is tried again only after a 429
	Interaction  bool // it is outside the global rate limit
	Background   bool // it may use only a share of the global rate limit, so that it holds up no other
	// DoneCode is how Discord refuses a repeat of it. After a try whose answer was lost, that means success.
	DoneCode int
}

// A File goes with a message.
type File struct {
	Name    string
	Content []byte
}

// Get fetches a path.
func Get[T any](ctx context.Context, c *Client, path string) (T, error) {
	return Call[T](ctx, c, Request{Method: http.MethodGet, Path: path})
}

// Call makes a request, and decodes its answer.
func Call[T any](ctx context.Context, c *Client, r Request) (value T, err error) {
	body, err := c.do(ctx, r)
	if err == nil && json.Unmarshal(body, &value) != nil {
		err = errors.New("the answer is not what Discord would send")
	}
	return value, err
}

// Do makes a request whose answer does not matter.
func (c *Client) Do(ctx context.Context, r Request) error {
	_, err := c.do(ctx, r)
	return err
}

func (c *Client) do(ctx context.Context, r Request) ([]byte, error) {
	route, err := c.limits.enter(ctx, r.Method+" "+cmp.Or(r.Route, r.Path))
	if err != nil {
		return nil, err
	}
	defer route.leave()
	for try, lost := 1, false; ; try++ {
		if r.Background {
			if err := c.limits.background.Wait(ctx); err != nil {
				return nil, err
			}
		}
		if err := c.limits.wait(ctx, route, !r.Interaction); err != nil {
			return nil, err
		}
		a, err := c.send(ctx, r)
		if err == nil {
			c.limits.note(route, a)
			if a.status/100 == 2 {
				return a.body, nil
			}
			refusal := &Error{Status: a.status}
			_ = json.Unmarshal(a.body, refusal) // a proxy's page has only its status
			if lost && r.DoneCode != 0 && refusal.Code == r.DoneCode {
				return nil, nil
			}
			err = refusal
		}
		switch {
		case try == maxTries || ctx.Err() != nil:
			return nil, err
		case a.status == http.StatusTooManyRequests:
		case !r.Once && try < 3 && (a.status == 0 || a.status >= 500):
			lost, route.until = true, time.Now().Add(time.Duration(try)*250*time.Millisecond)
		default:
			return nil, err
		}
	}
}

// An answer is filled in on its way to discordgo, which keeps the headers to itself.
type answer struct {
	transport http.RoundTripper
	status    int
	header    http.Header
	body      []byte
}

func (a *answer) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := a.transport.RoundTrip(request)
	if err == nil {
		a.status, a.header = response.StatusCode, response.Header
		response.Body = http.MaxBytesReader(nil, response.Body, maxAnswer) // discordgo reads all that comes
	}
	return response, err
}

// send makes one try. It returns an error only if no whole answer came.
func (c *Client) send(ctx context.Context, r Request) (*answer, error) {
	a, kind, body := &answer{transport: c.transport}, "application/json", r.Body
	var err error
	if len(r.Files) > 0 {
		var files []*discordgo.File
		for _, f := range r.Files {
			files = append(files, &discordgo.File{Name: f.Name, ContentType: http.DetectContentType(f.Content), Reader: bytes.NewReader(f.Content)})
		}
		if kind, body, err = discordgo.MultipartBodyWithJSON(json.RawMessage(r.Body), files); err != nil {
			return a, err
		}
	}
	a.body, err = c.session.RequestWithLockedBucket(r.Method, c.base+r.Path, kind, body, discordgo.NewRatelimiter().LockBucket(""), 0,
		discordgo.WithContext(ctx), discordgo.WithClient(&http.Client{Transport: a, Timeout: requestTimeout}))
	if err == nil || a.status >= 400 {
		return a, nil
	}
	return &answer{}, fmt.Errorf("cannot reach Discord: %w", withoutAddress(err))
}

// retryAfter returns how long a 429 asks for, and whether that holds for every route.
func (a *answer) retryAfter() (wait time.Duration, global bool) {
	var told struct {
		RetryAfter float64 `json:"retry_after"`
		Global     bool    `json:"global"`
	}
	_ = json.Unmarshal(a.body, &told) // one from Cloudflare has only the header
	return cmp.Or(seconds(told.RetryAfter), a.seconds("Retry-After"), time.Second), told.Global || a.header.Get("X-RateLimit-Global") != ""
}

func (a *answer) seconds(header string) time.Duration {
	n, _ := strconv.ParseFloat(a.header.Get(header), 64)
	return seconds(n)
}

func seconds(n float64) time.Duration {
	return time.Duration(min(max(n, 0), 24*60*60) * float64(time.Second))
}
