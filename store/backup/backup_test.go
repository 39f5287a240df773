package backup_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/store"
	"github.com/grantbot/grantbot/store/backup"
	"github.com/grantbot/grantbot/store/badger"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func quiet(backup.Counts) {}

func keys(store.Entry) ([]string, error) { return []string{"ada"}, nil }

func empty(t *testing.T) store.Store {
	t.Helper()
	s, err := badger.Open(t.TempDir())
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

// filled returns a store with two rows and some entries of a size, and its backup.
func filled(t *testing.T, entries, size int) (store.Store, []byte) {
	t.Helper()
	batch := store.Batch{Rows: []store.Row{
		{Kind: "user", ID: "u", Value: []byte(`{"id":"u","name":"<ü>\u2028"}`)}, {Kind: "role", ID: "r", Value: []byte(`{"id":"r"}`)},
	}}
	for i := range entries {
		batch.Entries = append(batch.Entries, store.Entry{ID: fmt.Sprint(1000 + i), Keys: []string{"ada"}, Value: fmt.Appendf(nil, `{"n":"%*d"}`, size, i)})
	}
	s := empty(t)
	_, err := s.Update(t.Context(), 0, func([]store.Row) (store.Batch, error) { return batch, nil })
	must(t, err)
	var file bytes.Buffer
	counts, err := backup.Write(t.Context(), &file, s, backup.Header{}, quiet)
	if err != nil || counts != (backup.Counts{Rows: 2, Entries: entries}) {
		t.Fatal(counts, err)
	}
	return s, file.Bytes()
}

func wantSame(t *testing.T, got, want store.Store) {
	t.Helper()
	contents := func(s store.Store) (all []string) {
		_, err := s.Read(t.Context(), 0, func(r store.Row) error {
			all = append(all, r.Kind+r.ID+string(r.Value))
			return nil
		})
		must(t, errors.Join(err, s.Entries(t.Context(), store.Range{Key: "ada"}, func(e store.Entry) bool {
			all = append(all, e.ID+string(e.Value))
			return true
		})))
		return all
	}
	if got, want := contents(got), contents(want); !slices.Equal(got, want) {
		t.Fatalf("got %.80q\nwant %.80q", got, want)
	}
}

func TestATrailOfSeveralPagesComesBackWhole(t *testing.T) {
	t.Parallel()
	from, file := filled(t, 50, 100<<10)
	to := empty(t)
	must(t, backup.Restore(t.Context(), bytes.NewReader(file), to, keys, quiet))
	wantSame(t, to, from)
	if err := backup.Restore(t.Context(), bytes.NewReader(file), to, keys, quiet); !errors.Is(err, backup.ErrNotEmpty) {
		t.Fatal(err)
	}
	wantSame(t, to, from)
}

func TestAnInterruptedRestoreCanBeRunAgain(t *testing.T) {
	t.Parallel()
	_, large := filled(t, 10, 100<<10)
	to := empty(t)
	if err := backup.Restore(t.Context(), bytes.NewReader(large[:len(large)-20]), to, keys, quiet); err == nil {
		t.Fatal("a cut file was restored")
	}
	if _, err := backup.Write(t.Context(), io.Discard, to, backup.Header{}, quiet); !errors.Is(err, store.ErrUnfinished) {
		t.Fatal(err)
	}
	from, small := filled(t, 2, 1)
	must(t, backup.Restore(t.Context(), bytes.NewReader(small), to, keys, quiet))
	wantSame(t, to, from)
}

func TestAStoreThatCannotBeLoadedIsNotBackedUp(t *testing.T) {
	t.Parallel()
	s := empty(t)
	_, err := s.Update(t.Context(), 0, func([]store.Row) (store.Batch, error) {
		return store.Batch{Rows: []store.Row{{Kind: "user", ID: "u", Value: []byte(`{"name":7}`)}}}, nil
	})
	must(t, err)
	if _, err := backup.Write(t.Context(), io.Discard, s, backup.Header{}, quiet); err == nil || !strings.Contains(err.Error(), "damaged user record") {
		t.Fatal(err)
	}
}

func verify(file []byte) error {
	_, _, err := backup.Verify(bytes.NewReader(file), quiet)
	return err
}

func unzip(file []byte) string {
	r, err := gzip.NewReader(bytes.NewReader(file))
	if err != nil {
		return ""
	}
	text, _ := io.ReadAll(r) // a part differs from the whole too
	return string(text)
}

func TestAnEndlessLineIsRefused(t *testing.T) {
	t.Parallel()
	zip := func(text string) []byte {
		var file bytes.Buffer
		w := gzip.NewWriter(&file)
		_, err := io.WriteString(w, text)
		must(t, errors.Join(err, w.Close()))
		return file.Bytes()
	}
	file := append(zip(`{"grantbot_backup":1}`+"\n"), bytes.Repeat(zip(strings.Repeat("[", 1<<20)), 257)...)
	if err := verify(file); err == nil || err.Error() != "the backup is damaged: it has a line of over 256 MiB" {
		t.Fatal(err)
	}
}

func TestEveryCutAndEveryChangedByteIsRefused(t *testing.T) {
	t.Parallel()
	_, file := filled(t, 3, 1)
	must(t, verify(file))
	for i := range file {
		if verify(file[:i]) == nil {
			t.Errorf("the first %d bytes of %d passed", i, len(file))
		}
		changed := slices.Clone(file)
		changed[i] ^= 0x10
		if verify(changed) == nil && unzip(changed) != unzip(file) { // gzip's own header has bytes that mean nothing
			t.Errorf("a change of byte %d passed", i)
		}
	}
}

// Here gzip's own checksum is right, as it is once someone has unpacked a backup and packed it again.
func TestRepackedFiles(t *testing.T) {
	t.Parallel()
	_, file := filled(t, 3, 1)
	text := unzip(file)
	lines := strings.SplitAfter(text, "\n")
	for edited, words := range map[string]string{
		strings.Join(lines[:len(lines)-2], ""):                                      "cut short",
		lines[0] + strings.Join(lines[2:], ""):                                      "checksum",
		strings.Replace(text, `"u"`, `"v"`, 1):                                      "checksum",
		lines[0] + `{"kind":"install","id":"install","value":{"format":99}}` + "\n": "newer grantbot",
		text + text:       "more after its end",
		lines[0] + "{}\n": "line 2",
		`{"grantbot_backup":99,"created":7}` + "\nanything": "newer grantbot",
	} {
		var packed bytes.Buffer
		w := gzip.NewWriter(&packed)
		_, err := io.WriteString(w, edited)
		must(t, errors.Join(err, w.Close()))
		if err := verify(packed.Bytes()); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("want %q, got %v", words, err)
		}
	}
}
