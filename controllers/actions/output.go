package actions

import (
	"bytes"
	"cmp"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/outside"
	"github.com/grantbot/grantbot/bot/pick"
)

const (
	// sniffBytes is how far into the output it can turn out to be no text.
	sniffBytes = 4096
	// maxJSON is the longest output that is read as JSON.
	maxJSON = 1 << 20
)

// A capture passes text on to the job's log, and saves output that is no text as a file.
type capture struct {
	call    *bot.Call
	seen    int
	whole   *outside.Output // for its JSON
	private *outside.Output // nil unless the command is private

	binary *os.File
	room   int64 // left in that file: one byte more than a job keeps, so that too much is seen to be
}

func (c *command) newCapture(call *bot.Call) *capture {
	out := &capture{call: call, whole: outside.NewOutput(maxJSON), room: int64(cmp.Or(c.MaxFiles, c.limits.MaxFiles)) + 1}
	if c.Private {
		out.private = outside.NewOutput(cmp.Or(int(c.MaxOutput), c.limits.MaxOutput))
	}
	return out
}

func (c *capture) Write(p []byte) (int, error) {
	if c.binary == nil && c.seen < sniffBytes && c.call.Out != "" && isBinary(p[:min(len(p), sniffBytes)]) {
		path := filepath.Join(c.call.Out, "output"+extensionOf(p))
		c.binary, _ = os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600) // without it, the output is cleaned as text
	}
	c.seen += len(p)
	if c.binary != nil {
		n, err := c.binary.Write(p[:min(int64(len(p)), c.room)])
		c.room -= int64(n)
		return len(p), err
	}
	writers := []io.Writer{c.whole, c.call.Log}
	if c.private != nil {
		writers = append(writers, c.private)
	}
	return io.MultiWriter(writers...).Write(p)
}

// isBinary lets text pass that has a few stray bytes, or is in an old encoding.
func isBinary(start []byte) bool {
	odd := 0
	for _, r := range string(start) {
		if r == utf8.RuneError || r < ' ' && !strings.ContainsRune("\t\n\v\f\r\a\b\x1b", r) {
			odd++
		}
	}
	hasNUL := bytes.IndexByte(start, 0) >= 0
	return extensionOf(start) != ".bin" || len(start) >= 16 && (odd*3 > len(start) || hasNUL && odd*8 > len(start))
}

func extensionOf(start []byte) string {
	return cmp.Or(map[string]string{
		"image/png": ".png", "image/jpeg": ".jpg", "image/gif": ".gif", "image/webp": ".webp",
		"application/pdf": ".pdf", "application/zip": ".zip", "application/x-gzip": ".gz",
	}[http.DetectContentType(start)], ".bin")
}

// reply returns what a run has to say beside its log.
func (c *command) reply(call *bot.Call, out *capture) (reply bot.Reply, err error) {
	if out.binary != nil {
		err = out.binary.Close()
	}
	reply.Prose = c.Prose
	if c.Private { // handing the caller a secret may be what it is for
		reply.Output = out.private.Text(nil)
	}
	raw, whole := out.whole.Whole()
	if !whole || !bytes.ContainsAny(raw, "{[") {
		raw = nil
	}
	var document json.RawMessage
	if raw != nil && c.Private {
		document = onlyJSON(out.whole.Text(nil))
	} else if raw != nil {
		document = onlyJSON(bot.HideTokens(out.whole.Text(c.secrets)))
	}
	if document != nil {
		reply.Data = json.RawMessage(`{"output":` + string(document) + `}`)
	}
	if picked, missing := pick.Text(c.Reply).Fill(document, shownValues(call), pick.AsIs); c.Reply != "" && missing == nil {
		// A string in JSON can spell a secret, or a control character, with escapes.
		safe := outside.NewOutput(cmp.Or(int(c.MaxOutput), c.limits.MaxOutput))
		_, _ = io.WriteString(safe, picked) // never fails
		reply.Output = bot.Redact(safe.Text(c.secrets))
		if c.Private {
			reply.Output = safe.Text(nil)
		}
	}
	return reply, err
}

// onlyJSON returns the one JSON object or array that stands on lines of its own in a text, which may have warnings around it.
// With none, or with several, it returns nil.
func onlyJSON(text string) (found json.RawMessage) {
	for tries := 0; text != "" && tries < 100; {
		if text[0] == '{' || text[0] == '[' {
			tries++
			var value json.RawMessage
			decoder := json.NewDecoder(strings.NewReader(text))
			err := decoder.Decode(&value)
			after, rest, _ := strings.Cut(text[decoder.InputOffset():], "\n")
			if err == nil && strings.TrimSpace(after) == "" {
				if found != nil {
					return nil
				}
				found, text = value, rest
				continue
			}
		}
		_, text, _ = strings.Cut(text, "\n")
	}
	if text != "" {
		return nil
	}
	return found
}
