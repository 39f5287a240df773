package review

import (
	"cmp"
	"context"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
)

const (
	// pageSize is how many entries are in memory at a time. The store is not held while they are written.
	pageSize = 200
	// maxCell is under the 32,767 characters that a spreadsheet's cell holds.
	maxCell = 30_000
)

type auditRow struct {
	Time       string `json:"time"`
	Type       string `json:"type"`
	Who        string `json:"who"`
	Identity   string `json:"identity"`
	Listener   string `json:"listener"`
	Channel    string `json:"channel"`
	Proof      string `json:"proof"`
	Token      string `json:"token"`
	Device     string `json:"device"`
	Via        string `json:"via"`
	Command    string `json:"command"`
	Arguments  string `json:"arguments"`
	Permission string `json:"permission"`
	Result     string `json:"result"`
	Detail     string `json:"detail"`
	Changes    string `json:"changes"`
	Request    string `json:"request"`
	Approvers  string `json:"approvers"`
	Job        string `json:"job"`
	Times      string `json:"times"`
	ID         string `json:"id"`
}

// WarningHeader is the HTTP header that carries an AuditWarning.
const WarningHeader = "Grantbot-Warning"

// An auditLine is an entry as `audit list` gives it, with names.
type auditLine struct {
	audit.Entry
	Who         string `json:"who"`
	ChannelName string `json:"channel_name,omitempty"`
}

// Audit writes the trail, newest first. since and until are as `audit list` takes them, or empty.
func (s Source) Audit(ctx context.Context, w io.Writer, format, since, until string) error {
	filter, err := between(since, until, s.Engine.Now())
	if err != nil {
		return err
	}
	t, err := newTable[auditRow](w, format)
	if err != nil {
		return err
	}
	for state := s.Engine.LastKnown(); ; {
		entries, next, err := s.Trail.Search(ctx, filter, pageSize)
		if err != nil {
			return err
		}
		for _, e := range entries {
			if format == JSONL {
				err = t.lines.Encode(auditLine{e, actor(state, e), nameOf(state, e.Channel)})
			} else {
				err = t.write(rowOf(state, e))
			}
			if err != nil {
				return err
			}
		}
		if next == "" {
			return t.end()
		}
		filter.Before = next
	}
}

// AuditWarning says that entries may be missing, if since is further back than the trail is kept. Otherwise it returns "".
func (s Source) AuditWarning(since string) string {
	now := s.Engine.Now()
	filter, err := between(since, "", now)
	kept := now.Add(-s.Retention)
	if err != nil || since == "" || !filter.Since.Before(kept) {
		return ""
	}
	return "audit.retention is " + bot.Span(s.Retention) + ", so entries from before " + bot.When(kept) + " may have been deleted."
}

func between(since, until string, now time.Time) (f audit.Filter, err error) {
	if since != "" {
		if f.Since, _, err = audit.Period(since, now); err != nil {
			return f, bot.Errorf(bot.Invalid, "%s will not do for `since`: %v.", bot.Code(since), err)
		}
	}
	if until != "" {
		if _, f.Until, err = audit.Period(until, now); err != nil {
			return f, bot.Errorf(bot.Invalid, "%s will not do for `until`: %v.", bot.Code(until), err)
		}
	}
	if until != "" && !f.Until.After(f.Since) {
		return f, bot.Errorf(bot.Invalid, "`since` must be before `until`.")
	}
	return f, nil
}

func actor(state *access.State, e audit.Entry) string {
	return cmp.Or(e.User, nameOf(state, e.Identity), e.Identity, e.Device, e.Listener, "the bot")
}

func rowOf(state *access.State, e audit.Entry) auditRow {
	var arguments []string
	for _, name := range slices.Sorted(maps.Keys(e.Args)) {
		arguments = append(arguments, name+"="+quoted(e.Args[name]))
	}
	proof := string(e.Proof)
	if e.Owner && proof == "" {
		proof = "owner"
	}
	return auditRow{
		Time: moment(e.Time), Type: string(e.Type), Who: actor(state, e), Identity: named(state, e.Identity), Listener: e.Listener,
		Channel: named(state, e.Channel), Proof: proof, Token: e.Token, Device: e.Device, Via: strings.TrimSpace(string(e.Via) + " " + e.ViaName),
		Command: e.Command, Arguments: bot.Clip(strings.Join(arguments, " "), maxCell), Permission: cmp.Or(e.Concerns, e.Permission),
		Result: e.Result, Detail: e.Detail, Changes: bot.Clip(state.WithNamesAndIDs(strings.Join(e.Says, " ")), maxCell),
		Request: e.Request, Approvers: strings.Join(e.Approvers, ", "), Job: e.Job, Times: strconv.Itoa(e.Repeats + 1), ID: e.ID,
	}
}

// quoted joins an argument's values so that none can pass for another argument.
func quoted(values []string) string {
	words := slices.Clone(values)
	for i, word := range words {
		if quote := strconv.Quote(word); word == "" || strings.ContainsAny(word, " ,=") || quote[1:len(quote)-1] != word {
			words[i] = quote
		}
	}
	return strings.Join(words, ",")
}

// AuditCSV writes the entries that next gives, until it says that there are no more, as Audit does.
func AuditCSV(w io.Writer, state *access.State, next func() (entries []audit.Entry, more bool, err error)) error {
	t, err := newTable[auditRow](w, CSV)
	for more := true; more && err == nil; {
		var entries []audit.Entry
		entries, more, err = next()
		for _, e := range entries {
			err = cmp.Or(err, t.write(rowOf(state, e)))
		}
	}
	if err != nil {
		return err
	}
	return t.end()
}
