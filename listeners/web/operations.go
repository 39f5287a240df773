package web

import (
	"context"
	"io"
	"net/http"
	"sync"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/audit"
)

const (
	metricsPermission = "bot:util:metrics:get"
	backupPermission  = "bot:util:backup:get"
)

// Operations is what the routes for operators serve. Several Servers may share one.
type Operations struct {
	Metrics http.Handler
	Backup  func(context.Context, io.Writer) error
	Trail   *audit.Trail

	backingUp sync.Mutex // each backup holds a copy of all rows
}

// Operate adds /metrics and /v1/backup. Call it before Run.
func (s *Server) Operate(o *Operations) {
	metrics := func(w http.ResponseWriter, r *http.Request) {
		if _, err := s.permitted(r, metricsPermission); err != nil {
			fail(w, err)
			return
		}
		w.Header().Set("Cache-Control", "no-store")
		o.Metrics.ServeHTTP(w, r)
	}
	backup := func(w http.ResponseWriter, r *http.Request) {
		out := &download{w: w, kind: "application/octet-stream"}
		err := s.backup(r, o, out)
		if cause := bot.AsError(err); cause != nil && cause.Err != nil {
			s.host.Log.Error("backup failed", "err", cause.Err)
		}
		if err != nil && out.begun {
			panic(http.ErrAbortHandler) // the client must not take a part for the whole
		} else if err != nil {
			fail(w, err)
		}
	}
	s.mount(route{"GET", "/metrics", metrics}, route{"GET", "/v1/backup", backup})
}

func (s *Server) backup(r *http.Request, o *Operations, out *download) error {
	m, err := s.permitted(r, backupPermission)
	if err != nil {
		return err
	}
	entry := audit.By(&m.Caller)
	entry.Command, entry.Permission = "backup", backupPermission
	rights, err := s.host.Engine.Rights(&m.Caller)
	if err != nil {
		return err
	}
	if err := rights.MustBeAdmin("take a backup"); err != nil {
		entry.Type, entry.Result, entry.Detail = audit.Refused, string(bot.Denied), err.Error()
		o.Trail.Record(entry)
		return err
	}
	if r.Method == http.MethodHead {
		return nil
	}
	if !o.backingUp.TryLock() {
		return bot.Errorf(bot.Limited, "Another backup is being taken. Try again when it is done.")
	}
	defer o.backingUp.Unlock()

	entry.Type, entry.Result = audit.Ran, audit.Started
	if err := o.Trail.Write(r.Context(), &entry); err != nil {
		return &bot.Error{Kind: bot.Unavailable, Msg: "The audit trail cannot be written, so no backup was taken.", Err: err}
	}
	liftDeadlines(out.w) // each write has its own
	entry.Result = audit.OK
	if err = o.Backup(r.Context(), out); err != nil {
		entry.Result = string(bot.AsError(err).Kind)
	}
	o.Trail.Record(entry)
	return err
}

// A download may take as long as it needs, while the client keeps reading.
type download struct {
	w     http.ResponseWriter
	kind  string // its Content-Type
	begun bool
}

func (d *download) Write(p []byte) (int, error) {
	if h := d.w.Header(); !d.begun {
		h.Set("Content-Type", d.kind)
		h.Set("Cache-Control", "no-store")
		d.begun = true
	}
	timeWrite(d.w)
	return d.w.Write(p)
}
