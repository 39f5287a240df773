// Package irctest runs a real IRC network on loopback, InspIRCd with Atheme's services,
// and has a client for it. The tests and the benchmarks share it.
package irctest

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"embed"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"text/template"
	"time"

	"github.com/ergochat/irc-go/ircevent"
)

// Password opens the guarded port, and is that of every account.
const Password = "correct-horse-9"

//go:embed *.conf
var configs embed.FS

// A Network is one server, and its services.
type Network struct {
	Plain, Secure string // HOST:PORT, without and with TLS
	Guarded       string // one that needs Password
	Certificate   string // the file that makes Secure trusted

	dir              string
	inspircd, atheme string
	stops            []func()
}

// Start starts a network from the paths of the two programs, and returns once its services answer.
func Start(inspircd, atheme string) (n *Network, err error) {
	for range 3 { // another process may take a port between its choice and its use
		n = &Network{inspircd: inspircd, atheme: atheme}
		if n.dir, err = os.MkdirTemp("", "irctest"); err != nil {
			break
		}
		if err = n.configure(); err == nil {
			if err = n.Up(); err == nil {
				return n, nil
			}
		}
		n.Close()
	}
	return nil, err
}

func (n *Network) configure() error {
	values := map[string]string{"Dir": n.dir, "Password": Password}
	for _, name := range []string{"Plain", "Secure", "Guarded", "Link"} {
		socket, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return err
		}
		defer func() { _ = socket.Close() }() // held until all are chosen, so that they differ
		_, values[name], _ = net.SplitHostPort(socket.Addr().String())
	}
	n.Plain, n.Secure, n.Guarded = "127.0.0.1:"+values["Plain"], "127.0.0.1:"+values["Secure"], "127.0.0.1:"+values["Guarded"]
	n.Certificate = filepath.Join(n.dir, "cert.pem")
	files, err := certificate()
	if err != nil {
		return err
	}
	files["services.db"] = []byte("DBV 12\n")
	for _, t := range template.Must(template.ParseFS(configs, "*.conf")).Templates() {
		var text strings.Builder
		if err := t.Execute(&text, values); err != nil {
			return err
		}
		files[t.Name()] = []byte(text.String())
	}
	for name, data := range files {
		if err := os.WriteFile(filepath.Join(n.dir, name), data, 0o644); err != nil { // the daemons may be another user
			return err
		}
	}
	return nil
}

// certificate makes the files of a self-signed certificate for 127.0.0.1.
func certificate() (map[string][]byte, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	self := &x509.Certificate{IPAddresses: []net.IP{{127, 0, 0, 1}}, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(24 * time.Hour)}
	self.Subject.CommonName = "irc.test"
	public, err := x509.CreateCertificate(rand.Reader, self, self, key.Public(), key)
	if err != nil {
		return nil, err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	return map[string][]byte{
		"cert.pem": pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: public}),
		"key.pem":  pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}),
	}, err
}

// Up starts the daemons, again after Down. It is then on the same ports, with no accounts.
func (n *Network) Up() error {
	server, err := n.spawn(n.inspircd, "--nofork", "--nopid", "--config", filepath.Join(n.dir, "inspircd.conf"))
	if err != nil {
		return err
	}
	// The server says when it has its ports, so nothing is sent to one that another process has taken.
	err = n.await(server, func() bool { return strings.Contains(n.output(n.inspircd), "is now running") })
	if said := n.output(n.inspircd); err != nil || strings.Contains(said, "failed to bind") {
		return errors.Join(errors.New("InspIRCd did not start: "+said), err)
	}
	services, err := n.spawn(n.atheme, "-n", "-c", filepath.Join(n.dir, "atheme.conf"), "-D", n.dir,
		"-l", filepath.Join(n.dir, "atheme.log"), "-p", filepath.Join(n.dir, "atheme.pid"))
	if err != nil {
		return err
	}
	probe, err := Dial(n.Plain, "probe", "")
	if err != nil {
		return err
	}
	defer probe.Close()
	if err := n.await(services, func() bool {
		answers, _ := probe.Ask("ISON NickServ") // a dead server shows as no answer
		return Find(answers, ircevent.RPL_ISON, "NickServ") != nil
	}); err != nil {
		return fmt.Errorf("the services did not link: %w: %s", err, n.output(n.atheme))
	}
	return nil
}

// spawn starts a daemon. The channel is closed when it ends.
func (n *Network) spawn(program string, args ...string) (<-chan struct{}, error) {
	log, err := os.Create(n.logFile(program))
	if err != nil {
		return nil, err
	}
	defer func() { _ = log.Close() }() // the daemon has its own copy
	ctx, kill := context.WithCancel(context.Background())
	command := exec.CommandContext(ctx, program, args...)
	command.Dir, command.Stdout, command.Stderr = n.dir, log, log
	if err = confine(command); err == nil {
		err = command.Start()
	}
	if err != nil {
		kill()
		return nil, err
	}
	ended := make(chan struct{})
	go func() {
		_ = command.Wait() // it is always killed
		close(ended)
	}()
	n.stops = append(n.stops, kill, func() { <-ended })
	return ended, nil
}

func (n *Network) logFile(program string) string {
	return filepath.Join(n.dir, filepath.Base(program)+".out")
}

func (n *Network) output(program string) string {
	said, _ := os.ReadFile(n.logFile(program)) // none is no output
	return string(said)
}

func (*Network) await(ended <-chan struct{}, ready func() bool) error {
	for limit := time.After(patience); !ready(); {
		select {
		case <-ended:
			return errors.New("it has ended")
		case <-limit:
			return errors.New("it took too long")
		case <-time.After(20 * time.Millisecond):
		}
	}
	return nil
}

// Down kills the daemons, as a crash would.
func (n *Network) Down() {
	for _, stop := range n.stops {
		stop()
	}
	n.stops = nil
}

// Close ends the network, and removes its files.
func (n *Network) Close() {
	n.Down()
	_ = os.RemoveAll(n.dir) // it is in the temporary folder
}
