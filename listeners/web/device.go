package web

import (
	"cmp"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/devices"
	"github.com/grantbot/grantbot/bot/limit"
)

// maxDeviceReply is as much as the simplest devices can read.
const maxDeviceReply = 2048

type deviceRoutes struct {
	*Server
	service *devices.Service
}

// ServeDevices adds the routes under /v1/device, and those with which a terminal logs in the same way.
func (s *Server) ServeDevices(service *devices.Service) {
	d := deviceRoutes{s, service}
	s.mount(
		route{"POST", "/v1/device/start", d.oauth(d.start)},
		route{"POST", "/v1/device/token", d.polling(d.token)},
		route{"POST", "/v1/login/start", d.oauth(d.startTerminal)},
		route{"POST", "/v1/login/token", d.polling(d.terminalToken)},
		route{"", "/v1/device/command", d.plain(d.command)},
		route{"", "/v1/device/delegate", d.plain(d.delegate)},
		route{"", "/v1/device/claim", d.plain(d.claim)},
		route{"", "/v1/device/relation", d.plain(d.relation)},
	)
}

// plain serves a route whose every answer is OK|… or ERROR|KIND|… with status 200,
// since scripts take any other status for a fault of the network.
func (d deviceRoutes) plain(handler func(http.ResponseWriter, *http.Request) (string, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var text string
		err := readForm(w, r)
		if r.Method != http.MethodGet && r.Method != http.MethodPost {
			err = bot.Errorf(bot.Invalid, "This route takes GET or POST.")
		}
		if err == nil {
			text, err = handler(w, r)
		}
		text = "OK|" + text
		if err != nil {
			reply := d.failure(err)
			text = "ERROR|" + string(reply.Error) + "|" + reply.String()
		}
		h := w.Header()
		h.Set("Content-Type", "text/plain; charset=utf-8")
		h.Set("Cache-Control", "no-store")
		h.Set("X-Content-Type-Options", "nosniff")
		_, _ = io.WriteString(w, bot.Clip(strings.ToValidUTF8(text, "\ufffd"), maxDeviceReply)) // the client has gone
	}
}

// failure logs the cause of an error, and returns what the device may be told.
func (d deviceRoutes) failure(err error) bot.Reply {
	if e := bot.AsError(err); e.Err != nil {
		d.host.Log.Error("device request failed", "kind", e.Kind, "err", bot.Redact(e.Err.Error()))
	}
	return bot.Failure(err)
}

// from starts a Message from a device.
func (d deviceRoutes) from(r *http.Request, caller bot.Caller) *bot.Message {
	m := d.message(r)
	m.Caller, m.Format = caller, bot.FormatText
	return m
}

// admit checks the message permission of devices, which a block on the approver takes away.
func (d deviceRoutes) admit(m *bot.Message) error {
	return d.host.Pipeline.Gate.Admit(d.work, m, m.Caller.Listener.Permission(m.Format))
}

// field returns a form's value by its name, or by the name that Sloodle had for it.
func field(r *http.Request, name, old string) (string, error) {
	if r.Form.Has(name) && r.Form.Has(old) && r.Form.Get(name) != r.Form.Get(old) {
		return "", bot.Errorf(bot.Invalid, "`%s` and `%s` are the same field. Send one.", name, old)
	}
	return strings.TrimSpace(cmp.Or(r.Form.Get(name), r.Form.Get(old))), nil
}

// keyed starts a Message from the device whose key the request has, and admits it.
func (d deviceRoutes) keyed(r *http.Request) (*bot.Message, error) {
	pwd, err := field(r, "pwd", "sloodlepwd")
	if err != nil {
		return nil, err
	}
	m := d.from(r, devices.Stranger())
	if key := bearerToken(r); pwd == "" && key != "" {
		m.Caller, err = d.service.Bearer(key)
	} else {
		m.Caller, err = d.service.Authenticate(pwd, m.Remote)
	}
	if err == nil {
		err = d.pace("device " + cmp.Or(m.Caller.Device.ID, "at "+limit.Network(m.Remote)))
	}
	if err != nil {
		return nil, err
	}
	return m, d.admit(m)
}

func (d deviceRoutes) command(w http.ResponseWriter, r *http.Request) (string, error) {
	m, err := d.keyed(r)
	if err != nil {
		return "", err
	}
	m.Text = r.Form.Get("text")
	if strings.TrimSpace(m.Text) == "" {
		return "", bot.Errorf(bot.Invalid, "Send the command as `text`.")
	}
	if meansAPerson(r.Form) {
		if err := d.person(r, m); err != nil {
			return "", err
		}
	}
	reply := d.ask(w, m)
	if reply.Error != "" {
		return "", &bot.Error{Kind: reply.Error, Msg: reply.Text, Output: reply.Output}
	}
	return reply.String(), nil
}

// meansAPerson counts an empty field and a misspelt one too, such as UUID or uid, so that they are refused:
// a failed reader or a slip in a script must not make the device act with its approver's rights.
func meansAPerson(form url.Values) bool {
	for name := range form {
		name = strings.ToLower(name)
		if strings.Contains(name, "uid") || strings.Contains(name, "avname") {
			return true
		}
	}
	return false
}

// person makes the message that of whoever stands before the device.
func (d deviceRoutes) person(r *http.Request, m *bot.Message) error {
	uuid, err := field(r, "uuid", "avuuid")
	if err == nil {
		err = devices.Present(&m.Caller, uuid, r.Form.Get("avname"))
	}
	if err == nil && d.host.Engine.LastKnown().UserOf(m.Caller.Identity()) == nil {
		err = d.admit(m) // someone who is blocked gets neither a user nor a link
	}
	if err != nil {
		return err
	}
	return d.service.Recognise(d.work, &m.Caller)
}

func (d deviceRoutes) delegate(_ http.ResponseWriter, r *http.Request) (string, error) {
	m, err := d.keyed(r)
	if err != nil {
		return "", err
	}
	return d.service.Delegate(d.work, &m.Caller, r.Form.Get("scope"))
}

func (d deviceRoutes) claim(_ http.ResponseWriter, r *http.Request) (key string, err error) {
	m, code := d.from(r, devices.Stranger()), r.Form.Get("code")
	if m.Caller, err = d.service.Offerer(code, m.Remote); err == nil {
		err = d.admit(m)
	}
	if err != nil {
		return "", err
	}
	return d.service.Claim(d.work, &m.Caller, code, r.Form.Get("client_id"), r.Form.Get("scope"))
}

func (d deviceRoutes) relation(_ http.ResponseWriter, r *http.Request) (string, error) {
	m, err := d.keyed(r)
	if err != nil {
		return "", err
	}
	return d.service.Relation(&m.Caller, r.Form.Get("client_id"))
}
