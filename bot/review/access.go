package review

import (
	"cmp"
	"context"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/store"
)

// A Source is what exports are made from.
type Source struct {
	Engine  *access.Engine
	Trail   *audit.Trail
	Catalog func() *bot.Catalog
	Owners  []string // identities

	DeviceGrants []string      // what the devices' shared password allows, if one is set
	Retention    time.Duration // of the trail
}

// An accessRow is one way in which someone can run one command.
type accessRow struct {
	Who        string `json:"who"`
	Kind       string `json:"kind"`
	Identities string `json:"identities,omitempty"`
	Command    string `json:"command,omitempty"`
	Permission string `json:"permission,omitempty"`
	Role       string `json:"role,omitempty"`
	Through    string `json:"through,omitempty"`
	Group      string `json:"group,omitempty"`
	How        string `json:"how"`
	Channel    string `json:"channel,omitempty"`
	Since      string `json:"since,omitempty"`
	Until      string `json:"until,omitempty"`
	GivenBy    string `json:"given_by,omitempty"`
	LastUsed   string `json:"last_used,omitempty"`
	LastSeen   string `json:"last_seen,omitempty"`
	Blocked    string `json:"blocked,omitempty"`
}

// An ability is one command that a role allows, or a grant that matches no command.
type ability struct {
	chain.Form
	through    string // the roles on the way, if the grant is not the role's own
	breakGlass bool
}

type accessExport struct {
	Source
	*table[accessRow]
	state *access.State
	now   time.Time
	seen  map[string][]*store.Use // by group
}

// Access writes who can run what, a role at a time, as of one moment. It goes by roles and blocks, and asks no link.
func (s Source) Access(ctx context.Context, w io.Writer, format string) error {
	t, err := newTable[accessRow](w, format)
	if err != nil {
		return err
	}
	_ = s.Engine.StoreUses(ctx) // on a full disk, the people seen in the last minute are left out
	state, err := s.Engine.State()
	if err != nil {
		return err
	}
	e := accessExport{s, t, state, s.Engine.Now(), state.SeenInGroups()}
	for _, identity := range s.Owners {
		if err := t.write(accessRow{Who: e.personName(identity), Kind: "owner", Identities: named(state, identity), Permission: "*", How: "config"}); err != nil {
			return err
		}
	}
	for _, grant := range s.DeviceGrants {
		if err := t.write(accessRow{Who: "(the devices' password)", Kind: "device", Permission: grant, How: "config"}); err != nil {
			return err
		}
	}
	for _, role := range state.Roles() {
		if err := cmp.Or(ctx.Err(), e.role(role)); err != nil {
			return err
		}
	}
	return cmp.Or(e.logins(), t.end())
}

// abilitiesOf has at least one item, so that a role with no grants, which may approve, is in the export too.
func (e accessExport) abilitiesOf(given *access.Rights) (found []ability) {
	rights := given.WithTakeable()
	grants := rights.Grants()
	add := func(form chain.Form, permission string) {
		if paths := rights.Paths(permission); len(paths) > 0 {
			way, takes := paths[0].Roles[1:], paths[0].TakeAs != ""
			if takes {
				way = paths[0].Roles
			}
			found = append(found, ability{form, strings.Join(way, " > "), takes})
		}
	}
	specs := e.Catalog().Specs()
	for _, spec := range specs {
		for _, form := range chain.Forms(spec, grants) {
			add(form, form.Sample())
		}
	}
	for _, grant := range grants {
		listed := func(a ability) bool { return shiro.Overlaps(grant, a.Permission) }
		if grant == "*" || !slices.ContainsFunc(found, listed) {
			add(chain.Form{Permission: grant}, shiro.Expand(grant)[0])
		}
	}
	if len(found) == 0 {
		return []ability{{}}
	}
	return found
}

func (e accessExport) role(role *access.Role) error {
	holders := slices.SortedFunc(e.state.Holders(role.ID, e.now), func(a, b *access.Assignment) int {
		return cmp.Or(cmp.Compare(e.state.SubjectName(a.Subject), e.state.SubjectName(b.Subject)), cmp.Compare(a.Key(), b.Key()))
	})
	all := map[string]string{access.Everyone: "(every caller)", access.Member: "(every user)"}[role.ID]
	if len(holders) == 0 && all == "" {
		return nil
	}
	abilities := e.abilitiesOf(e.state.RoleRights(role.ID))
	if all != "" {
		return e.rows(accessRow{Who: all, Kind: "all", Role: role.Name, How: "built in"}, "", abilities)
	}
	for _, a := range holders {
		if err := e.assignment(a, abilities); err != nil {
			return err
		}
	}
	return nil
}

func (e accessExport) assignment(a *access.Assignment, abilities []ability) error {
	row := accessRow{
		Role: e.state.Role(a.Role).Name, How: "assigned", Channel: named(e.state, a.Channel), Since: moment(a.Given), Until: moment(a.Expires),
		GivenBy: e.givers(a.By), LastUsed: moment(e.Engine.LastUsed(a)),
	}
	if a.From.After(a.Given) {
		row.Since = moment(a.From)
	}
	switch {
	case a.Taken != nil:
		row.How, row.Since = "taken", moment(a.Taken.Since)
		abilities = slices.DeleteFunc(slices.Clone(abilities), func(a ability) bool { return a.breakGlass })
	case !access.Started(a, e.now):
		row.How = "starts later"
	}
	if !bot.IsGroup(a.Subject) {
		return e.rows(e.asUser(row, a.Subject), a.Subject, abilities)
	}
	row.Who, row.Kind, row.Group = cmp.Or(nameOf(e.state, a.Subject), a.Subject), "group", named(e.state, a.Subject)
	if err := e.rows(row, a.Subject, abilities); err != nil {
		return err
	}
	for _, member := range e.state.MembersOf(a.Subject, e.now) {
		own := e.asUser(row, member.ID)
		own.LastUsed = moment(e.Engine.LastUsedBy(a, member.ID))
		if err := e.rows(own, member.ID, abilities); err != nil {
			return err
		}
	}
	seen := e.seen[a.Subject]
	slices.SortFunc(seen, func(a, b *store.Use) int { return cmp.Compare(a.By, b.By) })
	for _, sighting := range seen {
		row.Who, row.Kind, row.Identities = e.personName(sighting.By), "seen in group", named(e.state, sighting.By)
		row.LastSeen, row.LastUsed = moment(sighting.Hour), moment(e.Engine.LastUsedBy(a, sighting.By))
		if err := e.rows(row, sighting.By, abilities); err != nil {
			return err
		}
	}
	return nil
}

func (e accessExport) logins() error {
	for _, login := range slices.SortedFunc(access.All[*access.Login](e.state), func(a, b *access.Login) int { return cmp.Compare(a.User+a.ID, b.User+b.ID) }) {
		if !access.Live(login.Expires, e.now) || len(login.Roles)+len(login.Grants) == 0 {
			continue
		}
		row := accessRow{Role: strings.Join(e.state.RoleNames(login.Roles), ", "), How: "outside login", Until: moment(login.Expires), GivenBy: login.Via}
		if err := e.rows(e.asUser(row, login.User), login.User, e.abilitiesOf(e.state.LoginRights(login))); err != nil {
			return err
		}
	}
	return nil
}

func (e accessExport) asUser(row accessRow, id string) accessRow {
	var identities []string
	for _, identity := range e.state.IdentitiesOf(id) {
		identities = append(identities, named(e.state, identity))
	}
	row.Who, row.Kind, row.Identities = e.state.SubjectName(id), "user", strings.Join(identities, ", ")
	if u := access.Get[*access.User](e.state, id); u != nil && u.Service {
		row.Kind = "service"
	}
	return row
}

// rows writes a row for each ability. subject is whose blocks count.
func (e accessExport) rows(base accessRow, subject string, abilities []ability) error {
	blocks := e.state.BlocksOn(e.now, subject)
	for _, a := range abilities {
		row := base
		row.Command, row.Permission, row.Through = a.Name, a.Permission, a.through
		if a.breakGlass {
			row.How = "may take"
		}
		row.Blocked = blockedUntil(blocks, a)
		if err := e.write(row); err != nil {
			return err
		}
	}
	return nil
}

// blockedUntil returns the last end of the blocks that stop an ability, or "". One that is no single command, such as *,
// is stopped only by a block on all of it: a block on one command must not make an admin look harmless.
func blockedUntil(blocks []*access.Block, a ability) string {
	stops := func(grant string) bool {
		if a.Name != "" {
			return shiro.Overlaps(grant, a.Sample())
		}
		isFree := func(part string) bool { return !shiro.Implies(grant, part) }
		return !slices.ContainsFunc(shiro.Expand(cmp.Or(a.Permission, "*")), isFree)
	}
	var last time.Time
	for _, b := range blocks {
		switch {
		case !slices.ContainsFunc(b.Grants, stops):
		case b.Expires.IsZero():
			return "for good"
		case b.Expires.After(last):
			last = b.Expires
		}
	}
	return moment(last)
}

func (e accessExport) personName(identity string) string {
	if u := e.state.UserOf(identity); u != nil {
		return u.Name
	}
	return cmp.Or(nameOf(e.state, identity), identity)
}

// givers names those who had a hand in an assignment: by their users or, if they have none, by their identities.
func (e accessExport) givers(by store.Givers) string {
	var names []string
	for _, id := range by {
		u := cmp.Or(access.Get[*access.User](e.state, id), e.state.UserOf(id))
		switch {
		case u != nil:
			names = append(names, u.Name)
		case strings.Contains(id, "/"):
			names = append(names, named(e.state, id))
		default:
			names = append(names, "a deleted user")
		}
	}
	slices.Sort(names)
	return strings.Join(slices.Compact(names), ", ")
}
