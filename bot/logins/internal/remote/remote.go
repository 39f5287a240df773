// Package remote holds what the clients of outside logins share: a safe way to say what went wrong.
package remote

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"syscall"
)

// A Fault is why a service gave no usable answer. It has no cause to unwrap:
// the errors of net/http quote URLs and replies, and both may hold the password.
type Fault struct {
	Reason string // completes "the service …"
	// Unsent means that the password reached nobody. Any other fault may hang on it:
	// a service may stall on a wrong password alone.
	Unsent bool
}

func (f *Fault) Error() string { return f.Reason }

// Faultf returns the Fault of an answer that makes no sense.
func Faultf(format string, args ...any) error { return &Fault{Reason: fmt.Sprintf(format, args...)} }

// Explain turns the error of an exchange that ran under ctx into a Fault, in fixed words.
func Explain(ctx context.Context, err error) error {
	op, _ := errors.AsType[*net.OpError](err)
	unsent := func(reason string) error { return &Fault{reason, true} }
	switch {
	case ctx.Err() != nil, os.IsTimeout(err):
		return &Fault{"did not answer in time", op != nil && op.Op == "dial"}
	case errors.As(err, new(*net.DNSError)):
		return unsent("has a host name that was not found")
	case errors.Is(err, syscall.ECONNREFUSED):
		return unsent("refused the connection")
	case op != nil && op.Op == "dial":
		return unsent("could not be reached")
	case errors.As(err, new(x509.HostnameError)):
		return unsent("has a TLS certificate for another host")
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return unsent("has a TLS certificate that is expired or not trusted")
	case errors.As(err, new(tls.RecordHeaderError)):
		return unsent("does not speak TLS")
	case op != nil, errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return Faultf("hung up before it had answered")
	}
	return Faultf("gave an answer that makes no sense")
}

// Conceal takes passwords out of a service's own words. One of under six bytes is left:
// it turns up in ordinary words, where the gap would give it away.
func Conceal(text string, passwords ...string) string {
	for _, password := range passwords {
		if len(password) >= 6 {
			text = strings.ReplaceAll(text, password, "(password)")
		}
	}
	return strings.ToValidUTF8(text, "\ufffd")
}
