package gateway

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/bwmarrin/discordgo"
	"github.com/gorilla/websocket"
)

const (
	openTimeout = 20 * time.Second
	dialTimeout = 15 * time.Second // well within the time for opening, so that an outage is not taken for errStuck
	// After so many tries in a row that reach nothing, every other one goes to the gateway's first address.
	resumeAddressTries = 4
)

var errStuck = errors.New("the gateway did not answer in time")

// A session is one of Discord's, and lasts over as many connections as can resume it.
type session struct {
	client    *discordgo.Session
	address   string
	link      atomic.Pointer[link]
	resumeAt  atomic.Pointer[url.URL]
	resumable atomic.Bool // READY has come
	live      atomic.Bool // READY or RESUMED has come on this connection

	unreached     atomic.Int32 // tries in a row that no gateway answered
	failedResumes int
}

// outlasts notes how a connection ended, and reports whether the session is worth another try.
// A try that never reached the gateway says nothing about the session, so an outage of any length does not end it.
func (s *session) outlasts(err error, lasted bool) bool {
	switch l := s.link.Load(); {
	case l == nil || !l.greeted.Load():
		s.unreached.Add(1)
	case lasted:
		s.unreached.Store(0)
		s.failedResumes = 0
	default:
		s.unreached.Store(0)
		s.failedResumes++
	}
	return s.resumable.Load() && !endsSession(err) && s.failedResumes < resumeTries
}

// resumeAddress returns where Discord said to resume, or nil for the first address. Either may be the one that is down.
func (s *session) resumeAddress() *url.URL {
	if tries := s.unreached.Load(); tries >= resumeAddressTries && tries%2 == 0 {
		return nil
	}
	return s.resumeAt.Load()
}

func (g *Gateway) newSession(shard *shard, address string, held func() bool) (*session, error) {
	client, err := discordgo.New("Bot " + g.Token)
	if err != nil {
		return nil, err
	}
	s := &session{client: client, address: address}
	client.LogLevel, client.SyncEvents, client.StateEnabled, client.ShouldReconnectOnError, client.Compress = -1, true, false, false, false
	client.ShardID, client.ShardCount, client.Identify.Intents = shard.id, g.Shards, g.Intents
	client.Client = &http.Client{Transport: s}
	client.AddHandler(func(_ *discordgo.Session, event *discordgo.Event) {
		if !held() { // the next holder gets it too
			return
		}
		g.Handle(event, !s.live.Load())
		if event.Type == "READY" {
			s.noteReady(event)
		}
		if event.Type == "READY" || event.Type == "RESUMED" {
			s.live.Store(true)
			shard.set(nil)
			g.Log.Info("connected to Discord", "shard", shard.id, "resumed", event.Type == "RESUMED")
		}
	})
	return s, nil
}

func (s *session) noteReady(event *discordgo.Event) {
	var ready struct {
		ResumeAt string `json:"resume_gateway_url"`
	}
	_ = json.Unmarshal(event.RawData, &ready) // without it, the first address serves
	if at, err := url.Parse(ready.ResumeAt); err == nil && at.Host != "" {
		s.resumeAt.Store(at)
	}
	s.resumable.Store(true)
}

// RoundTrip answers the one request that discordgo makes to connect: where the gateway is.
func (s *session) RoundTrip(*http.Request) (*http.Response, error) {
	body, err := json.Marshal(map[string]string{"url": s.address})
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader(string(body)))}, err
}

// dialer puts a link under the connection. Its Proxy hook, which sees the request first,
// sends a resume to the address that Discord gave for it: discordgo knows only the first one.
func (s *session) dialer(ctx context.Context) *websocket.Dialer {
	var request *http.Request
	connect := func(_ context.Context, _, address string) (net.Conn, error) {
		proxy, err := http.ProxyFromEnvironment(request)
		if err != nil {
			return nil, errors.New("the proxy in the environment is not a valid address")
		}
		var secure *tls.Config
		if request.URL.Scheme == "https" {
			secure = &tls.Config{ServerName: request.URL.Hostname(), MinVersion: tls.VersionTLS12}
		}
		dialing, cancel := context.WithTimeout(ctx, dialTimeout)
		defer cancel()
		conn, err := dial(dialing, address, proxy, secure)
		if err != nil {
			return nil, err
		}
		l := newLink(conn)
		s.link.Store(l)
		if ctx.Err() != nil {
			return nil, l.end(errStopped)
		}
		return l, nil
	}
	return &websocket.Dialer{NetDialContext: connect, NetDialTLSContext: connect, Proxy: func(r *http.Request) (*url.URL, error) {
		if at := s.resumeAddress(); at != nil {
			r.Host, r.URL.Host, r.URL.Path = at.Host, at.Host, strings.TrimSuffix(at.Path, "/")+"/"
		}
		request = r
		return nil, nil
	}}
}

// serve holds one connection until it or ctx ends, and returns why it ended.
func (s *session) serve(ctx context.Context) error {
	s.live.Store(false)
	s.link.Store(nil)
	if err := s.open(ctx); err != nil {
		return err
	}
	l := s.link.Load()
	select {
	case <-l.ended:
		return l.cause
	case <-ctx.Done():
	}
	l.leaving.Store(true)
	go s.close()
	select {
	case <-l.ended:
	case <-time.After(3 * time.Second):
	}
	return l.end(errStopped)
}

// open gives discordgo only so long. After errStuck, the session must not be used again.
func (s *session) open(ctx context.Context) (err error) {
	ctx, cancel := context.WithTimeout(ctx, 2*openTimeout)
	defer cancel()
	opened := make(chan error, 1)
	go func() {
		s.close() // what is left of the last connection
		s.client.Dialer = s.dialer(ctx)
		opened <- s.client.Open()
	}()
	select {
	case err = <-opened:
	case <-ctx.Done():
		err = errStuck
	}
	if l := s.link.Load(); l != nil && err != nil {
		if cause := l.end(err); !errors.Is(cause, net.ErrClosed) && !errors.Is(err, errStuck) {
			return cause
		}
	}
	return err
}

// close takes a second if there is a connection: discordgo sleeps in it.
func (s *session) close() { _ = s.client.Close() }
