package auth

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/bot/results"
	"github.com/grantbot/grantbot/bot/shiro"
)

// maxMatrixRows bounds a command whose permission arguments multiply.
const maxMatrixRows = 1000

type matrix struct{ Core }

func (m matrix) specs() []bot.Spec {
	return []bot.Spec{{
		Noun: "role", Verb: "matrix", Summary: "Show which roles allow which commands.", Run: m.show,
		Data: bot.DataOf[results.Matrix](),
		Args: paged(
			bot.Arg{Name: "role", Type: bot.Role, Flag: true, Summary: "Only this role, with the reason for each command."},
			bot.Arg{Name: "permission", Type: bot.Grant, Flag: true, Summary: "Only commands that overlap this, such as ops."},
			searchArg("Only commands with these words, such as deploy prod, each with the roles that allow it."),
		),
	}}
}

func (m matrix) show(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	state := m.Engine.LastKnown()
	all := state.Roles()
	rank := func(r *access.Role) int { // the team's own come first
		return slices.Index([]string{access.Admin, access.Member, access.Everyone}, r.ID)
	}
	slices.SortStableFunc(all, func(a, b *access.Role) int { return cmp.Compare(rank(a), rank(b)) })
	if call.Args.Has("role") {
		role, err := state.FindRole(call.Args.Get("role"))
		if err != nil {
			return bot.Reply{}, err
		}
		all = []*access.Role{role}
	}
	shown, p, err := cut(call, all)
	if err != nil {
		return bot.Reply{}, err
	}
	filters := []string{cmp.Or(call.Args.Get("permission"), "*")}
	if len(searchWords(call)) > 0 {
		if filters, err = soughtGrants(call); err != nil {
			return bot.Reply{}, err
		}
	}
	rows, more := m.rows(ctx, call, filters, all, shown)
	var names, lines []string
	for i, role := range shown {
		names = append(names, role.Name)
		lines = append(lines, matrixLines(role.Name, rows, i, call.Args.Has("role"))...)
	}
	if call.Args.Has("search") {
		lines = holderLines(rows)
	}
	if more {
		lines = append(lines, fmt.Sprintf("Only the first %d commands were looked at. Narrow them with `--permission`.", maxMatrixRows))
	}
	return bot.Answer(p.Text(lines, "No command matches."), results.Matrix{Roles: names, Commands: list(rows), More: more, Paging: p})
}

// A column is a role, with what it gives by itself and what it gives to a member.
type column struct {
	name          string
	own, asMember *access.Rights
}

func (m matrix) columns(state *access.State, roles []*access.Role) (columns []column) {
	for _, role := range roles {
		c := column{role.Name, state.RoleRights(role.ID), state.RoleRights(role.ID, access.Everyone, access.Member)}
		c.asMember.Now = m.Engine.Now()
		columns = append(columns, c)
	}
	return columns
}

// rows has the team's own commands first. They go by all the roles, so that each page has the same. more says that some were left out.
func (m matrix) rows(ctx context.Context, call *bot.Call, filters []string, all, shown []*access.Role) (rows []results.MatrixRow, more bool) {
	state, grants := m.Engine.LastKnown(), slices.Clone(filters)
	for _, role := range all {
		grants = append(grants, state.RoleRights(role.ID).Grants()...)
	}
	slices.Sort(grants)
	grants = slices.Compact(grants)
	wanted := func(permission string) bool {
		return shiro.Overlaps(cmp.Or(call.Args.Get("permission"), "*"), permission) &&
			slices.ContainsFunc(filters, func(filter string) bool { return shiro.Overlaps(filter, permission) })
	}
	basic, columns := state.RoleRights(access.Everyone, access.Member), m.columns(state, shown)
	var listed []column
	if call.Args.Has("search") {
		listed = m.columns(state, all)
	}
	for _, builtin := range []bool{false, true} {
		for _, spec := range call.Catalog.Specs() {
			if spec.Builtin() != builtin || !wanted(spec.Permission()) {
				continue
			}
			for _, form := range chain.Forms(spec, grants) {
				if !wanted(form.Sample()) {
					continue
				}
				if len(rows) == maxMatrixRows {
					return rows, true
				}
				row := m.row(ctx, spec, form, basic, columns)
				m.listRoles(ctx, spec, form, &row, listed)
				rows = append(rows, row)
			}
		}
	}
	return rows, false
}

func (m matrix) row(ctx context.Context, spec *bot.Spec, form chain.Form, basic *access.Rights, columns []column) results.MatrixRow {
	permission := form.Sample()
	row := results.MatrixRow{Command: form.Name, Permission: form.Permission, Builtin: spec.Builtin(), Links: m.Chain.Added(permission), Basic: list(basic.Paths(permission))}
	if spec.Approvals != nil {
		row.Approvals = spec.Approvals.Count
	}
	for _, c := range columns {
		paths := c.own.Paths(permission)
		cell := results.MatrixCell{Allowed: len(paths) > 0, Paths: paths[:min(len(paths), 10)]}
		if len(row.Links) > 0 {
			cell.Link, cell.Unasked = m.overruled(ctx, spec, form, c)
		}
		row.Cells = append(row.Cells, cell)
	}
	return row
}

// listRoles gives a row the roles that allow it, and says if a link stops them all, or may decide otherwise for any role.
func (m matrix) listRoles(ctx context.Context, spec *bot.Spec, form chain.Form, row *results.MatrixRow, columns []column) {
	allStopped := true
	for _, c := range columns {
		var verdict *chain.Verdict
		var unasked []string
		if len(row.Links) > 0 {
			verdict, unasked = m.overruled(ctx, spec, form, c)
		}
		row.Unasked = append(row.Unasked, unasked...)
		if !c.own.Granted(form.Sample()) {
			continue
		}
		row.Roles = append(row.Roles, c.name)
		if allStopped {
			row.Stopped, allStopped = verdict, verdict != nil
		}
	}
	slices.Sort(row.Unasked)
	row.Unasked = slices.Compact(row.Unasked)
}

// overruled returns the verdict of a link that now decides otherwise than the roles do, or nil. Links that are slow, or that
// go by a run's other arguments, give no answer here. It names those of them that could turn the result around.
func (m matrix) overruled(ctx context.Context, spec *bot.Spec, form chain.Form, c column) (_ *chain.Verdict, unasked []string) {
	q := chain.Question{Rights: c.asMember, Permission: form.Sample(), Args: argsOf(spec, form), Survey: true}
	verdict, steps := m.Chain.Explain(ctx, q)
	allowed := verdict.Answer == chain.Allow
	for _, step := range steps {
		if allowed && step.MightDeny || !allowed && step.MightAllow {
			unasked = append(unasked, step.Link)
		}
	}
	if allowed == c.asMember.Granted(q.Permission) {
		return nil, unasked
	}
	return &verdict, unasked
}

// argsOf returns a form's arguments if it settles them all, and else nil.
func argsOf(spec *bot.Spec, form chain.Form) bot.Args {
	args, values := bot.Args{}, strings.Fields(strings.TrimPrefix(form.Name, spec.Name()))
	if len(values) != len(spec.Args) || slices.Contains(values, "*") {
		return nil
	}
	for i, a := range spec.Args {
		args[a.Name] = values[i : i+1]
	}
	return args
}

func holderLines(rows []results.MatrixRow) (lines []string) {
	for _, row := range rows {
		line := bot.Code(row.Command) + ": " + cmp.Or(some(row.Roles, 20), "no role")
		if row.Stopped != nil {
			line += "; " + bot.Code(row.Stopped.Link) + " stops it now"
		}
		if len(row.Unasked) > 0 {
			line += "; " + bot.Codes(row.Unasked) + " may decide otherwise"
		}
		lines = append(lines, line)
	}
	return lines
}

func matrixLines(role string, rows []results.MatrixRow, column int, reasons bool) []string {
	var commands, lines []string
	for _, row := range rows {
		if cell := row.Cells[column]; cell.Allowed {
			commands, lines = append(commands, row.Command), append(lines, bot.Code(row.Command)+": "+pathLine(cell.Paths[0]))
		}
	}
	switch {
	case len(commands) == 0:
		return []string{role + ": none"}
	case reasons:
		return lines
	case len(commands) == len(rows):
		return []string{role + ": all"}
	}
	return []string{role + ": " + someCodes(commands, 12)}
}
