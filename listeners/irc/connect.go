package irc

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/ergochat/irc-go/ircevent"
	"github.com/ergochat/irc-go/ircmsg"
	"github.com/ergochat/irc-go/ircutils"

	"github.com/grantbot/grantbot/config"
)

// A refusal is a failure to connect that points to the settings, and that trying again is unlikely to mend.
type refusal struct{ error }

func tlsConfig(settings config.IRC) (*tls.Config, error) {
	if !settings.UsesTLS() {
		return nil, nil
	}
	return config.Trust(settings.TLSCA)
}

func (w *wire) dial(ctx context.Context) (net.Conn, error) {
	dialer := &net.Dialer{Timeout: w.timing.patience}
	if w.secure == nil {
		return dialer.DialContext(ctx, "tcp", w.settings.Server)
	}
	conn, err := (&tls.Dialer{NetDialer: dialer, Config: w.secure}).DialContext(ctx, "tcp", w.settings.Server)
	if _, unknown := errors.AsType[x509.UnknownAuthorityError](err); unknown {
		return nil, refusal{fmt.Errorf("%w; to trust a certificate of your own, set tls_ca", err)}
	}
	if _, plain := errors.AsType[tls.RecordHeaderError](err); plain {
		return nil, refusal{fmt.Errorf("%s does not speak TLS; use its TLS port, or set tls: false", w.settings.Server)}
	}
	return conn, err
}

// connect returns a connection that the server has welcomed.
func (w *wire) connect(ctx context.Context) (*connection, error) {
	conn, err := w.dial(ctx)
	if err != nil {
		return nil, err
	}
	k := newConnection(w, conn)
	limited, cancel := context.WithTimeout(ctx, w.timing.patience)
	defer cancel()
	stop := context.AfterFunc(limited, k.hangUp)
	err = (&greeting{connection: k}).register()
	if !stop() {
		err = errors.New("the server did not let the bot in in time")
	}
	if err != nil {
		k.hangUp()
		return nil, err
	}
	return k, nil
}

// A greeting is the talk that opens a connection: capabilities, SASL and a nick.
type greeting struct {
	*connection
	offered  []string
	loggedIn bool
	tries    int    // for a nick
	asked    string // the nick of the last try
}

func (g *greeting) register() error {
	g.send("CAP LS 302")
	if password := g.settings.Password; password != "" {
		g.send("PASS :" + string(password))
	}
	g.asked = g.settings.Nick
	g.send("NICK "+g.asked, "USER grantbot 0 * :grantbot")
	for {
		m, _, err := g.read()
		if err != nil {
			return g.explain(err, m.Command == "ERROR")
		}
		if m.Command == ircevent.RPL_WELCOME {
			return g.welcomed(&m)
		}
		if err := g.step(&m); err != nil {
			return err
		}
	}
}

// explain adds the likely cause to a server's hanging up, since few servers name it.
func (g *greeting) explain(err error, spoke bool) error {
	switch {
	case spoke && g.settings.Password != "":
		return fmt.Errorf("%w; the password may be wrong", err)
	case !spoke && g.secure == nil && g.offered == nil:
		return fmt.Errorf("%w; if that is its TLS port, set tls: true", err)
	}
	return err
}

var errNoSASL = errors.New("the server does not offer SASL, and the bot does not go on without its login; the services may be down, or if this network has none, take sasl out of the config")

func (g *greeting) welcomed(m *ircmsg.Message) error {
	if g.settings.SASL != nil && !g.loggedIn {
		return errNoSASL
	}
	g.nick, g.came, g.ownNick = param(m, 0), arrivalBy(m), g.settings.Nick
	if !g.isMe(g.asked) { // Ergo gives whoever logs in their account's name, and no other
		g.ownNick = g.nick
		g.term.Log.Warn("the IRC server gave the bot another nick; it answers to both", "nick", g.nick, "configured", g.settings.Nick)
	}
	if !g.accounts {
		g.warnOfNoAccounts()
	}
	return nil
}

func (g *greeting) step(m *ircmsg.Message) error {
	switch sasl := g.settings.SASL; m.Command {
	case "CAP":
		return g.negotiate(m)
	case "AUTHENTICATE":
		if sasl != nil {
			for _, chunk := range ircutils.EncodeSASLResponse([]byte("\x00" + sasl.Account + "\x00" + string(sasl.Password))) {
				g.send("AUTHENTICATE " + chunk)
			}
		}
	case ircevent.RPL_SASLSUCCESS:
		g.loggedIn = true
		g.send("CAP END")
	case ircevent.ERR_SASLFAIL, ircevent.ERR_NICKLOCKED, ircevent.ERR_SASLTOOLONG:
		return refusal{errors.New("the server refused the SASL login; check sasl's account and password")}
	case ircevent.ERR_SASLABORTED:
		return errors.New("the server broke off the SASL login; its services may be down")
	case ircevent.ERR_PASSWDMISMATCH:
		return refusal{errors.New("the server refused the password")}
	case ircevent.ERR_ERRONEUSNICKNAME:
		if g.tries == 0 {
			return refusal{fmt.Errorf("the server refused the nick %s: %s", g.settings.Nick, last(m))}
		}
		return g.tryAnotherNick()
	case ircevent.ERR_NICKNAMEINUSE, ircevent.ERR_NICKCOLLISION, ircevent.ERR_UNAVAILRESOURCE:
		return g.tryAnotherNick()
	}
	return nil
}

func (g *greeting) negotiate(m *ircmsg.Message) error {
	switch param(m, 1) {
	case "LS":
		for _, offer := range strings.Fields(last(m)) {
			name, _, _ := strings.Cut(offer, "=")
			g.offered = append(g.offered, name)
		}
		if len(m.Params) > 3 { // more is to come
			return nil
		}
		wanted := slices.DeleteFunc([]string{"account-tag", "account-notify", "batch", "server-time"}, func(name string) bool {
			return !slices.Contains(g.offered, name)
		})
		if g.settings.SASL != nil {
			wanted = append(wanted, "sasl")
			if !slices.Contains(g.offered, "sasl") {
				return errNoSASL
			}
		}
		if len(wanted) == 0 {
			g.send("CAP END")
		} else {
			g.send("CAP REQ :" + strings.Join(wanted, " "))
		}
	case "ACK":
		g.noteCapabilities(m)
		if g.settings.SASL != nil {
			g.send("AUTHENTICATE PLAIN")
		} else {
			g.send("CAP END")
		}
	case "NAK":
		g.send("CAP END")
	}
	return nil
}

// tryAnotherNick asks for NICK_, and then for nicks that are short enough for any server.
func (g *greeting) tryAnotherNick() error {
	nick := g.settings.Nick
	g.tries++
	switch {
	case g.tries > 5:
		return fmt.Errorf("the nick %s is in use, and the server took no other", nick)
	case g.tries == 1:
		g.asked = nick + "_"
	default:
		g.asked = spareNick(nick)
	}
	g.send("NICK " + g.asked)
	return nil
}
