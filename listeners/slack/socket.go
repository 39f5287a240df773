package slack

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gorilla/websocket"
	"github.com/slack-go/slack"
	"github.com/slack-go/slack/socketmode"

	"github.com/grantbot/grantbot/listeners/chatkit"
)

const (
	silence      = 35 * time.Second // Slack pings far more often
	overlap      = 30 * time.Second // how long a connection is still read once Slack has asked for another
	writeTimeout = 3 * time.Second  // Slack waits no longer for an ack
	settled      = 10 * time.Second // a connection that lasts this long ends a run of failures
	maxEnvelope  = 4 << 20
	maxAck       = 20 << 10 // Slack drops one of this size, and does not say so
)

var errRefresh = errors.New("a new connection was asked for")

// An acknowledger tells Slack that an envelope has arrived, with a form's answer if there is one. It reports whether that was sent.
type acknowledger func(answer *slack.ViewSubmissionResponse) bool

// A socket keeps a Socket Mode connection up. slack-go's own loop hangs up as soon as Slack announces a refresh,
// which loses the slash commands and clicks that are under way: those are never sent again.
// This one reads the old connection until Slack closes it.
type socket struct {
	log     *slog.Logger
	address func(context.Context) (string, error)
	handle  func(socketmode.Request, acknowledger)

	greeted atomic.Int32 // open connections on which Slack has said hello
	failure atomic.Pointer[error]
}

func (s *socket) ready() error {
	if s.greeted.Load() > 0 {
		return nil
	}
	if failure := s.failure.Load(); failure != nil {
		return fmt.Errorf("not connected to Slack: %w", *failure)
	}
	return errors.New("not connected to Slack yet")
}

// run returns once no connection is read any more.
func (s *socket) run(ctx context.Context, held func() bool) error {
	var readers sync.WaitGroup
	defer readers.Wait()
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	retry := chatkit.Retry{First: 200 * time.Millisecond, Longest: time.Minute, Lost: s.lost}
	return retry.Run(ctx, func() (lasted bool, err error) {
		conn, err := s.dial(ctx)
		if err != nil {
			return false, err
		}
		opened, ended := time.Now(), make(chan error, 2)
		readers.Go(func() { ended <- s.read(ctx, conn, held, sync.OnceFunc(func() { ended <- errRefresh })) })
		err = <-ended
		return time.Since(opened) > settled, err
	})
}

func (s *socket) lost(err error, failures int, wait time.Duration) {
	s.failure.Store(&err)
	level := slog.LevelWarn
	if errors.Is(err, errRefresh) && failures <= 1 {
		level = slog.LevelDebug
	}
	s.log.Log(context.Background(), level, "connecting to Slack again", "err", err, "in", wait.Round(time.Millisecond))
}

func (s *socket) dial(ctx context.Context) (*websocket.Conn, error) {
	address, err := s.address(ctx)
	if err != nil {
		s.failure.Store(&err)
		return nil, err
	}
	dialer := websocket.Dialer{Proxy: http.ProxyFromEnvironment, HandshakeTimeout: callTimeout}
	conn, response, err := dialer.DialContext(ctx, address, nil)
	if response != nil {
		_ = response.Body.Close() // it has been read already
	}
	return conn, withoutAddress(err)
}

// read hands on a connection's envelopes until it ends. It calls refresh when Slack asks for another connection.
func (s *socket) read(ctx context.Context, conn *websocket.Conn, held func() bool, refresh func()) error {
	hangUp := func() { _ = conn.Close() } // it may be closed already
	defer hangUp()
	defer context.AfterFunc(ctx, hangUp)()
	conn.SetReadLimit(maxEnvelope)
	pong := conn.PingHandler()
	conn.SetPingHandler(func(data string) error {
		return errors.Join(conn.SetReadDeadline(time.Now().Add(silence)), pong(data))
	})
	for greeted := false; ; {
		request, err := receive(conn)
		switch {
		case err != nil:
			return err
		case !held(): // with no ack, Slack sends an event again, to the next holder
		case request.EnvelopeID != "":
			s.handle(request, func(answer *slack.ViewSubmissionResponse) bool { return s.ack(conn, request.EnvelopeID, answer) })
		case request.Type == socketmode.RequestTypeHello && !greeted:
			greeted = true
			s.greeted.Add(1)
			defer s.greeted.Add(-1)
			s.log.Info("connected to Slack", "connections", request.NumConnections)
		case request.Type == socketmode.RequestTypeDisconnect && request.Reason == "link_disabled":
			return errors.New("the app's Socket Mode is turned off; turn it on in the app's settings")
		case request.Type == socketmode.RequestTypeDisconnect:
			time.AfterFunc(overlap, hangUp)
			refresh()
		}
	}
}

// receive returns the next frame. What it cannot make sense of is left empty, so that the rest can still be acknowledged.
func receive(conn *websocket.Conn) (request socketmode.Request, err error) {
	if err := conn.SetReadDeadline(time.Now().Add(silence)); err != nil {
		return request, err
	}
	_, frame, err := conn.ReadMessage()
	_ = json.Unmarshal(frame, &request)
	return request, err
}

func (s *socket) ack(conn *websocket.Conn, envelope string, answer *slack.ViewSubmissionResponse) bool {
	frame, err := json.Marshal(struct {
		Envelope string                        `json:"envelope_id"`
		Payload  *slack.ViewSubmissionResponse `json:"payload,omitempty"`
	}{envelope, answer})
	if err == nil && len(frame) >= maxAck {
		err = errors.New("the answer is too large for Slack")
	}
	if err == nil {
		err = errors.Join(conn.SetWriteDeadline(time.Now().Add(writeTimeout)), conn.WriteMessage(websocket.TextMessage, frame))
	}
	if err != nil {
		s.log.Warn("an event from Slack was not handled, as it could not be acknowledged", "err", err)
	}
	return err == nil
}
