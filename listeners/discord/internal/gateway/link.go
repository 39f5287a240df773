package gateway

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"math"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gorilla/websocket"
)

const (
	textFrame   = 0x81
	closeFrame  = 0x88
	binaryFrame = 0x02
	opcodeBits  = 0x0f
	maxMessage  = 64 << 20 // room for the largest server, with all its channels and roles
	smallFrame  = 1024     // every frame that steers the connection is shorter

	opReconnect      = 7
	opInvalidSession = 9
	opHello          = 10
)

var (
	errReconnect      = errors.New("the gateway asked for a new connection")
	errInvalidSession = errors.New("the gateway ended the session")
	errTooLarge       = errors.New("the gateway sent a message that is compressed, or over 64 MiB")
	errStopped        = errors.New("stopped")
)

// A link is the socket under discordgo's WebSocket, above any TLS. It takes over what discordgo gets wrong:
//   - It notes Discord's close code, which discordgo drops.
//   - It ends the connection at op 7, which can deadlock discordgo, and at op 9, which needs a new one.
//   - It ends the connection when a heartbeat gets no answer, where discordgo waits for five.
//   - It holds back discordgo's close frames, which would end the session, and lose what was said meanwhile.
type link struct {
	net.Conn
	in       *bufio.Reader
	upgraded bool
	interval time.Duration // between heartbeats, within bounds
	left     uint64        // of the current frame, or of the handshake
	message  uint64        // the size of the current message so far, which may span frames

	patience atomic.Int64 // how long an answer may take
	greeted  atomic.Bool  // Hello has come
	awaiting atomic.Bool
	leaving  atomic.Bool // a close frame may pass

	once  sync.Once
	ended chan struct{}
	cause error
}

func newLink(conn net.Conn) *link {
	l := &link{Conn: conn, in: bufio.NewReaderSize(conn, 32<<10), ended: make(chan struct{})}
	l.patience.Store(int64(openTimeout))
	return l
}

// end closes the socket, and returns the first cause that it was given.
func (l *link) end(cause error) error {
	l.once.Do(func() {
		l.cause = cause
		_ = l.Conn.Close() // it is broken, or no longer wanted
		close(l.ended)
	})
	return l.cause
}

func (l *link) Close() error {
	_ = l.end(net.ErrClosed)
	return nil
}

// Write gets one whole frame at a time. Discord answers each one that the bot sends.
func (l *link) Write(p []byte) (int, error) {
	if len(p) > 0 && p[0] == closeFrame {
		if l.leaving.Load() {
			_, _ = l.Conn.Write(p) // without it the bot only looks online a little longer
		}
		return 0, l.end(net.ErrClosed)
	}
	if !l.awaiting.Swap(true) {
		_ = l.SetReadDeadline(time.Now().Add(time.Duration(l.patience.Load()))) // on a closed socket, the write fails too
	}
	return l.Conn.Write(p)
}

// Read never goes past the end of a frame, so discordgo has handled all earlier events when it gets an error.
func (l *link) Read(p []byte) (n int, err error) {
	if l.left == 0 && l.upgraded {
		err = l.nextFrame()
	} else if l.left == 0 {
		err = l.handshake()
	}
	if err == nil {
		n, err = l.in.Read(p[:min(uint64(len(p)), l.left)])
		l.left -= uint64(n)
	}
	if err != nil {
		return n, l.end(err)
	}
	return n, nil
}

// handshake finds the end of the handshake's answer. One that is no upgrade passes as it is.
func (l *link) handshake() error {
	for n := 1; ; n++ {
		head, err := l.in.Peek(n)
		if err != nil {
			return err
		}
		if bytes.HasSuffix(head, []byte("\r\n\r\n")) {
			l.left, l.upgraded = uint64(n), true
			if !bytes.HasPrefix(head, []byte("HTTP/1.1 101")) {
				l.left = math.MaxUint64
			}
			return nil
		}
	}
}

func (l *link) nextFrame() error {
	head, err := l.in.Peek(2)
	if err != nil {
		return err
	}
	_ = l.SetReadDeadline(time.Time{}) // on a closed socket, the next read fails too
	l.awaiting.Store(false)
	if l.interval > 0 { // the session is under way, and only heartbeats follow
		l.patience.Store(int64(l.interval))
	}
	kind, size, start := head[0], uint64(head[1]&0x7f), 2
	if size >= 126 {
		start = 4
		if size == 127 {
			start = 10
		}
		if head, err = l.in.Peek(start); err != nil {
			return err
		}
		size = 0
		for _, b := range head[2:] {
			size = size<<8 | uint64(b)
		}
	}
	if err := l.count(kind, size); err != nil {
		return err
	}
	l.left = uint64(start) + size
	if size > smallFrame {
		return nil
	}
	frame, err := l.in.Peek(int(l.left))
	if err != nil {
		return err
	}
	return l.inspect(kind, frame[start:])
}

// count bounds a message, which discordgo would read whole. It would also unzip a binary one, which the bot never asks for.
func (l *link) count(kind byte, size uint64) error {
	if kind&opcodeBits == textFrame&opcodeBits {
		l.message = 0
	}
	if kind&opcodeBits == binaryFrame || size > maxMessage-l.message {
		return errTooLarge
	}
	if kind&opcodeBits < closeFrame&opcodeBits { // the others only steer the connection
		l.message += size
	}
	return nil
}

func (l *link) inspect(kind byte, payload []byte) error {
	if kind == closeFrame && len(payload) >= 2 {
		return &websocket.CloseError{Code: int(binary.BigEndian.Uint16(payload)), Text: string(payload[2:])}
	}
	var packet struct {
		Op   int             `json:"op"`
		Data json.RawMessage `json:"d"`
	}
	if kind != textFrame || json.Unmarshal(payload, &packet) != nil {
		return nil
	}
	switch packet.Op {
	case opReconnect:
		return errReconnect
	case opInvalidSession:
		if string(packet.Data) == "true" { // it may be resumed
			return errReconnect
		}
		return errInvalidSession
	case opHello:
		var hello struct {
			Interval int64 `json:"heartbeat_interval"`
		}
		if json.Unmarshal(packet.Data, &hello) != nil || hello.Interval <= 0 { // discordgo would panic
			return errors.New("the gateway gave no heartbeat interval")
		}
		l.interval = min(max(time.Duration(hello.Interval)*time.Millisecond, time.Second), openTimeout)
		l.greeted.Store(true)
	}
	return nil
}
