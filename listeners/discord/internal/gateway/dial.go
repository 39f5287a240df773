package gateway

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/base64"
	"fmt"
	"net"
	"net/http"
	"net/url"
)

// dial connects to address, through an HTTP proxy unless that is nil, and with TLS unless secure is nil.
// The WebSocket library could do both, but a link would then see only ciphertext.
func dial(ctx context.Context, address string, proxy *url.URL, secure *tls.Config) (net.Conn, error) {
	first := address
	if proxy != nil {
		if proxy.Scheme != "http" {
			return nil, fmt.Errorf("the gateway can use only an http:// proxy, and this one is %s://", proxy.Scheme)
		}
		first = net.JoinHostPort(proxy.Hostname(), cmp.Or(proxy.Port(), "80"))
	}
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", first)
	if err != nil {
		return nil, err
	}
	plain := conn
	defer context.AfterFunc(ctx, func() { _ = plain.Close() })()
	if proxy != nil {
		err = tunnel(conn, address, proxy)
	}
	if err == nil && secure != nil {
		client := tls.Client(conn, secure)
		conn, err = client, client.HandshakeContext(ctx)
	}
	if err != nil {
		_ = plain.Close() // err is the one to tell
		return nil, err
	}
	return conn, nil
}

func tunnel(conn net.Conn, address string, proxy *url.URL) error {
	request := &http.Request{Method: http.MethodConnect, URL: &url.URL{Opaque: address}, Host: address, Header: http.Header{}}
	if proxy.User != nil {
		password, _ := proxy.User.Password()
		request.Header.Set("Proxy-Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(proxy.User.Username()+":"+password)))
	}
	if err := request.Write(conn); err != nil {
		return err
	}
	response, err := http.ReadResponse(bufio.NewReader(conn), request) //nolint:bodyclose // the body is the tunnel
	if err == nil && response.StatusCode != http.StatusOK {
		return fmt.Errorf("the proxy answered %s", response.Status)
	}
	return err
}
