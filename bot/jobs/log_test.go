package jobs

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/store"
)

func logOf(most int64, secrets ...string) *jobLog {
	return newLog(settings{Job: bot.Job{MaxLog: most, MaxOutput: 256, Secrets: secrets}})
}

func numbered(from, to int) string {
	var lines strings.Builder
	for n := from; n <= to; n++ {
		fmt.Fprintf(&lines, "line %04d\n", n)
	}
	return lines.String()
}

// writeInPieces writes as a pipe delivers: cut anywhere.
func writeInPieces(t *testing.T, l *jobLog, text string, random *rand.Rand) {
	t.Helper()
	for text != "" {
		n := 1 + random.IntN(min(len(text), 40))
		_, err := io.WriteString(l, text[:n])
		must(t, err)
		text = text[n:]
	}
}

// stored ends a log as a job's end does, and reads it back.
func stored(t *testing.T, l *jobLog, c content) string {
	t.Helper()
	l.close()
	must(t, c.shelf.Shelve(t.Context(), l.lastItems(c)))
	log, err := io.ReadAll(c.reader(t.Context(), logPart))
	must(t, err)
	if size, _ := l.size(); size != int64(len(log)) {
		t.Errorf("its size is given as %d, and is %d", size, len(log))
	}
	return string(log)
}

func TestALogKeepsItsStartAndItsEnd(t *testing.T) {
	t.Parallel()
	const atLimit = "[the log is at its limit; its last lines follow when the job ends]\n"
	shelf, random := openStore(t), rand.New(rand.NewPCG(1, 2))
	for lines, want := range map[int]string{
		30:   numbered(1, 30),
		40:   numbered(1, 30) + atLimit + numbered(31, 40),
		5000: numbered(1, 30) + atLimit + "[49610 bytes left out]\n" + numbered(4992, 5000),
	} {
		l := logOf(400)
		writeInPieces(t, l, numbered(1, lines), random)
		if held := len(l.pending) + len(l.end); held > 400+2*latestBytes {
			t.Errorf("%d lines hold %d bytes of memory", lines, held)
		}
		if got := stored(t, l, content{shelf: shelf, id: fmt.Sprint(lines)}); got != want {
			t.Errorf("%d lines are kept as:\n%s\nwant:\n%s", lines, got, want)
		}
	}
}

func TestNoPartOfASecretIsEverShown(t *testing.T) {
	t.Parallel()
	const secret, text = "hunter2-hunter2", "a hunter2-hunter2 b\nhunter2-\x1b[1mhunter2\nlast hunter2-hunter2"
	l := logOf(1<<20, secret)
	for i := range len(text) {
		_, err := l.Write([]byte{text[i]})
		must(t, err)
		if shown := l.latest(); strings.Contains(shown, "hun") {
			t.Fatalf("after %q the live message has %q", text[:i+1], shown)
		}
	}
	if got := stored(t, l, content{shelf: openStore(t), id: "a"}); got != "a (secret) b\n(secret)\nlast (secret)\n" {
		t.Errorf("it is stored as %q", got)
	}
}

func TestTheLiveMessageHasTheLastLinesAndABarsLastState(t *testing.T) {
	t.Parallel()
	l := logOf(400)
	writeInPieces(t, l, numbered(1, 900)+"10%\r20%\r30%", rand.New(rand.NewPCG(3, 4)))
	if got, want := l.latest(), numbered(890, 900)+"30%"; got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}

func TestWhatComesAfterTheEndIsDropped(t *testing.T) {
	t.Parallel()
	l, random := logOf(400), rand.New(rand.NewPCG(5, 6))
	writeInPieces(t, l, "before", random)
	l.close()
	writeInPieces(t, l, "after\n", random)
	if got := stored(t, l, content{shelf: openStore(t), id: "a"}); got != "before\n" {
		t.Errorf("it is stored as %q", got)
	}
}

// A flakyShelf loses some writes, and the answer to some others.
type flakyShelf struct {
	store.Shelf
	random *rand.Rand
}

func (f flakyShelf) Shelve(ctx context.Context, items []store.Item) error {
	switch f.random.IntN(3) {
	case 0:
		return errors.New("not written")
	case 1:
		return errors.Join(f.Shelf.Shelve(ctx, items), errors.New("written, and not confirmed"))
	}
	return f.Shelf.Shelve(ctx, items)
}

func TestAFollowerGetsEachLineOnceThoughTheStoreFails(t *testing.T) {
	t.Parallel()
	random, l := rand.New(rand.NewPCG(7, 8)), logOf(1<<20)
	sound := content{shelf: openStore(t), id: "a"}
	flaky := content{shelf: flakyShelf{sound.shelf, random}, id: "a"}
	var followed []byte
	var from, failures int
	for n := range 30 {
		writeInPieces(t, l, numbered(10*n+1, 10*n+10), random)
		if l.flush(t.Context(), flaky) != nil {
			failures++
		}
		lines, next, err := sound.read(t.Context(), logPart, from)
		must(t, err)
		followed, from = append(followed, lines...), next
	}
	whole := stored(t, l, sound)
	rest, _, err := sound.read(t.Context(), logPart, from)
	must(t, err)
	if failures == 0 || whole != numbered(1, 300) || string(followed)+string(rest) != whole {
		t.Errorf("after %d failures the log is:\n%s\nand its follower got:\n%s%s", failures, whole, followed, rest)
	}
}
