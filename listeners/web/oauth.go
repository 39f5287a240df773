package web

import (
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/devices"
)

const deviceGrant = "urn:ietf:params:oauth:grant-type:device_code"

// An oauthReply has the fields of RFC 8628, 3.2, and of RFC 6749, 5.1 and 5.2.
type oauthReply struct {
	DeviceCode  string `json:"device_code,omitempty"`
	UserCode    string `json:"user_code,omitempty"`
	URI         string `json:"verification_uri,omitempty"`
	CompleteURI string `json:"verification_uri_complete,omitempty"`
	ExpiresIn   int    `json:"expires_in,omitempty"`
	Interval    int    `json:"interval,omitempty"`

	AccessToken string `json:"access_token,omitempty"`
	TokenType   string `json:"token_type,omitempty"`
	Scope       string `json:"scope,omitempty"`

	Error       string `json:"error,omitempty"`
	Description string `json:"error_description,omitempty"`
}

// oauth serves a route that answers in OAuth's shape, not the API's.
func (d deviceRoutes) oauth(handler func(*http.Request) (oauthReply, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var reply oauthReply
		err := readForm(w, r)
		if err == nil {
			reply, err = handler(r)
		}
		code := http.StatusOK
		if wait, ok := errors.AsType[devices.Wait](err); ok {
			reply = oauthReply{Error: string(wait)}
		} else if err != nil {
			failure := d.failure(err)
			name := map[bot.Kind]string{
				bot.Invalid: "invalid_request", bot.TooLarge: "invalid_request", bot.Denied: "unauthorized_client",
				bot.Limited: "slow_down", bot.Unavailable: "temporarily_unavailable",
			}[failure.Error]
			reply, code = oauthReply{Error: cmp.Or(name, "server_error"), Description: failure.Text}, status(failure)
		}
		if reply.Error != "" && (code == http.StatusOK || code == http.StatusForbidden) {
			code = http.StatusBadRequest
		}
		body, _ := json.Marshal(reply)             // strings and numbers always encode
		_ = writeJSON(w, code, append(body, '\n')) // the client has gone
	}
}

// clientID reads the device's id from the form or, as some libraries send it, from Basic authentication.
func clientID(r *http.Request) string {
	name, _, _ := r.BasicAuth()
	name, _ = url.QueryUnescape(name)
	return cmp.Or(r.Form.Get("client_id"), name)
}

func (d deviceRoutes) start(r *http.Request) (oauthReply, error) {
	m := d.from(r, devices.Stranger())
	if err := d.admit(m); err != nil {
		return oauthReply{}, err
	}
	grants, err := devices.ReadScope(r.Form.Get("scope"))
	if err != nil {
		return oauthReply{Error: "invalid_scope", Description: err.Error()}, nil
	}
	p, err := d.service.Start(d.work, clientID(r), grants, r.Form.Get("channel"), m.Remote)
	if err != nil {
		return oauthReply{}, err
	}
	return codesReply(p, d.base(r)+"/device"), nil
}

// base returns the listener's URL. The Host header is believed here because the URL goes back only to whoever sent it.
func (s *Server) base(r *http.Request) string {
	scheme, _, _ := strings.Cut(s.URL(), "//")
	return cmp.Or(s.settings.PublicURL, scheme+"//"+r.Host)
}

func codesReply(p devices.Pairing, uri string) oauthReply {
	return oauthReply{
		DeviceCode: p.DeviceCode, UserCode: p.UserCode, URI: uri, CompleteURI: uri + "?user_code=" + p.UserCode,
		ExpiresIn: int(p.Life.Seconds()), Interval: int(p.Interval.Seconds()),
	}
}

// polling serves a route that is polled with a device code.
func (d deviceRoutes) polling(handler func(*http.Request) (oauthReply, error)) http.HandlerFunc {
	return d.oauth(func(r *http.Request) (oauthReply, error) {
		switch grant := r.Form.Get("grant_type"); {
		case grant == "" || r.Form.Get("device_code") == "":
			return oauthReply{}, bot.Errorf(bot.Invalid, "Send a form with `device_code`, and `grant_type` set to %s.", deviceGrant)
		case grant != deviceGrant:
			return oauthReply{Error: "unsupported_grant_type", Description: "`grant_type` must be " + deviceGrant + "."}, nil
		}
		return handler(r)
	})
}

func (d deviceRoutes) token(r *http.Request) (oauthReply, error) {
	// golang.org/x/oauth2 sends each poll twice, with and without Basic authentication, until one succeeds.
	lane := ""
	if _, _, basic := r.BasicAuth(); basic {
		lane = "basic"
	}
	key, grants, err := d.service.Poll(d.work, clientID(r), r.Form.Get("device_code"), lane)
	return oauthReply{AccessToken: key, TokenType: "Bearer", Scope: strings.Join(grants, " ")}, err
}
