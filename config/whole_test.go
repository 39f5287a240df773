package config

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"
)

func TestWriteWholeRemovesOnlyAbandonedParts(t *testing.T) {
	t.Parallel()
	dir, old := t.TempDir(), time.Now().Add(-time.Hour)
	for name, written := range map[string]time.Time{".f.part1": old, ".f.part2": time.Now(), ".f.partner": old, ".g.part1": old, "1": old} {
		path := filepath.Join(dir, name)
		if err := errors.Join(os.WriteFile(path, nil, 0o600), os.Chtimes(path, written, written)); err != nil {
			t.Fatal(err)
		}
	}
	err := WriteWhole(filepath.Join(dir, "f"), func(io.Writer) error { return nil })
	files, _ := os.ReadDir(dir)
	var left []string
	for _, file := range files {
		left = append(left, file.Name())
	}
	if err != nil || !slices.Equal(left, []string{".f.part2", ".f.partner", ".g.part1", "1", "f"}) {
		t.Fatal(left, err)
	}
}
