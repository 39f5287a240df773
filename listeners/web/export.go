package web

import (
	"cmp"
	"context"
	"net/http"
	"net/url"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/bot/review"
)

// An exporter writes one export, with the settings in a query.
type exporter func(ctx context.Context, w *download, format string, query url.Values) error

// Export adds the routes under /v1/export. Each needs the permission of the command that shows the same. Call it before Run.
func (s *Server) Export(source review.Source) {
	who := func(ctx context.Context, w *download, format string, _ url.Values) error {
		return source.Access(ctx, w, format)
	}
	trail := func(ctx context.Context, w *download, format string, query url.Values) error {
		if warning := source.AuditWarning(query.Get("since")); warning != "" {
			w.w.Header().Set(review.WarningHeader, warning)
		}
		return source.Audit(ctx, w, format, query.Get("since"), query.Get("until"))
	}
	s.mount(
		route{"GET", "/v1/export/access", s.exporting(source.Trail, "access", "bot:auth:policy:export", who)},
		route{"GET", "/v1/export/audit", s.exporting(source.Trail, "audit", "bot:auth:audit:list", trail)},
	)
}

func (s *Server) exporting(trail *audit.Trail, what, permission string, export exporter) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		m, err := s.permitted(r, permission)
		if err != nil {
			fail(w, err)
			return
		}
		format := cmp.Or(r.URL.Query().Get("format"), review.CSV)
		out := &download{w: w, kind: map[string]string{review.CSV: "text/csv; charset=utf-8", review.JSONL: "application/jsonl"}[format]}
		liftDeadlines(w) // each write has its own
		err = export(r.Context(), out, format, r.URL.Query())

		entry := audit.By(&m.Caller)
		entry.Command, entry.Permission = "export "+what, permission
		entry.Conclude(bot.Reply{}, err)
		trail.Record(entry)
		if cause := bot.AsError(err); cause != nil && cause.Err != nil {
			s.host.Log.Error("export failed", "err", cause.Err)
		}
		switch {
		case err == nil:
			_, _ = out.Write(nil) // an empty export has its headers too
		case out.begun:
			panic(http.ErrAbortHandler) // the client must not take a part for the whole
		default:
			fail(w, err)
		}
	}
}
