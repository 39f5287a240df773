package irc

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/ergochat/irc-go/ircevent"
	"github.com/ergochat/irc-go/ircmsg"
	"github.com/ergochat/irc-go/ircreader"

	"github.com/grantbot/grantbot/bot/limit"
)

// A connection is one connection to the server. It stands on irc-go's reader and parser, and not on its
// client, whose queue would come between the check of a nick and the secret that is sent to it.
type connection struct {
	*wire
	conn    net.Conn
	reader  ircreader.Reader
	writing sync.Mutex
	held    func() bool // whether what it reads is this replica's to run; set before it serves

	// Only the goroutine that reads uses these.
	accounts  bool // the server tags messages with their account
	lineBytes int  // where it cuts a line
	came      arrival
	longLines *limit.Cache[*longLine] // each sender's last, by nick and target

	// ownNick is the nick to hold: the configured one, or the one that the server has put in its place. It is set by the welcome.
	ownNick string

	mu       sync.Mutex
	nick     string
	ascii    bool // else [ and { are one letter, and so on, as in RFC 1459
	rooms    []room
	question *question
}

func newConnection(w *wire, conn net.Conn) *connection {
	k := &connection{wire: w, conn: conn, lineBytes: maxLine, rooms: newRooms(w.settings.Channels), longLines: limit.NewCache[*longLine](256)}
	k.reader.Initialize(patientReader{conn, w.timing.upkeep + w.timing.patience}, 16<<10, 32<<10)
	return k
}

// A patientReader fails when the server has been silent for longer than a ping takes to be sent and answered.
type patientReader struct {
	conn  net.Conn
	limit time.Duration
}

func (r patientReader) Read(p []byte) (int, error) {
	if err := r.conn.SetReadDeadline(time.Now().Add(r.limit)); err != nil {
		return 0, err
	}
	return r.conn.Read(p)
}

func (k *connection) hangUp() { _ = k.conn.Close() } // it may be closed already

// write ends the connection if it fails, so that the reader reports it.
func (k *connection) write(data []byte) error {
	k.writing.Lock()
	defer k.writing.Unlock()
	err := k.conn.SetWriteDeadline(time.Now().Add(k.timing.patience))
	if err == nil {
		_, err = k.conn.Write(data)
	}
	if err != nil {
		k.hangUp()
	}
	return err
}

// send writes lines of the protocol at once, ahead of any replies.
func (k *connection) send(lines ...string) {
	_ = k.write([]byte(strings.Join(lines, "\r\n") + "\r\n")) // the reader reports it
}

// read returns the next message and its length without tags. It answers pings, and skips what it cannot parse.
func (k *connection) read() (ircmsg.Message, int, error) {
	for {
		raw, err := k.reader.ReadLine()
		if errors.Is(err, io.EOF) {
			err = errors.New("the server closed the connection")
		}
		if err != nil {
			return ircmsg.Message{}, 0, err
		}
		line := string(raw)
		m, err := ircmsg.ParseLine(line)
		switch {
		case err != nil:
		case m.Command == "PING":
			k.send("PONG :" + last(&m))
		case m.Command == "ERROR":
			return m, 0, fmt.Errorf("the server closed the connection: %s", last(&m))
		case line[0] == '@':
			return m, len(line) - strings.IndexByte(line, ' ') - 1, nil
		default:
			return m, len(line), nil
		}
	}
}

// serve takes commands until the connection fails or ctx ends.
func (k *connection) serve(ctx context.Context) error {
	life, end := context.WithCancel(context.WithoutCancel(ctx))
	var helpers sync.WaitGroup
	k.out.setOnline(true)
	k.join(func(*room) bool { return true }) // ahead of any reply that has waited for a connection
	k.claimNick()                            // it may have come free before the bot was in a channel to see that
	helpers.Go(func() { newWriter(k).run(life) })
	helpers.Go(func() { k.keepUp(life) })
	helpers.Go(func() {
		select {
		case <-life.Done():
		case <-ctx.Done():
			if leaseLost(ctx) {
				k.makeWay()
			} else {
				k.leave(life)
			}
		}
	})
	var err error
	for err == nil {
		var m ircmsg.Message
		var size int
		if m, size, err = k.read(); err == nil {
			k.handle(&m, size)
		}
	}
	k.live.Store(nil)
	k.moves.Add(1)
	end()
	k.hangUp()
	k.out.setOnline(false)
	if ctx.Err() != nil && !leaseLost(ctx) {
		k.out.close() // there will be no other connection to wait for
	}
	helpers.Wait()
	return err
}

// leave lets running commands finish and their replies go out, and then quits.
func (k *connection) leave(life context.Context) {
	const moment = 2 * time.Second // for commands that are cut short to say so, and for the server to close
	defer context.AfterFunc(k.term.Work(), func() { time.AfterFunc(moment, k.hangUp) })()
	keepNick := k.yieldNickSoon()
	k.term.Drain()
	k.out.awaitEmpty(life)
	keepNick()
	k.send("QUIT :Shutting down")
	select {
	case <-life.Done():
	case <-time.After(moment):
		k.hangUp()
	}
}

// keepUp tries for what the bot lacks, and with that pings the server.
func (k *connection) keepUp(ctx context.Context) {
	for tick := time.Tick(k.timing.upkeep); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		k.claimNick()
		k.join(func(*room) bool { return true })
	}
}

func (k *connection) handle(m *ircmsg.Message, size int) {
	defer k.term.Recover()
	if m.Command == "PRIVMSG" || m.Command == "NOTICE" {
		if k.held() {
			k.hear(m, size)
		}
		return
	}
	if m.HasTag("batch") && m.Command != "QUIT" { // replayed; a QUIT may be a netsplit's
		return
	}
	k.answer(m)
	defer k.noteMembers(m) // after the bot's own JOIN has opened the room
	switch m.Command {
	case "PONG":
		k.settle()
	case "JOIN":
		k.noteNick(k.accountOf(m), m.Nick())
		k.joined(m)
	case "PART":
		k.removed(m.Nick(), param(m, 0))
	case "KICK":
		k.removed(param(m, 1), param(m, 0))
	case "INVITE":
		k.rejoin(param(m, 1))
	case "NICK", "QUIT", "ACCOUNT":
		k.moved(m)
	case "CAP":
		k.noteCapabilities(m)
	case ircevent.RPL_ISUPPORT:
		k.noteSupport(m.Params)
	default:
		if isFailure(m.Command) {
			k.complain(m)
		}
	}
}

// moved notes that a nick has changed hands or accounts, and takes the bot's own nick if that is now free.
func (k *connection) moved(m *ircmsg.Message) {
	k.moves.Add(1)
	switch m.Command {
	case "ACCOUNT":
		k.noteNick(foldAccount(param(m, 0)), m.Nick())
		return
	case "NICK":
		k.noteNick(k.accountOf(m), param(m, 0))
	}
	k.mu.Lock()
	mine, wanted := k.same(m.Nick(), k.nick), k.same(m.Nick(), k.ownNick)
	if mine && m.Command == "NICK" {
		k.nick = param(m, 0)
	}
	k.mu.Unlock()
	if wanted && !mine {
		k.claimNick()
	}
}

func (k *connection) noteCapabilities(m *ircmsg.Message) {
	names := strings.Fields(last(m))
	switch verb := param(m, 1); verb {
	case "ACK", "DEL":
		if slices.Contains(names, "account-tag") {
			k.accounts = verb == "ACK"
			if !k.accounts {
				k.warnOfNoAccounts()
			}
		}
	case "NEW":
		if slices.Contains(names, "account-tag") {
			k.send("CAP REQ :account-tag")
		}
	}
}

func (k *connection) warnOfNoAccounts() {
	k.term.Log.Warn("the IRC server lacks account-tag, so the bot cannot tell who anyone is: owners and roles do not count there, and all have only the role everyone", "server", k.settings.Server)
}

func (k *connection) noteSupport(tokens []string) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, token := range tokens {
		switch name, value, _ := strings.Cut(token, "="); name {
		case "CASEMAPPING":
			k.ascii = !strings.Contains(value, "rfc1459")
		case "LINELEN":
			n, _ := strconv.Atoi(value)
			k.lineBytes = max(n, maxLine)
		}
	}
}

// fold returns a nick or channel as the server compares it. It needs k.mu.
func (k *connection) fold(name string) string {
	lastCapital := byte('^')
	if k.ascii {
		lastCapital = 'Z'
	}
	var folded []byte
	for i := range len(name) {
		if c := name[i]; 'A' <= c && c <= lastCapital {
			if folded == nil {
				folded = []byte(name)
			}
			folded[i] += 'a' - 'A'
		}
	}
	if folded == nil {
		return name
	}
	return string(folded)
}

// same needs k.mu.
func (k *connection) same(a, b string) bool { return len(a) == len(b) && k.fold(a) == k.fold(b) }

func (k *connection) isMe(nick string) bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.same(nick, k.nick)
}

// isFailure reports whether a command is a numeric that says that something was not done.
func isFailure(command string) bool {
	const (
		tooManyTargets = "707" // solanum drops a message when the bot has written to too many people lately
		callerID       = "716" // the person takes messages only from those they have accepted
	)
	return len(command) == 3 && (command[0] == '4' || command[0] == '5' || command == tooManyTargets || command == callerID)
}

// param returns a parameter, or "" if the message is too short to have it.
func param(m *ircmsg.Message, i int) string {
	if i < 0 || i >= len(m.Params) {
		return ""
	}
	return m.Params[i]
}

func last(m *ircmsg.Message) string { return param(m, len(m.Params)-1) }
