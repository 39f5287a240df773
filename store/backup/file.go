// Package backup copies a store to a file, and a file to an empty store of any kind.
//
// A file is JSON lines in gzip: a header, the audit entries from the newest back, the shelf's items,
// the rows, and a last line with the SHA-256 of all the lines before it.
package backup

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/grantbot/grantbot/store"
)

// errNotBackup means that a file does not even start as a backup does.
var errNotBackup = errors.New("it is not a grantbot backup")

// A Header says where a backup came from.
type Header struct {
	Format  int       `json:"grantbot_backup"` // the store's; it comes first in every format
	Created time.Time `json:"created"`
	// Secret tells whether another install has the same signing secret, which is itself in no backup.
	Secret string `json:"secret_check"`
	// Generated is set if that secret was the data folder's own, and not a configured one.
	Generated bool `json:"secret_generated,omitempty"`
}

// Counts is how much has been copied.
type Counts struct{ Rows, Entries, Items int }

// A line is a row if it has a Kind, an item if it has Bytes, the end if it has a Sum, and else an audit entry.
type line struct {
	Kind  string          `json:"kind,omitempty"`
	ID    string          `json:"id,omitempty"`
	Value json.RawMessage `json:"value,omitempty"`
	Bytes []byte          `json:"bytes,omitempty"`
	Sum   string          `json:"sha256,omitempty"`
}

func (c *Counts) add(l line) {
	switch {
	case l.Kind != "":
		c.Rows++
	case len(l.Bytes) > 0:
		c.Items++
	default:
		c.Entries++
	}
}

func (l line) whole() bool {
	isItem := l.Kind == "" && len(l.Bytes) > 0 && len(l.Bytes) <= store.MaxItem
	return l.ID != "" && (isItem || len(l.Bytes) == 0 && bytes.HasPrefix(l.Value, []byte("{")))
}

func (l line) row() store.Row { return store.Row{Kind: l.Kind, ID: l.ID, Value: l.Value} }

// checkRow refuses a row that would keep a bot from starting. One of an unknown kind does not, and is copied as it is.
func checkRow(row store.Row) error {
	if _, err := store.Decode(row); !errors.Is(err, store.ErrUnknownKind) {
		return err
	}
	return nil
}

const magic = `{"grantbot_backup":`

// Is reports whether r starts as a backup does, of any format, whole or not.
func Is(r io.Reader) bool {
	_, err := open(r)
	return err == nil
}

func open(r io.Reader) (*bufio.Reader, error) {
	unzipped, err := gzip.NewReader(r)
	if errors.Is(err, gzip.ErrHeader) || errors.Is(err, io.EOF) {
		return nil, errNotBackup
	} else if err != nil {
		return nil, damaged(err)
	}
	lines := bufio.NewReader(unzipped)
	if start, err := lines.Peek(len(magic)); err != nil && !errors.Is(err, io.EOF) {
		return nil, damaged(err)
	} else if string(start) != magic {
		return nil, errNotBackup
	}
	return lines, nil
}

func damaged(cause error) error {
	if errors.Is(cause, io.EOF) || errors.Is(cause, io.ErrUnexpectedEOF) {
		return errors.New("the backup is cut short")
	}
	return fmt.Errorf("the backup is damaged: %w", cause)
}

// Verify reads a whole backup, and returns an error unless it is sound. It calls progress after each item.
func Verify(r io.Reader, progress func(Counts)) (Header, Counts, error) {
	return read(r, progress, func(l line) error {
		if l.Kind == "" {
			return nil
		} else if err := checkRow(l.row()); err != nil {
			return fmt.Errorf("the backup has a record that this grantbot cannot read: %w", err)
		}
		return nil
	})
}

// read calls each for the rows and entries. They can be trusted only once it has returned nil.
func read(r io.Reader, progress func(Counts), each func(line) error) (header Header, counts Counts, err error) {
	lines, err := open(r)
	if err != nil {
		return header, counts, err
	}
	sum := sha256.New()
	for n := 1; ; n++ {
		text, err := readLine(lines)
		if err != nil {
			return header, counts, damaged(err)
		}
		var l line
		if n == 1 {
			err = json.Unmarshal(text, &header)
		} else {
			err = json.Unmarshal(text, &l)
		}
		switch {
		case header.Format > store.Format:
			return header, counts, fmt.Errorf("the backup has format %d, from a newer grantbot; this one reads up to %d", header.Format, store.Format)
		case err != nil || n > 1 && l.Sum == "" && !l.whole():
			return header, counts, damaged(fmt.Errorf("line %d cannot be read", n))
		case l.Sum != "":
			return header, counts, checkEnd(lines, l.Sum == hex.EncodeToString(sum.Sum(nil)))
		case n > 1:
			if err := each(l); err != nil {
				return header, counts, err
			}
			counts.add(l)
			progress(counts)
		}
		sum.Write(text)
	}
}

// maxLine has room for the audit entry of the largest change. Without it, a small file could unzip to fill the memory.
const maxLine = 256 << 20

func readLine(lines *bufio.Reader) ([]byte, error) {
	var parts [][]byte
	for size := 0; ; {
		part, err := lines.ReadSlice('\n')
		size += len(part)
		if size > maxLine {
			return nil, fmt.Errorf("it has a line of over %d MiB", maxLine>>20)
		}
		if !errors.Is(err, bufio.ErrBufferFull) {
			return bytes.Join(append(parts, part), nil), err
		}
		parts = append(parts, bytes.Clone(part))
	}
}

func checkEnd(rest *bufio.Reader, matches bool) error {
	switch _, err := rest.ReadByte(); {
	case !matches:
		return damaged(errors.New("its checksum does not match"))
	case err == nil:
		return damaged(errors.New("there is more after its end"))
	case !errors.Is(err, io.EOF):
		return damaged(err)
	}
	return nil
}
