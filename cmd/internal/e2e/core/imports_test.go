package core_test

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// TestImports holds the code to the table in docs/architecture.md.
func TestImports(t *testing.T) {
	t.Parallel()
	rules := [][2]string{ // the first that matches a folder says what it may import
		{`^(cmd|docs)`, `.`},
		{`^bot/shiro`, `^$`},
		{`^bot$`, `^(bot/shiro|config)$`},
		{`^bot/`, `^(bot|store$|config$)`},
		{`^listeners`, `^(bot|config$|listeners$|listeners/chatkit$|listeners/.*internal)`},
		{`^parsers`, `^(bot|bot/shiro|config)$`},
		{`^controllers`, `^(bot|config$|controllers/.*internal)`},
		{`^store`, `^store`},
		{`^config`, `^bot/shiro$`},
	}
	bottest.Must(t, fs.WalkDir(os.DirFS(root), ".", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path.Join(root, name), nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		for _, rule := range rules {
			if !regexp.MustCompile(rule[0]).MatchString(path.Dir(name)) {
				continue
			}
			for _, imported := range file.Imports {
				if ours, ok := strings.CutPrefix(strings.Trim(imported.Path.Value, `"`), "github.com/grantbot/grantbot/"); ok && !regexp.MustCompile(rule[1]).MatchString(ours) {
					t.Errorf("%s imports %s", name, ours)
				}
			}
			break
		}
		return nil
	}))
}
