// Package web is the HTTP listener: the JSON API, the page, and the devices' routes.
package web

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/bot/receipts"
	"github.com/grantbot/grantbot/bot/tokens"
	"github.com/grantbot/grantbot/bot/workloads"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/listeners"
	"github.com/grantbot/grantbot/listeners/web/internal/page"
)

// How long a client may take to send a request, and to take its reply. A command may run for longer.
const (
	readTimeout  = 30 * time.Second
	writeTimeout = 30 * time.Second
)

// A Server is one http listener.
type Server struct {
	host     listeners.Host
	tokens   *tokens.Service
	settings config.HTTP
	endpoint bot.Endpoint
	admitted string // the listener's message permission
	mux      *http.ServeMux
	signIns  page.SignIns

	secure  *tls.Config
	socket  net.Listener
	work    context.Context // for commands, which a client that hangs up does not cut short
	serving atomic.Bool

	receipts   *receipts.Book
	noSuchPage http.HandlerFunc // nil without the page

	maxUpload atomic.Int64
	calls     *limit.Limiter
	workloads *workloads.Service // may be nil
	hasMCP    bool
	described atomic.Pointer[described]
}

// New returns a Server with the API's routes. ready says why the bot cannot take commands, or returns nil.
func New(settings config.Listener, host listeners.Host, service *tokens.Service, ready func() error) *Server {
	s := &Server{host: host, tokens: service, settings: settings.HTTP, mux: http.NewServeMux(), calls: limit.New(settings.CallRate)}
	s.endpoint = bot.Endpoint{Kind: "http", Name: string(settings.Name)}
	s.admitted = s.endpoint.Permission(bot.FormatJSON)
	s.mount(
		route{"POST", "/v1/commands", s.commands},
		route{"GET", "/v1/jobs/{id}/log", s.jobLog},
		route{"GET", "/v1/jobs/{id}/files/{name}", s.jobFile},
		route{"GET", "/v1/catalog", s.catalog},
		route{"GET", "/v1/check", s.check},
		route{"POST", "/v1/login", s.login},
		route{"GET", "/healthz", health},
		route{"GET", "/readyz", readiness(ready)},
		route{"GET", "/openapi.json", s.describeAPI},
		route{"GET", "/.well-known/jwks.json", document(service.JWKS())},
		route{"", "/", s.noSuchRoute},
	)
	return s
}

func health(w http.ResponseWriter, _ *http.Request) { _ = respond(w, bot.Say("The bot is running.")) }

func readiness(ready func() error) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		if err := ready(); err != nil {
			fail(w, bot.Errorf(bot.Unavailable, "Not ready: %v", err))
		} else {
			_ = respond(w, bot.Say("The bot is ready."))
		}
	}
}

func document(body []byte) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(body) // the client has gone
	}
}

// Endpoint implements bot.Listener.
func (s *Server) Endpoint() bot.Endpoint { return s.endpoint }

// Check loads the TLS certificate, if there is one.
func (s *Server) Check() error {
	if s.settings.TLSCert == "" {
		return nil
	}
	pair, err := tls.LoadX509KeyPair(string(s.settings.TLSCert), string(s.settings.TLSKey))
	if err != nil {
		return fmt.Errorf("listener %s cannot load its TLS certificate: %w", s.endpoint.Name, err)
	}
	s.secure = &tls.Config{Certificates: []tls.Certificate{pair}, MinVersion: tls.VersionTLS12}
	return nil
}

// Listen takes the port. Call it once, before Run.
func (s *Server) Listen() error {
	if err := s.Check(); err != nil {
		return err
	}
	socket, err := net.Listen("tcp", s.settings.Address)
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err
	}
	if err != nil {
		return fmt.Errorf("listener %s cannot listen on %s: %w", s.endpoint.Name, s.settings.Address, err)
	}
	s.socket = socket
	if s.secure != nil {
		s.socket = tls.NewListener(socket, s.secure)
	}
	s.serving.Store(true)
	return nil
}

// URL returns where the Server listens, once it does.
func (s *Server) URL() string {
	scheme := "http://"
	if s.settings.TLSCert != "" {
		scheme = "https://"
	}
	if s.socket == nil {
		return scheme + s.settings.Address
	}
	return scheme + s.socket.Addr().String()
}

// Close gives the port back, for a Server that will not be Run.
func (s *Server) Close() {
	if s.socket != nil {
		_ = s.socket.Close() // Run may have closed it
	}
}

// Ready implements bot.Listener.
func (s *Server) Ready() error {
	if !s.serving.Load() {
		return errors.New("it is not listening")
	}
	return nil
}

// Run implements bot.Listener.
func (s *Server) Run(ctx context.Context) error {
	work, cancel := s.host.Outlive(ctx)
	defer cancel()
	s.work = work
	server := &http.Server{
		Handler: s.mux, ReadHeaderTimeout: 10 * time.Second, ReadTimeout: readTimeout, WriteTimeout: writeTimeout,
		IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 64 << 10, ErrorLog: slog.NewLogLogger(s.host.Log.Handler(), slog.LevelDebug),
	}
	ended := make(chan error, 1)
	go func() { ended <- server.Serve(s.socket) }()
	var err error
	select {
	case err = <-ended:
	case <-ctx.Done():
	}
	s.serving.Store(false)
	// Commands are cut short after the grace, and then get a moment to say so.
	deadline, stop := context.WithTimeout(context.WithoutCancel(ctx), s.host.Grace+5*time.Second)
	defer stop()
	if server.Shutdown(deadline) != nil {
		return errors.Join(err, server.Close())
	}
	return err
}
