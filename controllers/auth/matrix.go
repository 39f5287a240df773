package auth

import (
	"cmp"
	"context"
	"fmt"
	"slices"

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
		),
	}}
}

func (m matrix) show(_ context.Context, call *bot.Call) (bot.Reply, error) {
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
	rows, more := m.rows(state, call, shown)
	var names, lines []string
	for i, role := range shown {
		names = append(names, role.Name)
		lines = append(lines, matrixLines(role.Name, rows, i, call.Args.Has("role"))...)
	}
	if more {
		lines = append(lines, fmt.Sprintf("Only the first %d commands were looked at. Narrow them with `--permission`.", maxMatrixRows))
	}
	return bot.Answer(p.Text(lines, ""), results.Matrix{Roles: names, Commands: list(rows), More: more, Paging: p})
}

// rows has the team's own commands first. more says that some were left out.
func (m matrix) rows(state *access.State, call *bot.Call, shown []*access.Role) (rows []results.MatrixRow, more bool) {
	filter, basic := cmp.Or(call.Args.Get("permission"), "*"), state.RoleRights(access.Everyone, access.Member)
	grants, rights := []string{filter}, make([]*access.Rights, len(shown))
	for i, role := range shown {
		rights[i] = state.RoleRights(role.ID)
		grants = append(grants, rights[i].Grants()...)
	}
	for _, builtin := range []bool{false, true} {
		for _, spec := range call.Catalog.Specs() {
			if spec.Builtin() != builtin || !shiro.Overlaps(filter, spec.Permission()) {
				continue
			}
			for _, form := range chain.Forms(spec, grants) {
				if !shiro.Overlaps(filter, form.Sample()) {
					continue
				}
				if len(rows) == maxMatrixRows {
					return rows, true
				}
				rows = append(rows, m.row(spec, form, basic, rights))
			}
		}
	}
	return rows, false
}

func (m matrix) row(spec *bot.Spec, form chain.Form, basic *access.Rights, rights []*access.Rights) results.MatrixRow {
	permission := form.Sample()
	row := results.MatrixRow{Command: form.Name, Permission: form.Permission, Builtin: spec.Builtin(), Links: m.Chain.Added(permission), Basic: list(basic.Paths(permission))}
	if spec.Approvals != nil {
		row.Approvals = spec.Approvals.Count
	}
	for _, r := range rights {
		paths := r.Paths(permission)
		row.Cells = append(row.Cells, results.MatrixCell{Allowed: len(paths) > 0, Paths: paths[:min(len(paths), 10)]})
	}
	return row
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
