package config

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Files reads a config file and those that it includes, as often as it is asked.
type Files struct {
	Name string
	Env  func(name string) (string, bool)

	main     []byte // what paths was worked out from
	paths    []Path
	includes Pos
}

// Read returns the config file, and then each included one. A config that is broken is left for DecodeFiles to report.
func (f *Files) Read() ([]Source, error) {
	data, err := ReadFile(f.Name)
	if err != nil {
		return nil, err
	}
	return f.with(Source{Name: f.Name, Data: data, Env: f.Env})
}

func (f *Files) with(main Source) ([]Source, error) {
	if !bytes.Equal(main.Data, f.main) {
		f.main = main.Data
		f.paths, f.includes = main.includes()
	}
	files := []Source{main}
	self, _ := filepath.Abs(main.Name) // if this fails, so has each Path
	seen := map[string]bool{self: true}
	for _, path := range f.paths {
		names, err := yamlFilesAt(string(path))
		if err != nil {
			return nil, f.includes.Errorf("include: %w", err)
		}
		for _, name := range names {
			if seen[name] {
				continue
			}
			seen[name] = true
			data, err := ReadFile(name)
			if err != nil {
				return nil, f.includes.Errorf("include: %w", err)
			}
			files = append(files, Source{Name: name, Data: data, Env: main.Env})
		}
	}
	return files, nil
}

// includes returns the paths under a config's include, and where that key is.
func (s Source) includes() ([]Path, Pos) {
	root, err := parse(s)
	if err != nil || root.get("include") == nil {
		return nil, Pos{}
	}
	paths, _ := decodeAs[[]Path](s, root.get("include"), "include") // decoding the whole file reports the error
	return paths, s.at(root.get("include"))
}

// yamlFilesAt returns a file itself, or a folder's .yml and .yaml files that are not hidden, by name.
func yamlFilesAt(path string) (names []string, err error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("there is no file or folder %q", path)
	case err != nil:
		return nil, err
	case !info.IsDir():
		return []string{path}, nil
	}
	entries, err := os.ReadDir(path)
	for _, entry := range entries {
		name := entry.Name()
		if !strings.HasPrefix(name, ".") && slices.Contains([]string{".yml", ".yaml"}, strings.ToLower(filepath.Ext(name))) {
			names = append(names, filepath.Join(path, name))
		}
	}
	return names, err
}

// An includedFile holds commands and nothing else, so that a team's file cannot add an owner or a listener.
type includedFile struct {
	Controllers []Controller `yaml:"controllers"`
}

func (*includedFile) check() error { return nil } // its commands are checked with all the others

// DecodeFiles is DecodeConfig for what Files.Read returns.
func DecodeFiles(files []Source) (*Config, error) {
	c, err := DecodeConfig(files[0])
	if err != nil {
		return nil, err
	}
	dir, err := filepath.Abs(filepath.Dir(files[0].Name))
	if err != nil {
		return nil, err
	}
	for _, file := range files[1:] {
		var included includedFile
		file.warnings = &c.Warnings
		if _, err := file.decodeMarked(&included); err != nil {
			return nil, err
		}
		for _, controller := range included.Controllers {
			for i := range controller.Commands {
				controller.Commands[i].Folder = folderFrom(dir, file.Name)
			}
		}
		c.Controllers = append(c.Controllers, included.Controllers...)
	}
	return c, checkControllers(c.Controllers)
}

// folderFrom returns a file's folder in a form that is the same on each replica, wherever its config is kept.
func folderFrom(dir, file string) string {
	folder, err := filepath.Rel(dir, filepath.Dir(file))
	switch {
	case err != nil: // it is on another drive
		return filepath.Dir(file)
	case folder == ".":
		return ""
	}
	return filepath.ToSlash(folder)
}

// seenFrom says where p is, for an error at another place.
func (p Pos) seenFrom(other Pos) string {
	if p.File == other.File {
		return fmt.Sprint("on line ", p.Line)
	}
	return fmt.Sprintf("at %s:%d", p.File, p.Line)
}
