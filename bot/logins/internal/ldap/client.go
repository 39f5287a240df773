// Package ldap asks an LDAP directory who people are, and which groups they are in.
package ldap

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/grantbot/grantbot/bot/logins/internal/remote"
	"github.com/grantbot/grantbot/config"
)

const pageSize = 400

// A Client makes a connection for each thing that it is asked. Its errors are a remote.Fault.
type Client struct {
	settings config.Login
	address  string
	trust    *tls.Config
	direct   bool // TLS from the first byte
	startTLS bool
}

// New returns a Client. Only a directory on this machine, with no tls_ca, is spoken to in the clear.
func New(settings config.Login, trust *tls.Config) *Client {
	u, _ := url.Parse(settings.LDAPURL) // the config has checked it
	c := &Client{settings: settings, trust: cmp.Or(trust.Clone(), &tls.Config{MinVersion: tls.VersionTLS12}), direct: u.Scheme == "ldaps"}
	c.trust.ServerName = u.Hostname()
	port := ldap.DefaultLdapPort
	if c.direct {
		port = ldap.DefaultLdapsPort
	}
	c.address = net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), port))
	ip, _ := netip.ParseAddr(u.Hostname())
	c.startTLS = !c.direct && (settings.TLSCA != "" || u.Hostname() != "localhost" && !ip.IsLoopback())
	return c
}

// Validate finds what is wrong with the settings that are in LDAP's own syntax.
func (c *Client) Validate() error {
	s := c.settings
	for _, setting := range [][2]string{{"user_filter", s.UserFilter}, {"group_filter", s.GroupFilter}} {
		if _, err := ldap.CompileFilter(setting[1]); err != nil {
			return fmt.Errorf("%s must be an LDAP filter in brackets, such as (objectClass=person)", setting[0])
		}
	}
	for _, setting := range [][2]string{{"base", s.Base}, {"group_base", s.GroupBase}} {
		if _, err := ldap.ParseDN(setting[1]); err != nil {
			return fmt.Errorf("%s must be a DN, such as dc=example,dc=org", setting[0])
		}
	}
	return nil
}

// A session is one connection.
type session struct {
	*Client
	ctx     context.Context
	conn    *ldap.Conn
	parents map[string][]*ldap.Entry // the groups that each group is in, by DN
}

// connected runs use on a new connection, which it closes when ctx ends.
func (c *Client) connected(ctx context.Context, use func(*session) error) error {
	timeout := time.Duration(c.settings.Timeout)
	socket, err := (&net.Dialer{Timeout: timeout}).DialContext(ctx, "tcp", c.address)
	if err != nil {
		return remote.Explain(ctx, err)
	}
	defer func() { _ = socket.Close() }() // all that matters has been read
	defer context.AfterFunc(ctx, func() { _ = socket.Close() })()
	conn, err := c.secure(ctx, socket, timeout)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }() // likewise
	return use(&session{c, ctx, conn, map[string][]*ldap.Entry{}})
}

// secure starts the protocol on a socket, with TLS where that is due.
func (c *Client) secure(ctx context.Context, socket net.Conn, timeout time.Duration) (*ldap.Conn, error) {
	_ = socket.SetDeadline(time.Now().Add(timeout)) // on a closed socket the next read fails
	defer func() { _ = socket.SetDeadline(time.Time{}) }()
	stream := socket
	if c.direct {
		secured := tls.Client(socket, c.trust)
		if err := secured.HandshakeContext(ctx); err != nil {
			return nil, remote.Explain(ctx, err)
		}
		stream = secured
	}
	conn := ldap.NewConn(stream, c.direct)
	conn.SetTimeout(timeout)
	conn.Start()
	if !c.startTLS {
		return conn, nil
	}
	if err := conn.StartTLS(c.trust); err != nil {
		_ = conn.Close() // it has failed already
		return nil, &remote.Fault{Reason: "did not start TLS with a certificate that is trusted for its name", Unsent: true}
	}
	return conn, nil
}

// reading runs use on a connection that is bound as the reader.
func (c *Client) reading(ctx context.Context, use func(*session) error) error {
	return c.connected(ctx, func(s *session) error {
		if c.settings.BindDN == "" {
			return use(s)
		}
		err := s.conn.Bind(c.settings.BindDN, string(c.settings.BindPassword))
		if ldap.IsErrorWithCode(err, ldap.LDAPResultInvalidCredentials) {
			return &remote.Fault{Reason: "does not take the bot's bind_dn and bind_password", Unsent: true}
		} else if err != nil {
			return s.explain(err)
		}
		return use(s)
	})
}

// search returns every entry that matches, or an error. It never returns a part of them.
func (s *session) search(base, filter string) ([]*ldap.Entry, error) {
	result, err := s.conn.SearchWithPaging(s.request(base, filter, 0), pageSize)
	if err != nil {
		return nil, s.explain(err)
	}
	return result.Entries, nil
}

// sample returns a few of the entries that match.
func (s *session) sample(base, filter string, most int) ([]*ldap.Entry, error) {
	result, err := s.conn.Search(s.request(base, filter, most))
	if result == nil || err != nil && !ldap.IsErrorWithCode(err, ldap.LDAPResultSizeLimitExceeded) {
		return nil, s.explain(err)
	}
	return result.Entries, nil
}

func (s *session) request(base, filter string, most int) *ldap.SearchRequest {
	attributes := append(s.nameAttributes(), "entryUUID", "objectGUID", "cn", "uid", "gidNumber",
		"userAccountControl", "accountExpires", "pwdAccountLockedTime", "nsAccountLock")
	return ldap.NewSearchRequest(base, ldap.ScopeWholeSubtree, ldap.NeverDerefAliases, most, 0, false, filter, attributes, nil)
}

// explain words an error by its code alone, since a server's own words may quote what was sent.
func (s *session) explain(err error) error {
	answer, _ := errors.AsType[*ldap.Error](err)
	switch {
	case s.ctx.Err() != nil:
		return remote.Explain(s.ctx, err)
	case answer == nil || answer.ResultCode >= ldap.ErrorNetwork:
		return remote.Faultf("hung up, or did not answer in time")
	case answer.ResultCode == ldap.LDAPResultSizeLimitExceeded:
		return remote.Faultf("gave only a part of a list; raise the reader's size limit, or narrow group_base or group_filter")
	case answer.ResultCode == ldap.LDAPResultNoSuchObject:
		return remote.Faultf("does not have base or group_base, or hides it from the bot")
	}
	return remote.Faultf("answered with error %d, %s", answer.ResultCode, ldap.LDAPResultCodeMap[answer.ResultCode])
}
