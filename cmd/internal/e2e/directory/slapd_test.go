package directory_test

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/config"
)

const (
	base  = "dc=example,dc=org"
	carol = `cn=Doe\, Carol (ops)`
)

// A slapd is real OpenLDAP. It takes a password only over TLS, lets an empty one bind, and lists at most 12 entries.
// alice and carol are in ops, ops and bob in staff, and alice in the POSIX group dev. Each password is NAME-pw.
type slapd struct {
	*bottest.Process
	t               *testing.T
	admin           *ldap.Conn
	plain, tls, pem string
}

func startSlapd(t *testing.T) *slapd {
	t.Helper()
	program, dir := bottest.Need(t, "slapd", "slapd", "/usr/sbin/slapd"), t.TempDir()
	s := &slapd{t: t, plain: "ldap://" + freeAddress(t), tls: "ldaps://" + freeAddress(t), pem: filepath.Join(dir, "cert.pem")}
	trust := s.writeCertificate(dir)
	bottest.WriteFile(t, filepath.Join(dir, "slapd.conf"), bottest.ReadFile(t, "testdata", "slapd.conf"))
	s.Process = bottest.Spawn(t, dir, program, "-d", "none", "-f", "slapd.conf", "-h", s.plain+" "+s.tls)
	bottest.Eventually(t, "slapd", func() bool {
		s.admin, _ = ldap.DialURL(s.tls, ldap.DialWithTLSConfig(trust))
		return s.admin != nil
	})
	t.Cleanup(func() { _ = s.admin.Close() })
	bottest.Must(t, s.admin.Bind("cn=admin,"+base, "admin-pw"))
	s.add("", "objectClass", "domain", "dc", "example")
	s.add("cn=reader", "objectClass", "organizationalRole", "objectClass", "simpleSecurityObject", "userPassword", "reader-pw")
	s.addPerson("uid=alice", "alice", "cn", "alice")
	s.addPerson("uid=bob", "bob", "cn", "bob")
	s.addPerson(carol, "carol")
	s.addGroup("cn=ops", "uid=alice", carol)
	s.addGroup("cn=staff", "uid=bob", "cn=ops")
	s.add("cn=dev", "objectClass", "posixGroup", "gidNumber", "5000", "memberUid", "alice")
	return s
}

// writeCertificate borrows the one that httptest has for 127.0.0.1.
func (s *slapd) writeCertificate(dir string) *tls.Config {
	server := httptest.NewTLSServer(nil)
	defer server.Close()
	key, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
	bottest.Must(s.t, err)
	bottest.WriteFile(s.t, s.pem, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})))
	bottest.WriteFile(s.t, filepath.Join(dir, "key.pem"), string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	trust, err := config.Trust(config.Path(s.pem))
	bottest.Must(s.t, err)
	return trust
}

func dn(rdn string) string { return strings.TrimPrefix(rdn+","+base, ",") }

// add makes an entry, with attributes given as name and value.
func (s *slapd) add(rdn string, attributes ...string) {
	s.t.Helper()
	values, request := map[string][]string{}, ldap.NewAddRequest(dn(rdn), nil)
	for i := 0; i < len(attributes); i += 2 {
		values[attributes[i]] = append(values[attributes[i]], attributes[i+1])
	}
	for name, all := range values {
		request.Attribute(name, all)
	}
	bottest.Must(s.t, s.admin.Add(request))
}

func (s *slapd) addPerson(rdn, uid string, more ...string) {
	s.t.Helper()
	s.add(rdn, append(more, "objectClass", "inetOrgPerson", "objectClass", "extensibleObject", "uid", uid, "sn", uid, "userPassword", uid+"-pw")...)
}

func (s *slapd) addGroup(rdn string, members ...string) {
	s.t.Helper()
	attributes := []string{"objectClass", "groupOfNames"}
	for _, member := range members {
		attributes = append(attributes, "member", dn(member))
	}
	s.add(rdn, attributes...)
}

func (s *slapd) set(rdn, attribute string, values ...string) {
	s.t.Helper()
	request := ldap.NewModifyRequest(dn(rdn), nil)
	request.Replace(attribute, values)
	bottest.Must(s.t, s.admin.Modify(request))
}

func (s *slapd) rename(rdn, to string) {
	s.t.Helper()
	bottest.Must(s.t, s.admin.ModifyDN(ldap.NewModifyDNRequest(dn(rdn), to, true, "")))
}

func (s *slapd) delete(rdn string) {
	s.t.Helper()
	bottest.Must(s.t, s.admin.Del(ldap.NewDelRequest(dn(rdn), nil)))
}

// config is that of a bot with the login corp.
func (s *slapd) config(url string) string {
	return bottest.API + fmt.Sprintf("logins:\n  - {kind: ldap, name: corp, url: %q, tls_ca: %q, bind_dn: %q, bind_password: reader-pw, base: %q, timeout: 1m, stale_after: 2h}\n",
		url, s.pem, dn("cn=reader"), base)
}

// corp starts slapd and a bot, in which each of some people has linked the chat identity of their own name.
func corp(t *testing.T, people ...string) (*slapd, *bottest.Bot) {
	t.Helper()
	t.Parallel()
	s := startSlapd(t)
	b := team(t, s.config(s.tls))
	b.Do("ada", "!!directory sync corp")
	for _, name := range people {
		enrol(t, b, name)
	}
	return s, b
}

func enrol(t *testing.T, b *bottest.Bot, name string) {
	t.Helper()
	newVisitor(t).open(linkFor(t, b, name)).submit("login", "name", name, "password", name+"-pw", "via", "corp").sees("Link it").submit("link").sees("Linked")
}
