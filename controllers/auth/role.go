package auth

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/results"
	"github.com/grantbot/grantbot/bot/shiro"
)

type roles struct{ Core }

func (r roles) specs() []bot.Spec {
	name := bot.Arg{Name: "name", Type: bot.Role, Summary: "The role."}
	grantList := func(name, summary string) bot.Arg {
		return bot.Arg{Name: name, Type: bot.Grant, Flag: true, List: true, Summary: summary}
	}
	roleList := func(name, summary string) bot.Arg {
		return bot.Arg{Name: name, Type: bot.Role, Flag: true, List: true, Summary: summary}
	}
	settings := []bot.Arg{
		{Name: "commands", Flag: true, List: true, Summary: `Commands to allow, such as echo or "app deploy staging".`},
		roleList("include", "Roles whose rights it has too."),
		roleList("manages", "Roles that it includes, and may assign and unassign."),
		{Name: "joinable", Type: bot.Bool, Flag: true, Summary: "Anyone may take it when joining."},
		{Name: "requestable", Type: bot.Bool, Flag: true, Summary: "Anyone may ask for it."},
	}
	settings = append(settings, glassArgs()...)
	return slices.Concat([]bot.Spec{{
		Noun: "role", Verb: "create", Summary: "Make a role.", Previews: true, Run: r.create,
		Data: bot.DataOf[roleView](),
		Args: slices.Concat([]bot.Arg{name, grantList("grants", "Grants to allow, such as ops:main:app:*.")}, settings),
	}, {
		Noun: "role", Verb: "update", Summary: "Change a role.", Previews: true, Run: r.update,
		Data: bot.DataOf[roleView](),
		Args: slices.Concat([]bot.Arg{
			name, grantList("add", "Grants to add."), grantList("remove", "Grants to take away."), grantList("grants", "Grants in place of all it has."),
		}, settings, []bot.Arg{
			{Name: "no-commands", Flag: true, List: true, Summary: "Commands to take away."},
			roleList("no-include", "Roles to stop including."), roleList("no-manages", "Roles to stop managing."),
			{Name: "no-break-glass", Type: bot.Bool, Flag: true, Summary: "Nobody may take it any more."},
			{Name: "no-max", Type: bot.Bool, Flag: true, Summary: "Drop its longest time."},
			{Name: "rename", Type: bot.Role, Flag: true, Summary: "A new name. Its holders, grants and assertions follow."},
		}),
	}, {
		Noun: "role", Verb: "get", Summary: "Show a role and who has it.", Args: paged(name), Run: r.get,
		Data: bot.DataOf[results.HeldRole](),
	}, {
		Noun: "role", Verb: "list", Summary: "List the roles.", Args: paged(searchArg("Only those with these words in their name or grants.")), Run: r.list,
		Data: bot.DataOf[results.Roles](),
	}, {
		Noun: "role", Verb: "delete", Summary: "Delete a role.", Args: []bot.Arg{name}, Previews: true, Run: r.delete,
	}}, r.assignments())
}

type roleView struct {
	results.Role
	max time.Duration
}

func viewRole(state *access.State, r *access.Role) roleView {
	return roleView{max: r.Max, Role: results.Role{
		Name: r.Name, Grants: list(r.Grants), Include: state.RoleNames(r.Includes), Manages: state.RoleNames(r.Manages), Joinable: r.Joinable, Requestable: r.Requestable,
		BreakGlass: strings.Join(state.RoleNames([]string{r.BreakGlass}), ""), MaxSeconds: r.Max.Seconds(),
	}}
}

// describe words what a role gives, with at most so many grants.
func (v roleView) describe(most int) string {
	var parts []string
	if len(v.Grants) > 0 {
		parts = append(parts, someCodes(v.Grants, most))
	}
	if len(v.Include) > 0 {
		parts = append(parts, "includes "+some(v.Include, most))
	}
	if len(v.Manages) > 0 {
		parts = append(parts, "manages "+some(v.Manages, most))
	}
	if len(parts) == 0 {
		parts = append(parts, "no grants")
	}
	if v.Joinable {
		parts = append(parts, "joinable")
	}
	if v.Requestable {
		parts = append(parts, "requestable")
	}
	if v.BreakGlass != "" {
		parts = append(parts, "break-glass for "+v.BreakGlass)
	}
	if v.max != 0 {
		parts = append(parts, "at most "+bot.Span(v.max))
	}
	return strings.Join(parts, "; ")
}

func (r roles) create(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	return r.save(ctx, call, "Made", func(*access.Tx) (*access.Role, error) {
		return &access.Role{ID: access.NewID(), Name: call.Args.Get("name")}, nil
	})
}

func (r roles) update(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	if !slices.ContainsFunc(call.Spec.Args, func(a bot.Arg) bool { return a.Flag && a.Name != "dry-run" && call.Args.Has(a.Name) }) {
		return bot.Reply{}, bot.Errorf(bot.Invalid, "Say what to change, such as `--add GRANT` or `--commands echo`. See `!!help role update`.")
	}
	return r.save(ctx, call, "Changed", func(tx *access.Tx) (*access.Role, error) { return tx.FindRole(call.Args.Get("name")) })
}

func (r roles) save(ctx context.Context, call *bot.Call, done string, find func(*access.Tx) (*access.Role, error)) (bot.Reply, error) {
	add, err := commandGrants(call.Catalog, call.Args["commands"])
	if err != nil {
		return bot.Reply{}, err
	}
	remove, err := commandGrants(call.Catalog, call.Args["no-commands"])
	if err != nil {
		return bot.Reply{}, err
	}
	add, remove = slices.Concat(call.Args["grants"], call.Args["add"], add), slices.Concat(call.Args["remove"], remove)
	var view roleView
	var notes string
	err = r.Engine.Change(ctx, call, func(tx *access.Tx) error {
		old, err := find(tx)
		if err != nil {
			return err
		}
		if call.Args.Has("rename") {
			if old, err = tx.RenameRole(old, call.Args.Get("rename")); err != nil {
				return err
			}
		}
		role := *old
		if call.Args.Has("grants") {
			role.Grants = nil
		}
		if role.Grants, err = subtract(role.Name, role.Grants, remove); err != nil {
			return err
		}
		role.Grants = union(role.Grants, add)
		if err := applySettings(tx, call.Args, &role); err != nil {
			return err
		}
		if err := tx.SaveRole(&role); err != nil {
			return err
		}
		view, notes = viewRole(tx.State, &role), stillAllowed(tx.RoleRights(role.ID).Grants(), role.Name, remove)
		for _, note := range r.glassNotes(tx) {
			notes += "\n" + note
		}
		return nil
	})
	if err != nil {
		return bot.Reply{}, err
	}
	return bot.Answer(fmt.Sprintf("%s role %s: %s.", done, view.Name, view.describe(20))+notes+r.unmatched(call.Catalog, add), view)
}

func stillAllowed(kept []string, role string, removed []string) (notes string) {
	for _, grant := range removed {
		if i := slices.IndexFunc(kept, func(g string) bool { return shiro.Overlaps(g, grant) }); i >= 0 {
			notes += fmt.Sprintf("\nNote: %s still has %s.", role, bot.Code(kept[i]))
		}
	}
	return notes
}

func applySettings(tx *access.Tx, args bot.Args, role *access.Role) (err error) {
	if args.Has("joinable") {
		role.Joinable = args.Bool("joinable")
	}
	if args.Has("requestable") {
		role.Requestable = args.Bool("requestable")
	}
	if err := applyGlass(tx, args, role); err != nil {
		return err
	}
	if role.Includes, err = editRoles(tx, role.Includes, args, "include"); err != nil {
		return err
	}
	role.Manages, err = editRoles(tx, role.Manages, args, "manages")
	return err
}

// editRoles applies --FLAG and --no-FLAG to a list of role IDs.
func editRoles(tx *access.Tx, ids []string, args bot.Args, flag string) ([]string, error) {
	for _, name := range args["no-"+flag] {
		other, err := tx.FindRole(name)
		if err != nil {
			return nil, err
		}
		i := slices.Index(ids, other.ID)
		if i < 0 {
			return nil, bot.Errorf(bot.NotFound, "%s is not under `--%s` in that role.", other.Name, flag)
		}
		ids = slices.Concat(ids[:i], ids[i+1:])
	}
	for _, name := range args[flag] {
		other, err := tx.FindRole(name)
		if err != nil {
			return nil, err
		}
		ids = union(ids, []string{other.ID})
	}
	return ids, nil
}

// union returns a and then what is new in b, and leaves a as it is.
func union(a, b []string) []string {
	all := slices.Clone(a)
	for _, item := range b {
		if !slices.Contains(all, item) {
			all = append(all, item)
		}
	}
	return all
}

// subtract takes grants away, out of lists too. It refuses one that would take nothing away,
// so that nobody believes a right is gone when it is not.
func subtract(role string, grants, remove []string) ([]string, error) {
	for _, unwanted := range remove {
		var kept []string
		for _, grant := range grants {
			parts := shiro.Expand(grant)
			if rest := slices.DeleteFunc(slices.Clone(parts), func(p string) bool { return shiro.Implies(unwanted, p) }); len(rest) < len(parts) {
				kept = append(kept, rest...)
			} else {
				kept = append(kept, grant)
			}
		}
		if slices.Equal(kept, grants) {
			if i := slices.IndexFunc(grants, func(g string) bool { return shiro.Overlaps(g, unwanted) }); i >= 0 {
				return nil, bot.Errorf(bot.Invalid, "%s has %s only as part of %s. Remove that, and add what should stay.", role, bot.Code(unwanted), bot.Code(grants[i]))
			}
			return nil, bot.Errorf(bot.NotFound, "%s has no grant %s of its own.", role, bot.Code(unwanted))
		}
		grants = kept
	}
	return grants, nil
}

func (r roles) get(_ context.Context, call *bot.Call) (bot.Reply, error) {
	state := r.Engine.LastKnown()
	role, err := state.FindRole(call.Args.Get("name"))
	if err != nil {
		return bot.Reply{}, err
	}
	var all []results.Assignment
	for a := range state.Holders(role.ID, r.Engine.Now()) {
		all = append(all, viewAssignment(state, a))
	}
	slices.SortFunc(all, compareAssignments)
	holders, p, err := cut(call, all)
	if err != nil {
		return bot.Reply{}, err
	}
	var lines []string
	for _, h := range holders {
		lines = append(lines, "Held by "+state.WithNamesAndIDs(holderOf(state, h)+terms(h)))
	}
	none := map[string]string{access.Everyone: "Held by every caller.", access.Member: "Held by whoever is logged in."}[role.ID]
	if none == "" {
		none = "It is assigned to nobody."
	}
	view := viewRole(state, role)
	return bot.Answer(role.Name+": "+view.describe(500)+"\n"+p.Text(lines, none), results.HeldRole{Role: view.Role, Holders: list(holders), Paging: p})
}

func (r roles) list(_ context.Context, call *bot.Call) (bot.Reply, error) {
	state := r.Engine.LastKnown()
	shown, p, err := cut(call, slices.DeleteFunc(state.Roles(), func(role *access.Role) bool {
		return call.Args.Has("search") && !found(call, append([]string{role.Name}, role.Grants...)...)
	}))
	if err != nil {
		return bot.Reply{}, err
	}
	views, lines := []results.Role{}, []string{}
	for _, role := range shown {
		view := viewRole(state, role)
		views, lines = append(views, view.Role), append(lines, role.Name+": "+view.describe(3))
	}
	return bot.Answer(p.Text(lines, "No role matches."), results.Roles{Roles: views, Paging: p})
}

func (r roles) delete(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	var role *access.Role
	var held int
	err := r.Engine.Change(ctx, call, func(tx *access.Tx) (err error) {
		if role, err = tx.FindRole(call.Args.Get("name")); err != nil {
			return err
		}
		held = tx.HolderCount(role.ID)
		return tx.DeleteRole(role)
	})
	if err != nil {
		return bot.Reply{}, err
	}
	return bot.Say("Deleted role %s, which had %s. `!!undo` brings it back.", role.Name, bot.Count(held, "holder")), nil
}
