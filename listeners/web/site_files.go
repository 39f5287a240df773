package web

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/receipts"
)

// KeepForms says where the page keeps its forms' answers. Call it before ServePage.
func (s *Server) KeepForms(book *receipts.Book) { s.receipts = book }

// noSuchRoute answers a browser with a page, and a program in the API's own shape.
func (s *Server) noSuchRoute(w http.ResponseWriter, r *http.Request) {
	if s.noSuchPage != nil && strings.Contains(r.Header.Get("Accept"), "text/html") {
		s.noSuchPage(w, r)
		return
	}
	fail(w, bot.Errorf(bot.NotFound, "There is no such route. /openapi.json lists them."))
}

// readFormWithFiles is readForm for a command's form. The server removes the files once the request has been answered.
func (s *Server) readFormWithFiles(w http.ResponseWriter, r *http.Request, m *bot.Message) error {
	if err := s.host.Pipeline.Gate.Admit(r.Context(), m, s.admitted, s.endpoint.Permission(bot.FormatFile)); err != nil {
		return err
	}
	room := s.uploadRoom()
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(uploadTimeout)) // the read reports a dead connection
	defer timeWrite(w)
	r.Body = http.MaxBytesReader(w, r.Body, room+maxBody)
	err := r.ParseMultipartForm(maxBody)
	if errors.As(err, new(*http.MaxBytesError)) {
		return bot.Errorf(bot.TooLarge, "That is more than any command here takes, which is %s in files.", bot.Bytes(room))
	} else if err != nil {
		return bot.Errorf(bot.Invalid, "The form did not arrive whole.")
	}
	return nil
}

// A pageStream is a logStream that ends with its browser's login, and leaves a refusal for the page to show.
type pageStream struct {
	logStream
	loggedIn func() bool
	refusal  error
}

// Stream implements bot.Streamer.
func (p *pageStream) Stream(ctx context.Context, lines string) error {
	if !p.loggedIn() {
		return bot.Errorf(bot.Unauthenticated, "Your login has ended.")
	}
	return p.logStream.Stream(ctx, lines)
}

// Send implements bot.Conversation.
func (p *pageStream) Send(_ context.Context, reply bot.Reply) error {
	if reply.Error != "" {
		p.refusal = &bot.Error{Kind: reply.Error, Msg: reply.Text}
	}
	return nil
}

// followForPage runs a `job log --follow` until it ends or the client goes.
func (s *Server) followForPage(w http.ResponseWriter, r *http.Request, m *bot.Message, loggedIn func() bool) error {
	liftDeadlines(w)
	ctx, cancel := context.WithCancel(s.work)
	defer cancel()
	defer context.AfterFunc(r.Context(), cancel)()
	stream := &pageStream{logStream: logStream{w: w}, loggedIn: loggedIn}
	m.Conversation = stream
	s.host.Handle(ctx, m)
	if stream.started && stream.refusal != nil { // an orderly end would tell the client that it has the whole log
		panic(http.ErrAbortHandler)
	}
	timeWrite(w)
	return stream.refusal
}

func sendFile(w http.ResponseWriter, r *http.Request, reply bot.Reply, name string) error {
	return fileAnswer{w, name}.Send(r.Context(), reply)
}
