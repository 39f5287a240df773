package config

import (
	"errors"
	"net"
	"net/netip"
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
	// TrustedProxies may say, in X-Forwarded-For, whom they speak for.
	TrustedProxies []Network `yaml:"trusted_proxies"`
	// CallRate limits each user's calls, each device's, and each address's bad tokens. The zero Rate is no limit.
	CallRate Rate `yaml:"rate_limit"`
}

// A Network is written as one address, or as a range such as 10.0.0.0/8.
type Network struct{ prefix netip.Prefix }

// UnmarshalText implements encoding.TextUnmarshaler.
func (n *Network) UnmarshalText(text []byte) (err error) {
	if ip, err := netip.ParseAddr(string(text)); err == nil {
		n.prefix = netip.PrefixFrom(ip.Unmap(), ip.Unmap().BitLen())
		return nil
	}
	if n.prefix, err = netip.ParsePrefix(string(text)); err != nil {
		return errors.New("must be an IP address, or a range such as 10.0.0.0/8")
	}
	if ip, bits := n.prefix.Addr(), n.prefix.Bits(); ip.Is4In6() && bits >= 96 {
		n.prefix = netip.PrefixFrom(ip.Unmap(), bits-96)
	}
	return nil
}

// Contains reports whether an address is in the Network.
func (n Network) Contains(ip netip.Addr) bool { return n.prefix.Contains(ip.Unmap()) }

func (h *HTTP) defaults() { h.Address = "127.0.0.1:4000" }

func (l *Listener) checkHTTP() error {
	if (l.TLSCert == "") != (l.TLSKey == "") {
		return badKey("tls_cert", "and tls_key go together")
	}
	l.PublicURL = strings.TrimRight(strings.TrimSpace(l.PublicURL), "/")
	if l.PublicURL != "" {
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
