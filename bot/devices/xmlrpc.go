package devices

import (
	"bytes"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/httpclient"
)

const pushTimeout = 10 * time.Second

func (s *Service) checkChannel(channel string) error {
	switch {
	case channel == "":
	case s.settings.XMLRPCURL == "":
		return bot.Errorf(bot.Invalid, "This bot has no `xmlrpc_url` to push a key to. Leave out `channel`, and poll.")
	case len(channel) > 200 || !utf8.ValidString(channel) || strings.ContainsFunc(channel, unicode.IsControl):
		return bot.Errorf(bot.Invalid, "`channel` must be text on one line, of at most 200 bytes.")
	}
	return nil
}

// push calls llRemoteData. It follows no redirect, since the key would go along, and its errors hold neither key nor URL.
func push(ctx context.Context, address, channel, key string) error {
	var body bytes.Buffer
	member := func(name, kind, value string) {
		fmt.Fprintf(&body, "<member><name>%s</name><value><%s>", name, kind)
		_ = xml.EscapeText(&body, []byte(value)) // a Buffer never fails
		fmt.Fprintf(&body, "</%s></value></member>", kind)
	}
	body.WriteString(xml.Header + "<methodCall><methodName>llRemoteData</methodName><params><param><value><struct>")
	member("Channel", "string", channel)
	member("IntValue", "int", "0")
	member("StringValue", "string", key)
	body.WriteString("</struct></value></param></params></methodCall>")

	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address, &body)
	if err != nil {
		return errors.New("xmlrpc_url is not a URL")
	}
	request.Header.Set("Content-Type", "text/xml")
	client := http.Client{Transport: httpclient.SingleUse(), Timeout: pushTimeout, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	response, err := client.Do(request)
	if err != nil {
		if withURL, ok := errors.AsType[*url.Error](err); ok {
			err = withURL.Err
		}
		return fmt.Errorf("cannot reach xmlrpc_url: %w", err)
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(io.LimitReader(response.Body, 64<<10))
	switch {
	case err != nil:
		return fmt.Errorf("cannot read the answer of xmlrpc_url: %w", err)
	case response.StatusCode/100 != 2:
		return fmt.Errorf("xmlrpc_url answered with status %d", response.StatusCode)
	case bytes.Contains(answer, []byte("<fault>")):
		return errors.New("xmlrpc_url answered with a fault")
	}
	return nil
}
