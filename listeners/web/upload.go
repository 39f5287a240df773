package web

import (
	"cmp"
	"context"
	"errors"
	"io"
	"maps"
	"mime/multipart"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
)

const (
	uploadTimeout = 5 * time.Minute
	maxUploads    = 10
)

func isMultipart(r *http.Request) bool {
	return strings.HasPrefix(strings.ToLower(r.Header.Get("Content-Type")), "multipart/form-data")
}

// LimitUploads sets the most bytes that a file may have, where its argument has no limit of its own.
func (s *Server) LimitUploads(most int64) { s.maxUpload.Store(most) }

// uploadRoom is the most that any command takes in files. The job holds each file to its own limit.
func (s *Server) uploadRoom() (most int64) {
	for _, spec := range s.host.Pipeline.Gate.Catalog().Specs() {
		var all int64
		for _, a := range spec.Args {
			if a.Type == bot.File {
				all += cmp.Or(a.MaxSize, s.maxUpload.Load())
			}
		}
		most = max(most, all)
	}
	return most
}

// readUpload reads a command from a form: the field "text", or "command" with a JSON body, or "noun", "verb" and a field for each argument.
// A file is for the argument that its field names, or else for the next. Call discard once the command has been answered.
func (s *Server) readUpload(w http.ResponseWriter, r *http.Request, m *bot.Message) (discard func(), err error) {
	discard = func() {}
	// Someone who may send no file must not fill the disk with one.
	if err := s.host.Pipeline.Gate.Admit(r.Context(), m, s.admitted, s.endpoint.Permission(bot.FormatFile)); err != nil {
		return discard, err
	}
	room := s.uploadRoom()
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(uploadTimeout)) // the read reports a dead connection
	defer timeWrite(w)
	r.Body = http.MaxBytesReader(w, r.Body, room+maxBody)
	reader, err := r.MultipartReader()
	var form *multipart.Form
	if err == nil {
		form, err = reader.ReadForm(maxBody)
	}
	if errors.As(err, new(*http.MaxBytesError)) || errors.Is(err, multipart.ErrMessageTooLarge) {
		return discard, bot.Errorf(bot.TooLarge, "That is more than any command here takes, which is %s in files.", bot.Bytes(room))
	} else if err != nil {
		return discard, bot.Errorf(bot.Invalid, "The body is not a whole multipart form.")
	}
	discard = func() { _ = form.RemoveAll() } // the system clears its temporary folder too
	if err := takeFiles(form, m); err != nil {
		return discard, err
	}
	return discard, s.readFields(form.Value, m)
}

func takeFiles(form *multipart.Form, m *bot.Message) error {
	for _, field := range slices.Sorted(maps.Keys(form.File)) {
		for _, header := range form.File[field] {
			open := func(context.Context) (io.ReadCloser, error) { return header.Open() }
			m.Files = append(m.Files, bot.Blob{Name: header.Filename, Size: header.Size, Arg: strings.ToLower(field), Open: open})
		}
	}
	if len(m.Files) > maxUploads {
		return bot.Errorf(bot.TooLarge, "A command takes at most %d files.", maxUploads)
	}
	m.Attached = len(m.Files) > 0
	return nil
}

func (s *Server) readFields(fields map[string][]string, m *bot.Message) error {
	values := bot.Args(fields)
	switch {
	case values.Has("noun"):
		m.Command = &bot.Command{Noun: values.Get("noun"), Verb: values.Get("verb"), Args: values}
		delete(values, "noun")
		delete(values, "verb")
		return nil
	case len(values) == 1 && len(values["text"]) == 1:
		m.Text = values.Get("text")
		return nil
	case len(values) == 1 && len(values["command"]) == 1:
		return s.readCommand(&http.Request{Body: io.NopCloser(strings.NewReader(values.Get("command")))}, m, maxFileBody)
	}
	return bot.Errorf(bot.Invalid, "Beside its files, a form has either the field `text`, or `noun`, `verb` and a field for each argument.")
}
