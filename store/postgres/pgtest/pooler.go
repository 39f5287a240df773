package pgtest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Pooler starts PgBouncer in a pool mode, and returns the way through it to the database at a URL.
func (s *Server) Pooler(t testing.TB, url, mode string) string {
	t.Helper()
	program, err := exec.LookPath("pgbouncer")
	if err != nil {
		program, err = exec.LookPath("/usr/sbin/pgbouncer")
	}
	if err != nil {
		missing(t, "pgbouncer", "pgbouncer")
	}
	// The port only names its socket, in the server's own folder.
	port := 6000 + s.poolers.Add(1)
	settings := fmt.Sprintf(`[databases]
* = host=%[1]s port=5432
[pgbouncer]
unix_socket_dir = %[1]s
listen_port = %[2]d
auth_type = plain
auth_file = %[1]s/pooler.users
pool_mode = %[3]s
`, s.dir, port, mode)
	name := filepath.Join(s.dir, fmt.Sprint("pooler", port))
	must(t, os.WriteFile(name+".ini", []byte(settings), 0o644))
	pooler := exec.Command(program, name+".ini")
	pooler.Dir, pooler.SysProcAttr = s.dir, s.owner
	through := strings.Replace(url, "port=5432", fmt.Sprint("port=", port), 1)
	ended := s.launch(t, pooler, name+".log", through)
	t.Cleanup(func() {
		_ = pooler.Process.Kill() // it may have ended by itself
		<-ended
	})
	return through
}
