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
	"github.com/grantbot/grantbot/bot/directory"
	"github.com/grantbot/grantbot/bot/results"
)

// Directories returns the commands that show and sync the directories.
func Directories(core Core, service *directory.Service) bot.Controller {
	return core.controller(directories{core, service}.specs())
}

type directories struct {
	Core
	service *directory.Service
}

func (d directories) specs() []bot.Spec {
	name := bot.Arg{Name: "name", Summary: "An OIDC or LDAP login, or a listener with `members_only`."}
	return []bot.Spec{{
		Noun: "directory", Verb: "list", Summary: "Show each directory, and how its last sync went.", Run: d.list,
		Data: bot.DataOf[directoryList](),
	}, {
		Noun: "directory", Verb: "get", Summary: "List a directory's groups, with their roles and members.", Args: append([]bot.Arg{name}, paged()...), Run: d.get,
		Data: bot.DataOf[groupList](),
	}, {
		Noun: "directory", Verb: "sync", Summary: "Ask a directory now who has joined and left.", Run: d.sync,
		Data: bot.DataOf[directoryView](),
		Args: []bot.Arg{name, {Name: "force", Type: bot.Bool, Flag: true, Summary: "Go on, however many people that disables."}},
	}}
}

type directoryView struct {
	Name     string    `json:"name"`
	Kind     string    `json:"kind"`
	SCIM     bool      `json:"scim,omitempty"`
	Disabled int       `json:"disabled"` // the users that it has disabled
	Synced   time.Time `json:"synced,omitzero"`
	Problem  string    `json:"problem,omitempty"`
	Halted   bool      `json:"halted,omitempty"`
}

type directoryList struct {
	Directories []directoryView `json:"directories"`
}

func viewDirectory(state *access.State, d *access.Directory, now time.Time) (view directoryView, line string) {
	view = directoryView{Name: d.Name, Kind: d.Type, SCIM: d.SCIM, Synced: d.Synced, Problem: d.Problem, Halted: d.Halted}
	for b := range access.All[*access.Block](state) {
		if b.Directory == d.Name && state.IsDisabling(b) {
			view.Disabled++
		}
	}
	synced := "not synced yet"
	if !d.Synced.IsZero() {
		synced = "synced " + bot.When(d.Synced)
	}
	line = fmt.Sprintf("%s (%s): %s; %s disabled.", bot.Code(d.Name), d.Type, synced, bot.Count(view.Disabled, "user"))
	if d.Problem == "" {
		return view, line
	}
	line += " The last sync did not go through: " + bot.Code(d.Problem) + "."
	if now.Before(d.GroupsUntil) {
		line += " Its groups count until " + bot.When(d.GroupsUntil) + "."
	} else if !d.GroupsUntil.IsZero() {
		line += " Its groups have stopped counting."
	}
	return view, line
}

func (d directories) list(context.Context, *bot.Call) (bot.Reply, error) {
	state := d.Engine.LastKnown()
	views, lines := []directoryView{}, []string{}
	for _, one := range slices.SortedFunc(access.All[*access.Directory](state), func(a, b *access.Directory) int { return cmp.Compare(a.Name, b.Name) }) {
		if !one.Unlisted {
			view, line := viewDirectory(state, one, d.Engine.Now())
			views, lines = append(views, view), append(lines, line)
		}
	}
	return bot.Answer(cmp.Or(strings.Join(lines, "\n"), "There is no directory in the config."), directoryList{views})
}

type groupView struct {
	ID      string   `json:"id"`
	Name    string   `json:"name"` // as it is typed
	Roles   []string `json:"roles"`
	Members []string `json:"members"`
}

type groupList struct {
	Groups []groupView `json:"groups"`
	results.Paging
}

func (d directories) get(_ context.Context, call *bot.Call) (bot.Reply, error) {
	state, now, name := d.Engine.LastKnown(), d.Engine.Now(), bot.FoldName(call.Args.Get("name"))
	if access.Get[*access.Directory](state, name) == nil {
		return bot.Reply{}, bot.Errorf(bot.NotFound, "There is no directory %s. `!!directory list` shows them.", bot.Code(name))
	}
	shown, p, err := cut(call, state.GroupsOf(name))
	if err != nil {
		return bot.Reply{}, err
	}
	views, lines := []groupView{}, []string{}
	for _, group := range shown {
		view := groupView{ID: group, Name: state.GroupName(group), Roles: []string{}, Members: []string{}}
		for _, a := range state.Assignments(group, now) {
			view.Roles = append(view.Roles, state.Role(a.Role).Name)
		}
		for _, u := range state.MembersOf(group, now) {
			view.Members = append(view.Members, u.Name)
		}
		views = append(views, view)
		lines = append(lines, fmt.Sprintf("%s: %s, for %s", state.Show(group), cmp.Or(some(view.Roles, 5), "no roles"), cmp.Or(some(view.Members, 10), "nobody")))
	}
	return bot.Answer(p.Text(lines, "No group of it is known yet."), groupList{views, p})
}

func (d directories) sync(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	name, force := bot.FoldName(call.Args.Get("name")), call.Args.Bool("force")
	rights, err := d.Engine.Rights(&call.Caller)
	if err == nil && force {
		err = rights.MustBeAdmin("force a sync, which may disable anyone")
	}
	if err != nil {
		return bot.Reply{}, err
	}
	call.Detach()
	if err := d.service.Sync(ctx, name, force); err != nil {
		return bot.Reply{}, err
	}
	state := d.Engine.LastKnown()
	view, line := viewDirectory(state, access.Get[*access.Directory](state, name), d.Engine.Now())
	return bot.Answer(line, view)
}
