// Package httpclient holds the one rule for the bot's HTTP clients: a connection is either watched, or used once.
// So nothing uses net/http's default transport, which keeps connections and never checks them.
package httpclient

import (
	"net"
	"net/http"
	"time"
)

const (
	// An HTTP/2 connection that has been silent for pingAfter is pinged, and closed if pingLimit passes with no answer.
	pingAfter = 10 * time.Second
	pingLimit = 5 * time.Second

	connectLimit = 20 * time.Second
)

// NewTransport returns a transport that keeps its connections, and gives up one that has died. It honours HTTPS_PROXY.
//
// HTTP/2 sends all requests to a host over one connection, and a request that times out leaves it open.
// Without pings, a connection that a firewall has dropped in silence would swallow every later request.
func NewTransport() *http.Transport {
	return &http.Transport{
		Proxy:               http.ProxyFromEnvironment,
		DialContext:         (&net.Dialer{Timeout: connectLimit}).DialContext,
		TLSHandshakeTimeout: connectLimit,
		MaxIdleConnsPerHost: 16,
		IdleConnTimeout:     time.Minute,
		ForceAttemptHTTP2:   true,
		HTTP2:               &http.HTTP2Config{SendPingTimeout: pingAfter, PingTimeout: pingLimit, WriteByteTimeout: pingAfter + pingLimit},
	}
}

// New returns a client on a NewTransport. It follows no redirect, since a request's headers may hold secrets.
func New() *http.Client {
	return &http.Client{Transport: NewTransport(), CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
}

// SingleUse returns a transport that keeps no connection, for a request that is rare or must be sent at most once.
func SingleUse() *http.Transport {
	return &http.Transport{Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true}
}
