package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/grantbot/grantbot/cmd/app"
)

// nfpm makes the Debian package. It is run, not linked, so that its many libraries stay out of the product's go.mod.
const nfpm = "github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.46.3"

// A debContent is one file or folder of the package, as nfpm's config has it.
type debContent struct {
	Source   string `json:"src,omitempty"`
	Path     string `json:"dst"`
	Type     string `json:"type,omitempty"`
	FileInfo struct {
		Mode os.FileMode `json:"mode"`
	} `json:"file_info"`
}

type debConfig struct {
	Name          string            `json:"name"`
	Arch          string            `json:"arch"`
	Version       string            `json:"version"`
	VersionSchema string            `json:"version_schema"`
	Section       string            `json:"section"`
	Maintainer    string            `json:"maintainer"`
	Description   string            `json:"description"`
	Depends       []string          `json:"depends"`
	Modified      time.Time         `json:"mtime"`
	Contents      []debContent      `json:"contents"`
	Scripts       map[string]string `json:"scripts"`
}

// debVersion sorts a version that is not tagged before the release that follows it.
func debVersion(version string) string {
	number, tagged := strings.CutPrefix(version, "v")
	if !tagged {
		return "0~" + version
	}
	return strings.ReplaceAll(number, "-", "~")
}

// debFiles returns what the package installs, by path.
func debFiles(binary []byte, docs []file) ([]file, error) {
	files := []file{{"/usr/bin/grantbot", 0o755, binary}}
	for _, doc := range docs {
		if strings.HasSuffix(doc.name, "/grantbot.service") {
			unit := strings.ReplaceAll(string(doc.data), "/usr/local/bin/", "/usr/bin/")
			files = append(files, file{"/usr/lib/systemd/system/grantbot.service", 0o644, []byte(unit)})
		}
		files = append(files, file{"/usr/share/doc/grantbot/" + doc.name, doc.mode, doc.data})
	}
	for _, completion := range [][2]string{
		{"bash", "/usr/share/bash-completion/completions/grantbot"},
		{"zsh", "/usr/share/zsh/vendor-completions/_grantbot"},
		{"fish", "/usr/share/fish/vendor_completions.d/grantbot.fish"},
	} {
		var script, problem strings.Builder
		if app.Run(context.Background(), []string{"completion", completion[0]}, app.Options{Stdout: &script, Stderr: &problem}) != 0 {
			return nil, errors.New(problem.String())
		}
		files = append(files, file{completion[1], 0o644, []byte(script.String())})
	}
	return files, nil
}

func packDeb(files []file, version, arch, scratch string, modified time.Time) (file, error) {
	config := debConfig{
		Name: "grantbot", Arch: arch, Version: debVersion(version), VersionSchema: "none", Section: "admin", Modified: modified,
		Maintainer:  "grantbot maintainers",
		Description: "Runs a team's commands from chat and over HTTP, and decides who may run which",
		Depends:     []string{"ca-certificates", "passwd"},
		Scripts:     map[string]string{"postinstall": "cmd/release/debian/postinst", "preremove": "cmd/release/debian/prerm"},
	}
	folder := debContent{Path: "/etc/grantbot", Type: "dir"}
	folder.FileInfo.Mode = 0o755
	config.Contents = append(config.Contents, folder)
	for n, f := range files {
		content := debContent{Source: filepath.Join(scratch, fmt.Sprint("content", n)), Path: f.name}
		content.FileInfo.Mode = f.mode
		config.Contents = append(config.Contents, content)
		if err := os.WriteFile(content.Source, f.data, 0o600); err != nil {
			return file{}, err
		}
	}
	encoded, err := json.Marshal(config) // YAML reads JSON
	if err != nil {
		return file{}, err
	}
	configPath, target := filepath.Join(scratch, "nfpm.yml"), filepath.Join(scratch, "package.deb")
	if err := os.WriteFile(configPath, encoded, 0o600); err != nil {
		return file{}, err
	}
	argv := []string{"nfpm"}
	if _, err := exec.LookPath("nfpm"); err != nil {
		argv = []string{"go", "run", nfpm}
	}
	argv = append(argv, "package", "--packager", "deb", "--config", configPath, "--target", target)
	if output, err := exec.Command(argv[0], argv[1:]...).CombinedOutput(); err != nil {
		return file{}, fmt.Errorf("nfpm: %w\n%s", err, output)
	}
	data, err := os.ReadFile(target)
	return file{name: fmt.Sprintf("grantbot_%s_%s.deb", config.Version, arch), data: data}, err
}
