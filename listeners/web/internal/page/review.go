package page

import (
	"net/url"
	"slices"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/results"
)

// A grid is one table of the matrix.
type grid struct {
	Title string
	Roles []string
	Rows  []results.MatrixRow
}

func (v *visit) matrix() error {
	view := struct {
		Filter, Page string
		Rows         []results.MatrixRow // what the filter finds, as a list
		MayAskWho    bool
		Grids        []grid
		More         bool
		Pager        pager
	}{Filter: v.field("permission"), Page: v.field("page"), MayAskWho: v.may("bot:auth:grant:holders")}
	args := v.pageOf("page", "25")
	if view.Filter != "" {
		args["search"] = []string{view.Filter}
	}
	data, err := fetch[results.Matrix](v, "role matrix", args)
	if err != nil {
		return v.retry(err, "matrix", "Who may run what", view)
	}
	if view.Filter != "" {
		view.Rows = data.Commands
	}
	own, builtin := grid{Title: "Your commands", Roles: data.Roles}, grid{Title: "Built-in commands", Roles: data.Roles}
	for _, row := range data.Commands {
		if row.Builtin {
			builtin.Rows = append(builtin.Rows, row)
		} else {
			own.Rows = append(own.Rows, row)
		}
	}
	view.Grids = slices.DeleteFunc([]grid{own, builtin}, func(g grid) bool { return len(g.Rows) == 0 })
	view.More, view.Pager = data.More, pagerOf(data.Paging, "matrix?page=", "&permission="+url.QueryEscape(view.Filter))
	return v.show("matrix", "Who may run what", view)
}

// retry shows a filter again when the fault is in what was typed into it.
func (v *visit) retry(err error, view, title string, data body) error {
	if bot.AsError(err).Kind != bot.Invalid {
		return err
	}
	v.refuse(err, view, title, data)
	return nil
}

// why explains one cell of the matrix.
func (v *visit) why() error {
	args := v.fields("role", "permission")
	if len(args) != 2 {
		return bot.Errorf(bot.Invalid, "Give a role and a permission, or pick a cell of the matrix.")
	}
	data, err := fetch[results.Matrix](v, "role matrix", args)
	if err != nil {
		return err
	}
	for _, row := range data.Commands {
		if row.Permission == args.Get("permission") {
			return v.show("why", "Why", struct {
				Role, Back string
				Row        results.MatrixRow
				Cell       results.MatrixCell
			}{data.Roles[0], href("matrix", "permission", v.field("filter"), "page", v.field("page")), row, row.Cells[0]})
		}
	}
	return bot.Errorf(bot.NotFound, "No command has the permission %s.", bot.Code(args.Get("permission")))
}
