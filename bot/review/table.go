// Package review writes what an auditor asks for: who can run what, and the audit trail. Both are written row by row.
package review

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"io"
	"reflect"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/store"
)

// The formats of an export.
const (
	CSV   = "csv"
	JSONL = "jsonl"
)

// A table writes rows of one type: a struct of strings, whose JSON names are the columns.
type table[Row any] struct {
	out   *bufio.Writer
	cells *csv.Writer // nil for JSON
	lines *json.Encoder
}

func newTable[Row any](w io.Writer, format string) (*table[Row], error) {
	t := &table[Row]{out: bufio.NewWriterSize(w, 64<<10)}
	switch format {
	case JSONL:
		t.lines = json.NewEncoder(t.out)
		return t, nil
	case CSV:
		var columns []string
		for field := range reflect.TypeFor[Row]().Fields() {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			columns = append(columns, name)
		}
		t.cells = csv.NewWriter(t.out)
		return t, t.cells.Write(columns)
	}
	return nil, bot.Errorf(bot.Invalid, "The format is csv or jsonl, and not %s.", bot.Code(format))
}

func (t *table[Row]) write(row Row) error {
	if t.cells == nil {
		return t.lines.Encode(row)
	}
	var cells []string
	for _, value := range reflect.ValueOf(row).Fields() {
		cells = append(cells, asText(value.String()))
	}
	return t.cells.Write(cells)
}

func (t *table[Row]) end() error {
	if t.cells != nil {
		t.cells.Flush()
	}
	return t.out.Flush()
}

// asText puts an apostrophe before anything that a spreadsheet could take for a formula: at the start of a cell, and after
// a semicolon, a tab or a line break, where one that is set up for another language would start a new cell.
func asText(cell string) string {
	var text strings.Builder
	atStart := true
	for _, r := range cell {
		if atStart && strings.ContainsAny(norm.NFKC.String(string(r)), "=+-@") {
			text.WriteByte('\'')
		}
		text.WriteRune(r)
		blank := r == '"' || unicode.IsSpace(r) || unicode.In(r, unicode.Cc, unicode.Cf)
		atStart = strings.ContainsRune(";\t\r\n", r) || atStart && blank
	}
	return text.String()
}

func moment(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}

// nameOf returns the last name seen for an identity, a group or a channel, or "".
func nameOf(state *access.State, id string) string {
	if state.IsDirectoryGroup(id) {
		return state.GroupName(id)
	}
	if label := access.Get[*store.Label](state, id); label != nil {
		return strings.TrimPrefix(label.Name, "@")
	}
	return ""
}

// named returns an id with its last name, since names can look alike.
func named(state *access.State, id string) string {
	if name := nameOf(state, id); name != "" && name != id {
		return name + " (" + id + ")"
	}
	return id
}
