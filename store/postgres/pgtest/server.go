// Package pgtest starts a real PostgreSQL server for a test, on a socket of its own.
package pgtest

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
)

// Password is in every URL, and must show up nowhere else.
const Password = "pg-s3cret-never-shown"

// A Server is stopped and removed when its test ends.
type Server struct {
	t         testing.TB
	bin, dir  string
	owner     *syscall.SysProcAttr
	databases atomic.Int32
	poolers   atomic.Int32

	process *os.Process
	ended   chan struct{}
}

// New starts a server. Without PostgreSQL the test skips, or fails if GRANTBOT_TEST_ALL is set.
func New(t testing.TB) *Server {
	t.Helper()
	s := &Server{t: t, bin: binaries(t)}
	var err error
	s.dir, err = os.MkdirTemp("/tmp", "grantbot-pg") //nolint:usetesting // a socket's path must be short, and open to the server's user
	must(t, err)
	t.Cleanup(func() {
		s.Crash()
		must(t, os.RemoveAll(s.dir))
	})
	must(t, os.WriteFile(filepath.Join(s.dir, "password"), []byte(Password), 0o644))
	must(t, os.WriteFile(filepath.Join(s.dir, "pooler.users"), fmt.Appendf(nil, "%q %q\n", "grantbot", Password), 0o644))
	s.owner, err = unprivileged(s.dir)
	must(t, err)
	initdb := s.command("initdb", "-D", "data", "-U", "grantbot", "--pwfile=password", "--auth=password", "--no-sync", "--no-locale", "-E", "UTF8")
	if out, err := initdb.CombinedOutput(); err != nil {
		t.Fatalf("initdb: %v\n%s", err, out)
	}
	s.Start()
	return s
}

func binaries(t testing.TB) string {
	t.Helper()
	if paths, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb"); len(paths) > 0 {
		return filepath.Dir(paths[len(paths)-1])
	}
	if path, err := exec.LookPath("initdb"); err == nil {
		return filepath.Dir(path)
	}
	missing(t, "PostgreSQL's initdb and postgres", "postgresql")
	return ""
}

func missing(t testing.TB, programs, debianPackage string) {
	t.Helper()
	stop := t.Skipf
	if os.Getenv("GRANTBOT_TEST_ALL") != "" {
		stop = t.Fatalf
	}
	stop("this test needs %s on PATH; on Debian: apt-get install %s", programs, debianPackage)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (s *Server) command(program string, args ...string) *exec.Cmd {
	command := exec.Command(filepath.Join(s.bin, program), args...)
	command.Dir, command.SysProcAttr = s.dir, s.owner
	return command
}

// Start starts a stopped server, and waits until it takes connections.
func (s *Server) Start() {
	s.t.Helper()
	// Without fsync a crash of the server still loses nothing; only one of the machine would.
	server := s.command("postgres", "-D", "data", "-k", s.dir, "-p", "5432", "-c", "listen_addresses=", "-c", "fsync=off",
		"-c", "shared_buffers=16MB", "-c", "autovacuum=off")
	s.ended = s.launch(s.t, server, filepath.Join(s.dir, "log"), s.url("postgres"))
	s.process = server.Process
}

// launch starts a program, and waits until it answers at a URL. The channel is closed when it has ended.
func (s *Server) launch(t testing.TB, program *exec.Cmd, logFile, url string) chan struct{} {
	t.Helper()
	log, err := os.Create(logFile)
	must(t, err)
	defer func() { _ = log.Close() }() // the program has its own copy
	program.Stdout, program.Stderr = log, log
	must(t, program.Start())
	ended := make(chan struct{})
	go func() {
		_ = program.Wait() // the log says why
		close(ended)
	}()
	for limit := time.After(time.Minute); s.try(url, "select") != nil; {
		select {
		case <-time.After(20 * time.Millisecond):
			continue
		case <-ended:
		case <-limit:
			_ = program.Process.Kill() // it may have ended by now
		}
		out, _ := os.ReadFile(logFile)
		t.Fatalf("%s did not start:\n%s", filepath.Base(program.Path), out)
	}
	return ended
}

// Stop shuts the server down cleanly.
func (s *Server) Stop() { s.end(syscall.SIGINT) }

// Crash ends the server with no checkpoint, so that its next start is a recovery.
func (s *Server) Crash() { s.end(syscall.SIGQUIT) }

func (s *Server) end(signal os.Signal) {
	if s.process != nil {
		_ = s.process.Signal(signal) // it may have ended by itself
		<-s.ended
		s.process = nil
	}
}

// Demote restarts the server as a read-only standby.
func (s *Server) Demote() {
	s.t.Helper()
	s.Stop()
	must(s.t, os.WriteFile(filepath.Join(s.dir, "data", "standby.signal"), nil, 0o644))
	s.Start()
}

func (s *Server) url(database string) string {
	return fmt.Sprintf("postgres://grantbot:%s@/%s?host=%s&port=5432&sslmode=disable", Password, database, s.dir)
}

// Database makes an empty database, and returns its URL.
func (s *Server) Database(t testing.TB) string {
	t.Helper()
	name := fmt.Sprint("db", s.databases.Add(1))
	must(t, s.try(s.url("postgres"), "create database "+name))
	return s.url(name)
}

// Exec runs SQL in the database at a URL.
func (s *Server) Exec(t testing.TB, url, sql string) {
	t.Helper()
	must(t, s.try(url, sql))
}

func (s *Server) try(url, sql string) error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	conn, err := pgx.Connect(ctx, url)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close(ctx) }() // the work is done
	_, err = conn.Exec(ctx, sql)
	return err
}

// Snapshot notes a database's tables as they are, and returns the function that sets them back to that.
func (s *Server) Snapshot(t testing.TB, url string) (setBack func()) {
	t.Helper()
	save, restore := "", ""
	for _, table := range []string{"meta", "revisions", "rows", "entries", "entry_keys"} {
		save += fmt.Sprintf("create table saved_%[1]s as table grantbot_%[1]s;", table)
		restore += fmt.Sprintf("delete from grantbot_%[1]s; insert into grantbot_%[1]s table saved_%[1]s;", table)
	}
	s.Exec(t, url, "begin isolation level repeatable read;"+save+"commit")
	return func() { s.Exec(t, url, restore) }
}
