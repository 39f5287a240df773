package config_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/config"
)

func decodeIRC(settings string) (config.Listener, error) {
	c, err := config.Decode[config.Config](config.Source{Name: "grantbot.yml", Data: []byte("listeners:\n  - kind: irc\n    " + strings.ReplaceAll(settings, "; ", "\n    "))})
	if err != nil {
		return config.Listener{}, err
	}
	return c.Listeners[0], nil
}

func TestIRCSettings(t *testing.T) {
	t.Parallel()
	l, err := decodeIRC(`server: irc.example:6697; owners: ["@Ada", " lin "]; channels: ["#ops", "#vault sesame"]; sasl: {password: x}`)
	if err != nil {
		t.Fatal(err)
	}
	got := fmt.Sprintln(l.Nick, l.SASL.Account, l.Owners, l.Channels, string(l.Channels[1].Key), l.SendRate)
	if want := "grantbot grantbot [ada lin] [{#ops (secret)} {#vault (secret)}] sesame {5 5s}\n"; got != want {
		t.Errorf("got %swant %s", got, want)
	}
}

func TestIRCUsesTLSBeyondThisMachine(t *testing.T) {
	t.Parallel()
	for settings, want := range map[string]bool{
		"server: irc.example:6667": true, "server: irc.example:6667; tls: false": false,
		"server: localhost:6667": false, `server: "[::1]:6667"`: false, "server: 127.0.0.1:6697": true,
	} {
		if l, err := decodeIRC(settings); err != nil || l.UsesTLS() != want {
			t.Errorf("%s: TLS is %v, %v", settings, l.UsesTLS(), err)
		}
	}
}

func TestBadIRCSettings(t *testing.T) {
	t.Parallel()
	const server = "server: irc.example:6697; "
	for settings, want := range map[string]string{
		"nick: bot":                           "server must be HOST:PORT",
		"server: irc.example":                 "server must be HOST:PORT",
		server + `nick: "a\r\nQUIT"`:          "nick must be",
		server + "channels: [ops]":            `such as "#ops"`,
		server + "channels:; - #ops":          "empty item",
		server + "channels: #ops":             `"#ops"`,
		server + `channels: ["#a,#b"]`:        "one channel",
		server + `channels: ["#ops", "#OPS"]`: "#ops twice",
		server + `owners: ["ada!*@*"]`:        "a mask will not do",
		server + `password: "a\nb"`:           "one line",
		server + "sasl: {account: bot}":       "needs a password",
		server + "tls: false; tls_ca: ca.pem": "needs tls",
		server + "send_rate: fast":            "a rate like",
	} {
		if _, err := decodeIRC(settings); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", settings, err, want)
		}
	}
}
