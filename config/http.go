package config

import (
	"net"
	"strconv"
)

// HTTP is the settings of an http listener.
type HTTP struct {
	Address string `yaml:"address"`
	TLSCert Path   `yaml:"tls_cert"`
	TLSKey  Path   `yaml:"tls_key"`
}

func (h *HTTP) defaults() { h.Address = "127.0.0.1:4000" }

func (l *Listener) checkHTTP() error {
	if (l.TLSCert == "") != (l.TLSKey == "") {
		return badKey("tls_cert", "and tls_key go together")
	}
	return checkAddress("address", l.Address)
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
