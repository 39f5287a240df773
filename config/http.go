package config

import (
	"net"
	"net/url"
	"strconv"
	"strings"
)

// HTTP is the settings of an http listener.
type HTTP struct {
	Address string `yaml:"address"`
	TLSCert Path   `yaml:"tls_cert"`
	TLSKey  Path   `yaml:"tls_key"`
	// PublicURL is where people's browsers reach the listener, with no slash at its end. Links to the page start with it.
	PublicURL string `yaml:"public_url"`
}

func (h *HTTP) defaults() { h.Address = "127.0.0.1:4000" }

func (l *Listener) checkHTTP() error {
	if (l.TLSCert == "") != (l.TLSKey == "") {
		return badKey("tls_cert", "and tls_key go together")
	}
	if l.PublicURL = strings.TrimRight(strings.TrimSpace(l.PublicURL), "/"); l.PublicURL != "" {
		u := webAddress(l.PublicURL)
		if u == nil || u.User != nil || strings.ContainsAny(l.PublicURL, "?#") {
			return badKey("public_url", "must be like https://bot.example, with no login, query or fragment")
		}
		u.Host = strings.ToLower(u.Host)
		l.PublicURL = u.String()
	}
	return checkAddress("address", l.Address)
}

// webAddress returns an absolute http or https URL, or nil for any other text.
func webAddress(text string) *url.URL {
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return nil
	}
	return u
}

func checkAddress(key, address string) error {
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return badKey(key, "must be HOST:PORT, such as 127.0.0.1:4000")
	}
	return nil
}
