package page

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/bot/results"
	"github.com/grantbot/grantbot/bot/review"
)

// An entry is one of the audit trail's, as an auditor reads it.
type entry struct {
	audit.Entry
	Who, Line string
	As        string // the user that an owner was logged in as
	Program   string
	Guarded   bool // it is about one of the team's own commands, so how its people came by their roles is of interest
}

func (v *visit) entryOf(e audit.Entry) entry {
	shown := entry{Entry: e, Who: cmp.Or(e.User, v.named(e.Identity), e.Device, e.Listener, "the bot"), Line: cmp.Or(e.Line(1000, bot.MaxCommandBytes), e.Permission)}
	if e.Proof == bot.ByOwner {
		shown.Who, shown.As = cmp.Or(v.named(e.Identity), "An owner"), e.User
	}
	if e.Via != "" {
		shown.Program = e.Via.Words(e.ViaName)
	}
	about := cmp.Or(e.Concerns, e.Permission)
	shown.Guarded = e.User != "" && e.Command != "" && !strings.HasPrefix(about, "bot:")
	return shown
}

type trailView struct {
	Filter             url.Values
	Types              []audit.Type
	Entries            []entry
	Newer, Older, File string
	LinksJobs          bool
}

func (t trailView) from(field, id string) string {
	if id == "" {
		return ""
	}
	filter := maps.Clone(t.Filter)
	filter.Set(field, id)
	return "audit?" + filter.Encode()
}

func (v *visit) auditFilter() bot.Args {
	filter := v.fields("search", "user", "receiver", "role", "permission", "since", "until", "type", "all")
	if day := v.field("day"); day != "" {
		filter["since"], filter["until"] = []string{day}, []string{day}
	}
	return filter
}

// auditArgs leaves out the commands that only read, unless they are asked for.
func (v *visit) auditArgs(limit string) bot.Args {
	args := v.auditFilter()
	args["all"], args["limit"] = []string{strconv.FormatBool(args.Has("all"))}, []string{limit}
	return args
}

func (v *visit) audit() error {
	view := trailView{Filter: url.Values(v.auditFilter()), Types: []audit.Type{audit.Changed, audit.Ran, audit.Refused, "roles", "groups"}}
	view.LinksJobs = v.may("bot:run:job:others")
	args := v.auditArgs("50")
	maps.Copy(args, v.fields("before", "after"))
	data, err := fetch[results.Entries](v, "audit list", args)
	if err != nil {
		return v.retry(err, "audit", "Audit trail", view)
	}
	for _, e := range data.Entries {
		view.Entries = append(view.Entries, v.entryOf(e))
	}
	view.Newer, view.Older, view.File = view.from("after", data.Previous), view.from("before", data.Next), "audit.csv?"+view.Filter.Encode()
	return v.show("audit", "Audit trail", view)
}

// auditFile answers with all that a search finds, a page of the command at a time.
func (v *visit) auditFile() error {
	args := v.auditArgs("1000")
	data, err := fetch[results.Entries](v, "audit list", args)
	if err != nil {
		return err
	}
	v.w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	v.w.Header().Set("Content-Disposition", `attachment; filename="audit.csv"`)
	first := true
	err = review.AuditCSV(v.w, v.Host.Engine.LastKnown(), func() (_ []audit.Entry, more bool, err error) {
		if !first {
			args["before"] = []string{data.Next}
			data, err = glance[results.Entries](v, "audit list", args)
		}
		first = false
		return data.Entries, data.Next != "", err
	})
	if err != nil { // an orderly end would tell the browser that it has the whole file
		panic(http.ErrAbortHandler)
	}
	return nil
}
