package main

import (
	"archive/zip"
	"bytes"
	"debug/elf"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func run(t *testing.T, dir, stdin, program string, args ...string) string {
	t.Helper()
	command := exec.CommandContext(t.Context(), program, args...)
	command.Dir, command.Stdin = dir, strings.NewReader(stdin)
	out, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%s %v: %v\n%s", program, args, err, out)
	}
	return string(out)
}

// firstRun types a new user's first lines in an empty folder. The exit status says that each worked.
func firstRun(t *testing.T, program string) {
	t.Helper()
	out := run(t, t.TempDir(), `!!args --noun role --verb create --name test_role --grants foo
!!join --name test_user --roles test_role
!!login --name test_user
!!args --noun token --verb list
!!args --noun token --verb create --grants test
`, program, "--json")
	if strings.Count(out, `{"ok":true`) != 5 || !strings.Contains(out, `"token":"eyJ`) {
		t.Fatal(out)
	}
}

func inCheckout(t *testing.T) {
	t.Helper()
	if testing.Short() || runtime.GOOS != "linux" {
		t.Skip("this builds and runs the Linux program")
	}
	t.Chdir("../..")
}

func TestLinuxArchiveAndPackage(t *testing.T) {
	inCheckout(t)
	bottest.Need(t, "nfpm", "golang-go, and then: go install "+nfpm)
	out := t.TempDir()
	// As a program of its own, it compresses without the race detector, which makes that many times slower.
	run(t, ".", "", bottest.Build(t, "./cmd/release"), "-out", out, "linux/"+runtime.GOARCH)
	archive, _, _ := strings.Cut(run(t, out, "", "sha256sum", "-c", "SHA256SUMS"), ":")
	run(t, out, "", "tar", "-xzf", archive)
	folder := filepath.Join(out, strings.TrimSuffix(archive, ".tar.gz"))
	program := filepath.Join(folder, "grantbot")
	firstRun(t, program)

	if said := run(t, out, "", program, "version"); !strings.Contains(said, strings.Split(archive, "_")[1]) {
		t.Errorf("%s says: %s", archive, said)
	}
	_, err := os.Stat(filepath.Join(folder, "docs/examples/systemd/grantbot.service"))
	must(t, err)
	binary, err := elf.Open(program)
	must(t, err)
	if binary.Section(".interp") != nil {
		t.Error("the program is not static")
	}
	must(t, binary.Close())
	t.Run("the package", func(t *testing.T) { walkStartPage(t, installPackage(t, out)) })
}

func TestGoInstall(t *testing.T) {
	inCheckout(t)
	bin := t.TempDir()
	t.Setenv("GOBIN", bin)
	t.Setenv("CGO_ENABLED", "0") // with -trimpath, this spares compiling every library again
	run(t, ".", "", "go", "install", "-trimpath", "./cmd/grantbot")
	firstRun(t, filepath.Join(bin, "grantbot"))
}

func TestZip(t *testing.T) {
	data, err := packZip("top", []file{{"docs/a.md", 0o644, []byte("a")}, {"grantbot.exe", 0o755, []byte("MZ")}}, time.Now())
	must(t, err)
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	must(t, err)
	if program, err := fs.ReadFile(archive, "top/grantbot.exe"); string(program) != "MZ" {
		t.Fatal(program, err)
	}
}

func TestUnknownTarget(t *testing.T) {
	if err := release(t.TempDir(), []string{"linux"}, io.Discard); err == nil || !strings.Contains(err.Error(), "linux/amd64") {
		t.Fatal(err)
	}
}
