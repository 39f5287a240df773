package config

import "strings"

// Devices is the settings that all devices share.
type Devices struct {
	Password     Secret  `yaml:"password"` // one for all devices; empty is off
	Grants       []Grant `yaml:"grants"`   // what that password allows
	AutoRegister bool    `yaml:"auto_register"`
	XMLRPCURL    Secret  `yaml:"xmlrpc_url"` // where a key is pushed, for a device that names a channel
}

func (d *Devices) check() error {
	d.Password, d.XMLRPCURL = Secret(strings.TrimSpace(string(d.Password))), Secret(strings.TrimSpace(string(d.XMLRPCURL)))
	switch {
	case strings.Contains(string(d.Password), "|"):
		return badKey("password", "must not have a |, which marks a device's own key")
	case d.XMLRPCURL != "" && webAddress(string(d.XMLRPCURL)) == nil:
		return badKey("xmlrpc_url", "must be an http or https URL")
	}
	return nil
}
