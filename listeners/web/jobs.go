package web

import (
	"context"
	"io"
	"mime"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/grantbot/grantbot/bot"
)

const maxKey = 255

// readPreferences reads the headers that say how a job is to be answered.
func readPreferences(r *http.Request, m *bot.Message) error {
	for _, header := range r.Header["Prefer"] {
		for preference := range strings.SplitSeq(header, ",") {
			name, _, _ := strings.Cut(preference, ";")
			m.Async = m.Async || strings.EqualFold(strings.TrimSpace(name), "respond-async")
		}
	}
	m.Resent = r.Header.Get("X-Grantbot-Resent") != ""
	keys := r.Header["Idempotency-Key"]
	if len(keys) == 0 {
		return nil
	}
	m.Key = strings.Trim(keys[0], `"`) // the draft standard has it in quotes, and most clients do not
	if len(keys) > 1 || m.Key == "" || len(m.Key) > maxKey {
		return bot.Errorf(bot.Invalid, "Send one Idempotency-Key, of 1 to %d characters.", maxKey)
	}
	return nil
}

// aboutJob runs a job command for a route, so that the route has the same rules. It stops when the client goes.
func (s *Server) aboutJob(w http.ResponseWriter, r *http.Request, verb string, args bot.Args, conversation bot.Conversation) {
	m, err := s.authenticated(r)
	if err != nil {
		s.host.Pipeline.TurnedAway(err)
		fail(w, err)
		return
	}
	liftDeadlines(w)
	ctx, cancel := context.WithCancel(s.work)
	defer cancel()
	defer context.AfterFunc(r.Context(), cancel)()
	args["id"] = []string{r.PathValue("id")}
	m.Command, m.Conversation = &bot.Command{Noun: "bot:job", Verb: verb, Args: args}, conversation
	s.host.Pipeline.Handle(ctx, m)
}

func (s *Server) jobLog(w http.ResponseWriter, r *http.Request) {
	stream := &logStream{w: w}
	s.aboutJob(w, r, "log", bot.Args{"follow": {"true"}}, stream)
	if stream.broken { // an orderly end would tell the client that it has the whole log
		panic(http.ErrAbortHandler)
	}
}

// A logStream answers with a job's log, as plain text.
type logStream struct {
	w               http.ResponseWriter
	started, broken bool
}

// Stream implements bot.Streamer.
func (l *logStream) Stream(_ context.Context, lines string) error {
	if !l.started {
		l.started = true
		setContent(l.w, "text/plain; charset=utf-8")
		l.w.Header().Set("X-Accel-Buffering", "no") // or nginx would hold the lines back
	}
	timeWrite(l.w)
	defer liftDeadlines(l.w)
	if _, err := io.WriteString(l.w, lines); err != nil {
		return &bot.Error{Kind: bot.Unavailable, Msg: "The client has gone."}
	}
	return http.NewResponseController(l.w).Flush()
}

// Send implements bot.Conversation.
func (l *logStream) Send(_ context.Context, reply bot.Reply) error {
	if !l.started {
		return respond(l.w, reply)
	}
	l.broken = reply.Error != ""
	return nil
}

// setContent marks a response as one that no browser may run or keep: a program wrote it.
func setContent(w http.ResponseWriter, kind string) {
	h := w.Header()
	h.Set("Content-Type", kind)
	h.Set("Cache-Control", "no-store")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Content-Security-Policy", "sandbox")
}

func (s *Server) jobFile(w http.ResponseWriter, r *http.Request) {
	s.aboutJob(w, r, "get", bot.Args{}, fileAnswer{w, r.PathValue("name")})
}

// A fileAnswer answers with one of a reply's files.
type fileAnswer struct {
	w    http.ResponseWriter
	name string
}

// Send implements bot.Conversation.
func (d fileAnswer) Send(ctx context.Context, reply bot.Reply) error {
	if reply.Error != "" {
		return respond(d.w, reply)
	}
	at := slices.IndexFunc(reply.Files, func(file bot.Blob) bool { return file.Name == d.name })
	if at < 0 {
		return respond(d.w, bot.Failure(bot.Errorf(bot.NotFound, "That job has no file %s that you may read.", bot.Code(d.name))))
	}
	content, err := reply.Files[at].Open(ctx)
	if err != nil {
		return respond(d.w, bot.Failure(err))
	}
	defer func() { _ = content.Close() }() // it was only read
	setContent(d.w, "application/octet-stream")
	d.w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": d.name}))
	d.w.Header().Set("Content-Length", strconv.FormatInt(reply.Files[at].Size, 10))
	_, _ = io.Copy(timedWriter{d.w}, content) // the length tells the client if it is cut short
	return nil
}

// A timedWriter gives a client writeTimeout for each part, not for the whole.
type timedWriter struct{ w http.ResponseWriter }

func (t timedWriter) Write(p []byte) (int, error) {
	timeWrite(t.w)
	return t.w.Write(p)
}
