package irctest

import (
	"bufio"
	"encoding/base64"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/ergochat/irc-go/ircevent"
	"github.com/ergochat/irc-go/ircmsg"
)

// patience only ends a run that has hung.
const patience = 45 * time.Second

// A Client is one person on the network. One goroutine may send while another reads.
type Client struct {
	conn   net.Conn
	reader *bufio.Reader
	early  []Message // read by Ask, and kept for Next
}

// A Message is a line from the server.
type Message struct {
	ircmsg.Message
	Size int // with its line ending
}

// Text returns the last parameter.
func (m *Message) Text() string {
	if len(m.Params) == 0 {
		return ""
	}
	return m.Params[len(m.Params)-1]
}

// Find returns the first message with a command, whose text has a part; or nil.
func Find(messages []Message, command, part string) *Message {
	for i := range messages {
		if m := &messages[i]; m.Command == command && strings.Contains(m.Text(), part) {
			return m
		}
	}
	return nil
}

// Dial connects with a nick and, unless account is empty, logs in to it by SASL.
func Dial(address, nick, account string) (*Client, error) {
	conn, err := net.DialTimeout("tcp", address, patience)
	if err != nil {
		return nil, err
	}
	c := &Client{conn: conn, reader: bufio.NewReaderSize(conn, 64<<10)}
	type step struct{ send, await string }
	hello := "NICK " + nick + "\r\nUSER " + nick + " 0 * :Tester"
	steps := []step{{hello, ircevent.RPL_WELCOME}}
	if account != "" {
		steps = []step{
			{"CAP REQ :sasl\r\n" + hello, "CAP"},
			{"AUTHENTICATE PLAIN", "AUTHENTICATE"},
			{"AUTHENTICATE " + base64.StdEncoding.EncodeToString([]byte("\x00"+account+"\x00"+Password)), ircevent.RPL_SASLSUCCESS},
			{"CAP END", ircevent.RPL_WELCOME},
		}
	}
	for _, s := range steps {
		if err := c.Do(s.send, s.await); err != nil {
			c.Close()
			return nil, fmt.Errorf("connecting as %s: %w", nick, err)
		}
	}
	return c, nil
}

// Register makes an account with the name of the client's nick, and logs in to it.
func (c *Client) Register() error {
	return c.Do("PRIVMSG NickServ :REGISTER "+Password+" tester@example.org", ircevent.RPL_LOGGEDIN)
}

// Send writes lines as they are.
func (c *Client) Send(lines ...string) error {
	_, err := c.conn.Write([]byte(strings.Join(lines, "\r\n") + "\r\n"))
	return err
}

// Do sends a line, and skips what arrives up to the first message with a command.
func (c *Client) Do(line, command string) error {
	if err := c.Send(line); err != nil {
		return err
	}
	_, err := c.Until(func(m *Message) bool { return m.Command == command })
	return err
}

// Until returns the first message that is wanted, and drops those before it.
func (c *Client) Until(wanted func(*Message) bool) (m Message, err error) {
	for {
		previous := m.Text()
		if len(c.early) > 0 {
			m, c.early = c.early[0], c.early[1:]
		} else if m, err = c.read(); err != nil {
			return m, fmt.Errorf("%w, after %q", err, previous)
		}
		if wanted(&m) {
			return m, nil
		}
	}
}

// Ask sends lines, and returns all that has arrived once the server has dealt with them.
// Until still gets the PRIVMSGs among that.
func (c *Client) Ask(lines ...string) (all []Message, err error) {
	if err := c.Send(append(lines, "PING :asked")...); err != nil {
		return nil, err
	}
	for all = append(all, c.early...); ; {
		m, err := c.read()
		if err != nil || m.Command == "PONG" {
			return all, err
		}
		all = append(all, m)
		if m.Command == "PRIVMSG" {
			c.early = append(c.early, m)
		}
	}
}

func (c *Client) read() (Message, error) {
	for {
		if c.reader.Buffered() < 512 { // else a whole line is there
			if err := c.conn.SetReadDeadline(time.Now().Add(patience)); err != nil {
				return Message{}, err
			}
		}
		line, err := c.reader.ReadString('\n')
		if err != nil {
			return Message{}, err
		}
		parsed, err := ircmsg.ParseLine(line)
		m := Message{parsed, len(line)}
		if err != nil || m.Command != "PING" {
			return m, err
		}
		if err := c.Send("PONG :" + m.Text()); err != nil {
			return m, err
		}
	}
}

// Close hangs up.
func (c *Client) Close() { _ = c.conn.Close() } // the server may have done so
