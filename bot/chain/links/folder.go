// Package links makes the chain's added links from the files in auth.d.
package links

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/config"
)

// A Folder is the auth.d beside a config.
type Folder struct {
	Kinds   bot.Kinds
	Dir     string // the config's folder
	Env     func(name string) (string, bool)
	Catalog func() *bot.Catalog
	Log     *slog.Logger
}

// Read returns the files that may be links, by name. A folder that is not there has none.
// Hidden files are passed over: they are editors' and Kubernetes' own.
func (f Folder) Read() ([]config.Source, error) {
	dir := filepath.Join(f.Dir, "auth.d")
	entries, err := os.ReadDir(dir)
	if err != nil {
		if _, missing := os.Lstat(dir); errors.Is(missing, fs.ErrNotExist) {
			return nil, nil
		}
		return nil, err // a symlink that leads nowhere must not lift every rule
	}
	var files []config.Source
	for _, entry := range entries {
		src := config.Source{Name: filepath.Join(dir, entry.Name()), Env: f.Env}
		switch name := entry.Name(); {
		case strings.HasPrefix(name, "."):
		case isYAML(name):
			if src.Data, err = config.ReadFile(src.Name); err != nil {
				return nil, err
			}
			files = append(files, src)
		case misnamed.MatchString(name) && !entry.IsDir():
			files = append(files, src)
		}
	}
	return files, nil
}

func isYAML(name string) bool {
	return slices.Contains([]string{".yml", ".yaml"}, strings.ToLower(filepath.Ext(name)))
}

var (
	linkName = regexp.MustCompile(`^(1[1-9]|[2-8]\d|9[1-9])(\D|$)`)
	// misnamed is what an editor makes of a link's name when it adds .txt, or no ending at all.
	misnamed = regexp.MustCompile(`(?i)^\d\d([^.]*|.*\.ya?ml\.txt)$`)
)

// Build makes a link of each file, or none if any is broken. Errors and warnings name the file and line.
func (f Folder) Build(files []config.Source) (built []chain.Link, warnings []error, err error) {
	var problems []error
	for _, src := range files {
		base := filepath.Base(src.Name)
		name := strings.TrimSuffix(base, filepath.Ext(base))
		switch {
		case !isYAML(base):
			warnings = append(warnings, fmt.Errorf("%s is not read; a link's name ends in .yml", src.Name))
		case !linkName.MatchString(name):
			problems = append(problems, fmt.Errorf("%s: a link's name starts with a number from 11 to 89 or from 91 to 99, as in 50-freeze.yml", src.Name))
		case slices.ContainsFunc(built, func(l chain.Link) bool { return l.Name() == name }):
			problems = append(problems, fmt.Errorf("%s: there are two links named %s; keep one", src.Name, name))
		default:
			l, err := f.newLink(name, src)
			if err != nil {
				problems = append(problems, err)
				continue
			}
			built, warnings = append(built, l), append(warnings, l.warnings...)
		}
	}
	if len(problems) > 0 {
		return nil, nil, errors.Join(problems...)
	}
	return built, warnings, nil
}
