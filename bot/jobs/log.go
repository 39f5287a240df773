package jobs

import (
	"bytes"
	"context"
	"fmt"
	"strings"
	"sync"

	"github.com/grantbot/grantbot/bot/outside"
	"github.com/grantbot/grantbot/store"
)

// What the live message shows.
const (
	latestLines = 12
	latestBytes = 1200
)

// A jobLog takes a job's output, and never makes it wait for the store or a reader. It keeps the start up to
// its limit and then only the end, so the most that it holds in memory is that limit.
type jobLog struct {
	mu      sync.Mutex
	lines   *outside.Lines
	short   *outside.Output // for the reply
	closed  bool
	room    int64  // left for the start
	pending []byte // not yet stored
	kept    int64  // all that has been, or will be
	end     []byte // the last bytes
	endSize int
	skipped int64 // bytes that came after the start was full

	flushing sync.Mutex
	chunks   int
	unsure   []store.Item // given to the store, and not confirmed
}

func newLog(s settings) *jobLog {
	l := &jobLog{short: outside.NewOutput(s.MaxOutput), endSize: int(min(s.MaxLog/4, 256<<10))}
	l.room = s.MaxLog - int64(l.endSize)
	l.lines = outside.NewLines(s.Secrets, l.add)
	return l
}

// Write implements io.Writer. What comes after the job's end is dropped.
func (l *jobLog) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return len(p), nil
	}
	return l.lines.Write(p)
}

// add takes text that is clean and redacted. It needs l.mu.
func (l *jobLog) add(text string) {
	_, _ = l.short.Write([]byte(text)) // never fails
	l.end = append(l.end, text...)
	if most := max(l.endSize, latestBytes); len(l.end) > 2*most {
		l.end = l.end[:copy(l.end, l.end[len(l.end)-most:])]
	}
	fits := text
	if int64(len(text)) > l.room {
		fits = text[:strings.LastIndexByte(text[:l.room], '\n')+1]
		l.room = int64(len(fits))
	}
	l.room -= int64(len(fits))
	l.keep(fits)
	if l.skipped == 0 && len(fits) < len(text) {
		l.keep("[the log is at its limit; its last lines follow when the job ends]\n")
	}
	l.skipped += int64(len(text) - len(fits))
}

func (l *jobLog) keep(text string) {
	l.pending = append(l.pending, text...)
	l.kept += int64(len(text))
}

func (l *jobLog) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return
	}
	l.lines.Flush()
	l.closed = true
	if l.skipped == 0 {
		return
	}
	end := string(l.end[len(l.end)-int(min(int64(l.endSize), l.skipped)):])
	if int64(len(end)) < l.skipped {
		end = wholeLines(end)
		l.keep(fmt.Sprintf("[%d bytes left out]\n", l.skipped-int64(len(end))))
	}
	l.keep(end)
}

// wholeLines drops the part of a line that the end of a text starts with, unless that is all there is.
func wholeLines(end string) string {
	if _, rest, _ := strings.Cut(end, "\n"); rest != "" {
		return rest
	}
	return strings.ToValidUTF8(end, "")
}

// excerpt returns the log for a reply: all of it, or its start and its end.
func (l *jobLog) excerpt() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.short.Text(nil)
}

// size returns how many bytes are kept, and whether that is more than the excerpt has.
func (l *jobLog) size() (kept int64, clipped bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	_, whole := l.short.Whole()
	return l.kept, !whole
}

// latest returns the last lines, with one that is still being drawn.
func (l *jobLog) latest() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	text := string(l.end[max(0, len(l.end)-2*latestBytes):]) + l.lines.Unfinished()
	if len(text) > latestBytes {
		text = wholeLines(text[len(text)-latestBytes:])
	}
	lines := strings.Split(strings.TrimRight(text, "\n"), "\n")
	return strings.Join(lines[max(0, len(lines)-latestLines):], "\n")
}

// cut numbers the next chunk of what is pending, at the end of a line if it can. It needs l.flushing.
func (l *jobLog) cut(c content) (cut bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	chunk := l.pending[:min(len(l.pending), chunkBytes)]
	if len(chunk) == 0 {
		return false
	}
	if last := bytes.LastIndexByte(chunk, '\n'); last >= 0 && len(chunk) < len(l.pending) {
		chunk = chunk[:last+1]
	}
	l.unsure = append(l.unsure, c.item(logPart, l.chunks, chunk))
	l.chunks++
	l.pending = l.pending[len(chunk):]
	return true
}

// flush stores what has come so far. A chunk keeps its number and its content when it is tried again, so no reader gets a line twice.
func (l *jobLog) flush(ctx context.Context, c content) error {
	l.flushing.Lock()
	defer l.flushing.Unlock()
	for len(l.unsure) < 16 && l.cut(c) {
		continue
	}
	if len(l.unsure) == 0 {
		return nil
	}
	err := c.shelf.Shelve(ctx, l.unsure)
	if err == nil {
		l.unsure = nil
	}
	return err
}

// lastItems returns the rest of a closed log, to be stored with the job's end.
func (l *jobLog) lastItems(c content) []store.Item {
	l.flushing.Lock()
	defer l.flushing.Unlock()
	for l.cut(c) {
		continue
	}
	items := l.unsure
	l.unsure = nil
	return items
}
