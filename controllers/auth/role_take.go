package auth

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/results"
	"github.com/grantbot/grantbot/config"
)

// takePermission is outside bot:auth:role, so that everyone can have it, and those who edit roles gain nothing by it.
const takePermission = "bot:run:role:take"

// Taking returns the command by which people give themselves a role.
func Taking(core Core) bot.Controller {
	controller := core.controller([]bot.Spec{{
		Noun: "role", Verb: "take", Summary: "Take a joinable role or, in an emergency, a break-glass one.", Previews: true, Run: roles{core}.take,
		Data: bot.DataOf[results.Assignment](),
		Args: []bot.Arg{
			{Name: "name", Type: bot.Role, Summary: "The role."},
			{Name: "reason", Type: bot.Text, Flag: true, Summary: "Why; break-glass needs it, and others are told."},
			{Name: "for", Type: bot.Duration, Flag: true, Summary: "How long; else as long as the role allows."},
		},
	}})
	controller.Name = "run"
	return controller
}

func (r roles) take(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	reason, err := reasonOf(call)
	if err != nil {
		return bot.Reply{}, err
	}
	var a *access.Assignment
	var state *access.State
	err = r.Engine.Change(ctx, call, func(tx *access.Tx) (err error) {
		a, err = tx.Take(call.Args.Get("name"), call.Args.Duration("for"), strings.TrimSpace(reason))
		state = tx.State
		return err
	})
	if err != nil {
		return bot.Reply{}, err
	}
	role := state.Role(a.Role)
	text := "You have " + role.Name + state.WithNames(limits(a.Channel, a.Expires)) + "."
	if a.Taken == nil {
		return bot.Answer(text, viewAssignment(state, a))
	}
	if rights, err := r.Engine.Rights(&call.Caller); err == nil {
		r.Engine.NoteRoleUse(rights, role.BreakGlass)
	}
	if wanted := cmp.Or(call.Args.Duration("for"), access.LongestTaking(role)); a.Expires.Sub(r.Engine.Now()) < wanted-time.Minute {
		text += " That is when your " + state.Role(role.BreakGlass).Name + " ends."
	}
	text += fmt.Sprintf(" Others are told of this now, and of what you ran when it ends.\nTo end it sooner: `!!%s %s`", resignWords(call.Catalog), role.Name)
	return bot.Answer(text, viewAssignment(state, a))
}

func resignWords(catalog *bot.Catalog) string {
	spec := catalog.Find("bot:account", "resign")
	return cmp.Or(spec.Short, spec.Name())
}

func (a accounts) resignSpec() bot.Spec {
	return bot.Spec{
		Noun: "account", Verb: "resign", Short: "resign", Summary: "Give up a role of your own.", Previews: true, Run: a.resign,
		Args: []bot.Arg{{Name: "role", Type: bot.Role, Summary: "The role."}, onlyFromArg(), onlyTakenArg()},
	}
}

func onlyFromArg() bot.Arg {
	return bot.Arg{Name: "from", Type: bot.Text, Flag: true, Summary: "Only the assignment that starts then."}
}

func onlyTakenArg() bot.Arg {
	return bot.Arg{Name: "taken", Type: bot.Bool, Flag: true, Summary: "Only what was taken by break-glass."}
}

// resign ends what counts now. A shift that starts later goes only if it is named, so that nobody drops next week's by leaving today's.
func (a accounts) resign(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	from, err := startOf(call, a.Engine.Now())
	if err != nil {
		return bot.Reply{}, err
	}
	var text string
	err = a.Engine.Change(ctx, call, func(tx *access.Tx) error {
		u, err := self(tx.State, call)
		if err != nil {
			return err
		}
		role := cmp.Or(tx.RoleNamed(call.Args.Get("role")), &access.Role{})
		own := slices.DeleteFunc(tx.Assignments(u.ID, tx.Now), func(a *access.Assignment) bool { return a.Role != role.ID })
		if len(own) == 0 {
			return bot.Errorf(bot.NotFound, "%s is not assigned to you. `!!whoami` shows what is; a group's role goes with the group.", bot.Code(call.Args.Get("role")))
		}
		var gone, kept string
		for _, a := range own {
			words := role.Name + tx.WithNames(terms(viewAssignment(tx.State, a)))
			isMeant := startsAt(a, from) || from.IsZero() && access.Started(a, tx.Now)
			if isMeant && (a.Taken != nil || !call.Args.Bool("taken")) {
				gone += "You gave up " + words + ".\n"
				tx.Delete(a)
			} else {
				kept += "You still have " + words + ".\n"
			}
		}
		if gone == "" {
			return bot.Errorf(bot.NotFound, "%sTo give up one that starts later, name its start with `--from`.", kept)
		}
		if kept == "" && tx.Reach(tx.Now, append([]string{u.ID}, call.Caller.Groups...)...).Includes(role.ID) {
			kept = "You still have it by another role, group or login."
		}
		text = strings.TrimSpace(gone + kept)
		return nil
	})
	return bot.Reply{Text: text}, err
}

// startsAt goes by the minute, which is what replies show.
func startsAt(a *access.Assignment, from time.Time) bool {
	return !from.IsZero() && a.From.Truncate(time.Minute).Equal(from.Truncate(time.Minute))
}

// startOf reads --from. It is zero if that is not given.
func startOf(call *bot.Call, now time.Time) (time.Time, error) {
	text := strings.TrimSpace(call.Args.Get("from"))
	var moment config.Moment
	wait, notWait := config.ParseDuration(text)
	switch {
	case !call.Args.Has("from"):
		return time.Time{}, nil
	case config.MayMeanMonths(text):
		return time.Time{}, bot.Errorf(bot.Invalid, "%s will not do for `--from`: it is ambiguous; write `m` for minutes, or `30d` for a month.", bot.Code(text))
	case notWait == nil:
		return now.Add(wait).Truncate(time.Second), nil
	case strings.EqualFold(text, "tomorrow"):
		return now.Truncate(24 * time.Hour).Add(24 * time.Hour), nil
	case moment.UnmarshalText([]byte(strings.ToUpper(text))) == nil:
		return time.Time(moment), nil
	}
	return time.Time{}, bot.Errorf(bot.Invalid, "%s will not do for `--from`: write a moment in UTC like `2030-06-01 09:00`, a wait like `2d`, or `tomorrow`.", bot.Code(text))
}

func glassArgs() []bot.Arg {
	return []bot.Arg{
		{Name: "break-glass", Type: bot.Role, Flag: true, Summary: "The role whose holders may take this one, with nobody's approval."},
		{Name: "max", Type: bot.Duration, Flag: true, Summary: "The longest that it is taken or asked for; else it is taken for 1h."},
	}
}

func applyGlass(tx *access.Tx, args bot.Args, role *access.Role) error {
	for _, flag := range []string{"break-glass", "max"} {
		if args.Has(flag) && args.Bool("no-"+flag) {
			return bot.Errorf(bot.Invalid, "Give `--%s` or `--no-%[1]s`, not both.", flag)
		}
	}
	if args.Has("max") || args.Bool("no-max") {
		role.Max = args.Duration("max")
	}
	if args.Bool("no-break-glass") {
		role.BreakGlass = ""
	}
	if !args.Has("break-glass") {
		return nil
	}
	eligible, err := tx.FindRole(args.Get("break-glass"))
	if err == nil {
		role.BreakGlass = eligible.ID
	}
	return err
}

// glassNotes says who decides who may take a role, for each role whose break-glass a change sets.
func (c Core) glassNotes(tx *access.Tx) (notes []string) {
	for before, after := range tx.Changed {
		was, _ := before.(*access.Role)
		is, _ := after.(*access.Role)
		if is == nil || tx.Role(is.ID) == nil || tx.Role(is.BreakGlass) == nil || was != nil && was.BreakGlass == is.BreakGlass {
			continue
		}
		eligible := tx.Role(is.BreakGlass)
		var names []string
		for _, id := range tx.Assigners(eligible, tx.Now) {
			if bot.IsGroup(id) {
				names = append(names, "the group "+tx.Show(id))
			} else {
				names = append(names, tx.SubjectName(id))
			}
		}
		notes = append(notes, fmt.Sprintf("Whoever can assign %s decides who may take %s: %s.", eligible.Name, is.Name, some(append(names, "the owners"), 20)))
		if c.RequestsChannel == "" {
			notes = append(notes, "No `requests.channel` is set, so a taking is told where it was typed, and to the role's managers.")
		}
	}
	return notes
}
