package app

import (
	"bytes"
	"io"
	"log/slog"
	"os"

	"golang.org/x/term"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/config"
)

func newLogger(settings config.Log, out io.Writer) *slog.Logger {
	var level slog.Level
	_ = level.UnmarshalText([]byte(settings.Level)) // the config has checked it; empty leaves info
	if isTerminal(out) {
		out = crlfWriter{out}
	}
	options := &slog.HandlerOptions{Level: level, ReplaceAttr: redactAttr}
	if settings.Format == "json" {
		return slog.New(slog.NewJSONHandler(out, options))
	}
	return slog.New(slog.NewTextHandler(out, options))
}

func isTerminal(out io.Writer) bool {
	file, ok := out.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// redactAttr is the last guard against a token in the log.
func redactAttr(_ []string, a slog.Attr) slog.Attr {
	switch value := a.Value.Any().(type) {
	case string:
		a.Value = slog.StringValue(bot.Redact(value))
	case error:
		a.Value = slog.StringValue(bot.Redact(value.Error()))
	}
	return a
}

// A crlfWriter keeps lines straight while the line editor has the terminal in raw mode.
type crlfWriter struct{ io.Writer }

func (w crlfWriter) Write(p []byte) (int, error) {
	_, err := w.Writer.Write(bytes.ReplaceAll(p, []byte("\n"), []byte("\r\n")))
	return len(p), err
}
