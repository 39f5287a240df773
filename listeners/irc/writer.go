package irc

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ergochat/irc-go/ircevent"
	"github.com/ergochat/irc-go/ircmsg"
	"golang.org/x/time/rate"

	"github.com/grantbot/grantbot/bot/shiro"
)

const (
	// maxAge is how long a reply may wait for a connection, and still make sense to its readers.
	maxAge   = 15 * time.Minute
	maxWrite = 16 << 10
)

// A writer sends the outbox's replies over one connection, at the send rate.
type writer struct {
	*connection
	pace    *rate.Limiter // nil for none
	pending []byte        // lines for one write
	asked   int
}

func newWriter(k *connection) *writer {
	c := &writer{connection: k}
	if r := k.settings.SendRate; r.Count > 0 {
		c.pace = rate.NewLimiter(rate.Limit(float64(r.Count)/r.Per.Seconds()), r.Count)
	}
	return c
}

// run returns when the connection ends. What is left of a reply then waits for the next one.
func (c *writer) run(ctx context.Context) {
	for {
		p := c.out.next()
		if p == nil {
			select {
			case <-ctx.Done():
				return
			case <-c.out.added:
				continue
			}
		}
		err := c.deliver(ctx, p)
		// The outbox is empty only when all is written, since leave quits then.
		if len(c.pending) > maxWrite || c.out.depth() == 1 {
			c.flush()
		}
		if ctx.Err() != nil && len(p.lines) > 0 {
			return
		}
		if err == nil && len(p.lines) > 0 {
			c.out.pass(p)
			continue
		}
		p.tell(err)
		if err != nil && p.done == nil {
			c.term.Log.Debug("reply not delivered", "err", err)
		}
		c.out.remove()
	}
}

func (c *writer) flush() {
	if len(c.pending) > 0 {
		_ = c.write(c.pending) // the reader reports it
		c.pending = c.pending[:0]
	}
}

// deliver takes one turn: a burst to a person, or all of a reply to a channel, where replies must not mix.
// It looks for a person anew after each wait, so that no line goes to a nick on the word of an earlier check.
func (c *writer) deliver(ctx context.Context, p *outgoing) (err error) {
	for len(p.lines) > 0 {
		if err := p.expired(); err != nil {
			return err
		}
		burst := p.lines
		if c.pace != nil {
			n := max(1, int(c.pace.Tokens()))
			if p.to.channel == "" && !c.isFresh(p.heard) { // each burst costs a check, so they are made large
				n = c.pace.Burst()
			}
			burst = burst[:min(n, len(burst))]
			if err := c.pace.WaitN(ctx, len(burst)); err != nil {
				return err
			}
		}
		target := p.to.channel
		if target == "" {
			if target, err = c.find(ctx, p); err != nil {
				return err
			}
		}
		if err := errors.Join(ctx.Err(), p.expired()); err != nil {
			return err
		}
		for _, line := range burst {
			c.put("PRIVMSG ", target, " :", line)
		}
		p.lines = p.lines[len(burst):]
		if p.done != nil {
			if err := c.confirm(ctx, target, p.to); err != nil {
				return err
			}
		} else if c.pace != nil {
			c.flush()
		}
		if p.to.channel == "" {
			break
		}
	}
	return nil
}

func (p *outgoing) expired() error {
	select {
	case <-p.gone:
		return errors.New("its sender has given up")
	default:
	}
	if time.Since(p.added) > maxAge {
		return errors.New("it has waited too long")
	}
	return nil
}

func (c *writer) put(parts ...string) {
	for _, part := range parts {
		c.pending = append(c.pending, part...)
	}
	c.pending = append(c.pending, "\r\n"...)
}

func (c *writer) isFresh(s nickProof) bool {
	return time.Since(s.at) < c.timing.fresh && s.moves == c.moves.Load()
}

// find returns the nick that a reply's person has now. The bot is not told of
// nick changes outside its channels, so it asks the server about each likely nick.
func (c *writer) find(ctx context.Context, p *outgoing) (string, error) {
	to := p.to
	if c.isFresh(p.heard) {
		return to.nick, nil
	}
	var tried []string
	for range 4 {
		lastSeen, _ := c.nicks.Get(to.account) // it may change while the server is asked
		likely := slices.DeleteFunc([]string{to.nick, lastSeen, to.account}, func(nick string) bool {
			return !isNick(nick) || len(nick) > to.nickRoom() || slices.Contains(tried, shiro.Fold(nick))
		})
		if len(likely) == 0 {
			break
		}
		nick := likely[0]
		tried = append(tried, shiro.Fold(nick))
		if holds, err := c.holds(ctx, nick, to); err != nil || holds {
			return nick, err
		}
	}
	return "", errors.New("the person is not on any nick that the bot knows of")
}

// isNick leaves out whatever a server would read as a channel, a mask or several targets.
func isNick(word string) bool {
	return isWord(word) && !strings.ContainsAny(word, ",*?!@") && !strings.ContainsAny(word[:1], ":#&$+%~")
}

// holds asks the server whether a person has a nick.
func (c *writer) holds(ctx context.Context, nick string, to address) (bool, error) {
	answers, err := c.whois(ctx, nick)
	return slices.ContainsFunc(answers, to.isShownBy), err
}

func (c *writer) whois(ctx context.Context, nick string) ([]ircmsg.Message, error) {
	c.put("WHOIS ", nick)
	c.charge()
	return c.ask(ctx, nick)
}

// isShownBy reports whether an answer to WHOIS is about this person.
func (a address) isShownBy(m ircmsg.Message) bool {
	if a.account == "" {
		return m.Command == ircevent.RPL_WHOISUSER && param(&m, 2)+"@"+param(&m, 3) == a.mask
	}
	return m.Command == ircevent.RPL_WHOISACCOUNT && len(m.Params) == 4 && foldAccount(m.Params[2]) == a.account
}

// confirm returns nil if the server has taken what was put for a target, with no complaint.
// A nick can change hands while lines are on their way, so it must be the person's after them too.
func (c *writer) confirm(ctx context.Context, target string, to address) error {
	ask := c.ask
	if to.channel == "" {
		ask = c.whois
	}
	answers, err := ask(ctx, target)
	for _, m := range answers {
		if isFailure(m.Command) {
			return fmt.Errorf("the server did not pass it on to %s: %s", target, last(&m))
		}
	}
	if err == nil && to.channel == "" && !slices.ContainsFunc(answers, to.isShownBy) {
		return fmt.Errorf("%s left the nick %s while it was being sent", to.account, target)
	}
	return err
}

// charge counts a line that cannot wait against those that follow it.
func (c *writer) charge() {
	if c.pace != nil {
		c.pace.Reserve()
	}
}

// A question gathers the server's numerics about a nick or channel, until a ping is answered.
type question struct {
	about, ping string
	answers     []ircmsg.Message
	answered    chan struct{}
}

// ask sends what has been put, and returns what the server says to it about a nick or channel.
// A server answers in order, so the answer to a ping comes after all of that.
func (c *writer) ask(ctx context.Context, about string) ([]ircmsg.Message, error) {
	c.asked++
	q := &question{about: about, ping: "q" + strconv.Itoa(c.asked), answered: make(chan struct{})}
	c.mu.Lock()
	c.question = q
	c.mu.Unlock()
	c.put("PING :", q.ping)
	c.charge()
	c.flush()
	select {
	case <-q.answered:
		return q.answers, nil
	case <-time.After(c.timing.patience):
		c.hangUp() // a late answer would be taken for the next question's
		<-ctx.Done()
	case <-ctx.Done():
	}
	return nil, errOffline
}

// answer offers a message to the open question, if there is one.
func (k *connection) answer(m *ircmsg.Message) {
	k.mu.Lock()
	defer k.mu.Unlock()
	switch q := k.question; {
	case q == nil:
	case m.Command == "PONG" && last(m) == q.ping:
		k.question = nil
		close(q.answered)
	case (m.Command == "NICK" || m.Command == "QUIT" || m.Command == "ACCOUNT") && k.same(m.Nick(), q.about):
		q.answers = slices.DeleteFunc(q.answers, func(a ircmsg.Message) bool { return !isFailure(a.Command) }) // they no longer hold
	case m.Command[0] <= '9' && k.same(param(m, 1), q.about) && len(q.answers) < 64:
		q.answers = append(q.answers, *m)
	}
}
