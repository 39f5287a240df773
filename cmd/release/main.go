// Release builds grantbot's archives, its Debian packages and their checksums. Run it in the top folder of a checkout:
//
//	go run ./cmd/release [-out DIR] [OS/ARCH ...]
//
// The version is the commit's tag, or else Go's name for the commit. One commit always gives the same bytes.
package main

import (
	"crypto/sha256"
	"debug/buildinfo"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

func main() {
	out := flag.String("out", "dist", "the folder to write to")
	flag.Parse()
	if err := release(*out, flag.Args(), os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "release:", err)
		os.Exit(1)
	}
}

func release(out string, targets []string, log io.Writer) (err error) {
	known := []string{"linux/amd64", "linux/arm64", "darwin/amd64", "darwin/arm64", "windows/amd64"}
	if len(targets) == 0 {
		targets = known
	}
	for _, target := range targets {
		if !slices.Contains(known, target) {
			return fmt.Errorf("%q is not one of %s", target, strings.Join(known, ", "))
		}
	}
	if _, err := os.Stat("cmd/grantbot"); err != nil {
		return errors.New("run this in the top folder of the checkout")
	}
	scratch, err := os.MkdirTemp("", "grantbot-release")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(scratch)) }()

	// Nothing is written until all is built: a new file in the checkout would mark the later builds as dirty.
	var files []file
	var sums []byte
	for _, target := range targets {
		_, _ = fmt.Fprintf(log, "Building %s…\n", target)
		built, err := build(target, scratch)
		if err != nil {
			return fmt.Errorf("%s: %w", target, err)
		}
		for _, f := range built {
			files, sums = append(files, f), fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(f.data), f.name)
		}
	}
	if err := os.MkdirAll(out, 0o755); err != nil {
		return err
	}
	for _, f := range append(files, file{name: "SHA256SUMS", data: sums}) {
		if err := os.WriteFile(filepath.Join(out, f.name), f.data, 0o644); err != nil {
			return err
		}
		_, _ = fmt.Fprintln(log, "Wrote", filepath.Join(out, f.name))
	}
	return nil
}

// build returns one target's archive and, for Linux, its package.
func build(target, scratch string) ([]file, error) {
	system, arch, _ := strings.Cut(target, "/")
	program, ending, pack := "grantbot", ".tar.gz", packTar
	if system == "windows" {
		program, ending, pack = "grantbot.exe", ".zip", packZip
	}
	path := filepath.Join(scratch, program)
	command := exec.Command("go", "build", "-trimpath", "-ldflags=-s -w", "-o", path, "./cmd/grantbot")
	command.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+system, "GOARCH="+arch, "GOAMD64=v1", "GOARM64=v8.0")
	if output, err := command.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("%w\n%s", err, output)
	}
	version, committed, err := stamp(path)
	if err != nil {
		return nil, err
	}
	binary, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	files, err := manual()
	if err != nil {
		return nil, err
	}
	folder := fmt.Sprintf("grantbot_%s_%s_%s", version, system, arch)
	data, err := pack(folder, append(files, file{program, 0o755, binary}), committed)
	archive := file{name: folder + ending, data: data}
	if err != nil || system != "linux" {
		return []file{archive}, err
	}
	installed, err := debFiles(binary, files)
	if err != nil {
		return nil, err
	}
	deb, err := packDeb(installed, version, arch, scratch, committed)
	return []file{archive, deb}, err
}

// stamp reads the version that a program reports, and the time of its commit.
func stamp(program string) (version string, committed time.Time, err error) {
	info, err := buildinfo.ReadFile(program)
	if err != nil {
		return "", committed, err
	}
	committed = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC) // for a copy of the source with no history
	for _, setting := range info.Settings {
		if setting.Key == "vcs.time" {
			committed, err = time.Parse(time.RFC3339, setting.Value)
		}
	}
	return strings.Trim(info.Main.Version, "()"), committed, err
}

// manual returns the README and the docs. It leaves out what a bot that was tried in an example's folder has written there.
func manual() (files []file, err error) {
	err = fs.WalkDir(os.DirFS("."), ".", func(name string, entry fs.DirEntry, err error) error {
		top, _, _ := strings.Cut(name, "/")
		if err != nil || name == "." {
			return err
		}
		wanted := (top == "docs" || top == "README.md") && entry.Name() != "grantbot-data" && !strings.HasPrefix(entry.Name(), ".")
		if !wanted && entry.IsDir() {
			return fs.SkipDir
		} else if !wanted || !entry.Type().IsRegular() {
			return nil
		}
		f := file{name: name, mode: 0o644}
		f.data, err = os.ReadFile(name)
		if strings.HasPrefix(string(f.data), "#!") {
			f.mode = 0o755
		}
		files = append(files, f)
		return err
	})
	return files, err
}
