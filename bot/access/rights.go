package access

import (
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/shiro"
)

// A source is one role by one route.
type source struct {
	*role
	parent   int         // the source that includes it, or -1
	via      *Assignment // nil for everyone, member, and what a login or the config gives
	expires  time.Time
	borrowed bool   // through a group or an outside login
	takenAs  string // the name of the role that may take this one, which has not been taken
}

func (s *source) channel() string {
	if s.via == nil {
		return ""
	}
	return s.via.Channel
}

// allows treats a missing trie as *.
func (r *role) allows(permission string) bool { return r.trie == nil || r.trie.Check(permission) }

// A ceiling is a token's or a device's grants.
type ceiling struct {
	trie   *shiro.Trie // nil for *
	grants []string
}

// Rights is what one caller has at one moment.
type Rights struct {
	State  *State
	Caller *bot.Caller
	Now    time.Time
	// Sponsor is the approver of a device that speaks for the caller. Both must be allowed.
	Sponsor *Rights

	sources  []source
	ceilings []ceiling
	blocks   []*Block
}

// Rights looks up what a caller has. It fails if the caller's user does not stand, or its token, login or device has ended.
func (s *State) Rights(c *bot.Caller, now time.Time) (*Rights, error) {
	if u := Get[*User](s, c.UserID); u != nil {
		if err := s.Stands(u, now); err != nil {
			return nil, err
		}
	}
	return s.Supposed(c, now)
}

// Supposed is Rights for a question about someone, whose user need not stand. It authorises nothing.
func (s *State) Supposed(c *bot.Caller, now time.Time) (*Rights, error) {
	room := &struct { // one allocation serves the usual caller
		Rights
		sources  [4]source
		ceilings [1]ceiling
	}{}
	r := &room.Rights
	*r = Rights{State: s, Caller: c, Now: now, sources: room.sources[:0], ceilings: room.ceilings[:0]}
	if c.UserID != "" && Get[*User](s, c.UserID) == nil {
		return nil, bot.Errorf(bot.Unauthenticated, "Your user has been deleted.")
	}
	if s.blocksOn.Len() > 0 {
		r.blocks = s.BlocksOn(now, c.UserID, c.Identity())
	}
	r.add(source{role: s.roles.Get(Everyone)})
	// A token or a device carries no platform groups, and no roles of one channel.
	portable := c.TokenID != "" || c.Device != nil
	// A role that was taken is not passed on to a device or a program.
	delegated := c.Device != nil || c.Proof == bot.ByDevice || c.Via != ""
	here := func(a *Assignment) bool {
		return (a.Channel == "" || !portable && a.Channel == c.Channel) && Started(a, now) && (a.Taken == nil || !delegated)
	}
	if c.UserID != "" {
		r.add(source{role: s.roles.Get(Member)})
		r.addAssigned(c.UserID, here)
		for _, group := range s.GroupsNow(s.AccountOf(c.UserID), now) {
			r.addAssigned(group, here)
		}
	}
	if !portable {
		for _, group := range c.Groups {
			r.addAssigned(group, here)
		}
	}
	if c.LoginID != "" {
		login := Get[*Login](s, c.LoginID)
		if login == nil || login.User != c.UserID || !Live(login.Expires, now) {
			if c.Device != nil {
				return nil, errDeviceEnded()
			}
			return nil, bot.Errorf(bot.Unauthenticated, "Your login has run out. Log in again.")
		}
		r.addLogin(login)
	}
	if c.TokenID != "" {
		if err := r.addToken(c.TokenID); err != nil {
			return nil, err
		}
	}
	if c.Device != nil {
		if err := r.addDevice(c.Device); err != nil {
			return nil, err
		}
	}
	return r, nil
}

func (r *Rights) addAssigned(subject string, counts func(*Assignment) bool) {
	for a := range r.State.assignedTo(subject) {
		if Live(a.Expires, r.Now) && counts(a) {
			r.add(source{role: r.State.roles.Get(a.Role), via: a, expires: a.Expires, borrowed: bot.IsGroup(subject)})
		}
	}
}

func (r *Rights) addLogin(login *Login) {
	own := &role{Role: &Role{Name: "login " + login.Via, Grants: login.Grants}, trie: r.State.trieOf(login.Grants)}
	r.add(source{role: own, expires: login.Expires, borrowed: true})
	for _, id := range login.Roles {
		r.add(source{role: r.State.roles.Get(id), expires: login.Expires, borrowed: true})
	}
}

func (r *Rights) addToken(id string) error {
	for id != "" {
		t := Get[*Token](r.State, id)
		if t == nil || t.User != r.Caller.UserID || !Live(t.Expires, r.Now) {
			return bot.Errorf(bot.Unauthenticated, "That token has expired or been revoked.")
		}
		if trie := r.State.trieOf(t.Grants); trie != nil {
			r.ceilings = append(r.ceilings, ceiling{trie, t.Grants})
		}
		r.blocks = append(r.blocks, r.State.BlocksOn(r.Now, t.Origin)...)
		id = t.Parent
	}
	return nil
}

func (r *Rights) addDevice(d *bot.Device) (err error) {
	if d.ID == "" {
		trie, err := shiro.New(d.Grants...)
		r.ceilings = append(r.ceilings, ceiling{trie, d.Grants})
		if err == nil && r.Caller.UID == "" {
			r.add(source{role: &role{Role: &Role{Name: "device password", Grants: d.Grants}, trie: trie}, borrowed: true})
		}
		return err
	}
	var token, login string // those that the topmost device was approved with
	for id := d.ID; id != ""; {
		device := r.State.Device(id)
		if device == nil || device.Approver != d.Approver || !Live(device.Expires, r.Now) {
			return bot.Errorf(bot.Unauthenticated, "That device has been revoked.")
		}
		if trie := r.State.trieOf(device.Grants); trie != nil {
			r.ceilings = append(r.ceilings, ceiling{trie, device.Grants})
		}
		id, token, login = device.Parent, device.Token, device.Login
	}
	if r.Caller.UID == "" {
		err = r.addToken(token)
	} else {
		approver := &bot.Caller{Listener: r.Caller.Listener, UserID: d.Approver, User: r.State.SubjectName(d.Approver), Proof: bot.ByDevice, TokenID: token, LoginID: login}
		r.Sponsor, err = r.State.Rights(approver, r.Now)
	}
	if err != nil {
		return errDeviceEnded()
	}
	return nil
}

func errDeviceEnded() error {
	return bot.Errorf(bot.Unauthenticated, "That device has ended with the token or login that approved it.")
}

// Device returns the device with an ID, or nil.
func (s *State) Device(id string) *Device { return Get[*Device](s, (&Device{ID: id}).Key()) }

// Within reports whether the token or the device in use lets a permission through.
// A device that speaks for a person lets no bot:auth command through but whoami.
func (r *Rights) Within(permission string) bool {
	if r.Caller.Device != nil && r.Caller.UID != "" && shiro.Overlaps("bot:auth", permission) && permission != "bot:auth:session:get" {
		return false
	}
	for _, c := range r.ceilings {
		if !c.trie.Check(permission) {
			return false
		}
	}
	return true
}

// Block returns a block that overlaps the permission, or nil.
func (r *Rights) Block(permission string) *Block {
	for _, b := range r.blocks {
		if slices.ContainsFunc(b.Grants, func(g string) bool { return shiro.Overlaps(g, permission) }) {
			return b
		}
	}
	return nil
}

// WhollyBlocked reports whether one block covers all of a grant that has no list.
func (r *Rights) WhollyBlocked(grant string) bool {
	return slices.ContainsFunc(r.blocks, func(b *Block) bool {
		return slices.ContainsFunc(b.Grants, func(g string) bool { return shiro.Implies(g, grant) })
	})
}

// Granted reports whether a role has a well-formed permission, whatever tokens and blocks say.
func (r *Rights) Granted(permission string) bool {
	for i := range r.sources {
		if r.sources[i].allows(permission) {
			return true
		}
	}
	return false
}

// Holds reports whether the caller has all of a grant by role or ownership, within its token, and unblocked.
func (r *Rights) Holds(grant string) bool { return r.lacks([]string{grant}, anySource) == "" }

func anySource(*source) bool { return true }

// lacks returns the first part of the grants that is not held through a source that counts, or "".
func (r *Rights) lacks(grants []string, counts func(*source) bool) string {
	return r.lacksBy(grants, r.granter(len(grants), counts))
}

func (r *Rights) lacksBy(grants []string, granted func(permission string) bool) string {
	if r.Caller.ActsAsOwner() {
		return ""
	}
	for _, grant := range grants {
		for _, part := range shiro.Expand(grant) {
			if !granted(part) || !r.Within(part) || r.Block(part) != nil || r.Sponsor != nil && !r.Sponsor.Holds(part) {
				return part
			}
		}
	}
	return ""
}

// granter returns a test of whether a source that counts has a permission. For many questions to many roles, it joins them in one trie.
func (r *Rights) granter(questions int, counts func(*source) bool) func(permission string) bool {
	const many = 64
	if questions <= many || len(r.sources) <= many {
		return func(permission string) bool {
			for i := range r.sources {
				if r.sources[i].allows(permission) && counts(&r.sources[i]) {
					return true
				}
			}
			return false
		}
	}
	var grants []string
	met := roleSet{}
	for i, s := range r.sources {
		if !met[s.role] && counts(&r.sources[i]) {
			met[s.role] = true
			grants = append(grants, s.Grants...)
		}
	}
	joined, err := shiro.New(grants...)
	return func(permission string) bool { return err == nil && joined.Check(permission) }
}

// Holder returns Holds, for someone who has so many questions. It answers quickly however many roles there are.
func (r *Rights) Holder(questions int) func(grant string) bool {
	granted := r.granter(questions, anySource)
	return func(grant string) bool { return r.lacksBy([]string{grant}, granted) == "" }
}

// RoleNames returns the names of the roles that count, included ones too, sorted.
func (r *Rights) RoleNames() []string {
	var names []string
	for _, s := range r.sources {
		if s.ID != "" && !strings.HasPrefix(s.ID, "manage ") {
			names = append(names, s.Name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Grants returns what the caller's roles give, cut down to its token. Blocks are not taken off.
func (r *Rights) Grants() []string {
	if r.Caller.ActsAsOwner() {
		return []string{"*"}
	}
	var grants []string
	for _, s := range r.sources {
		grants = append(grants, s.Grants...)
	}
	for _, c := range r.ceilings {
		grants = intersect(grants, c.grants)
	}
	if r.Sponsor != nil {
		grants = intersect(grants, r.Sponsor.Grants())
	}
	slices.Sort(grants)
	return slices.Compact(grants)
}

func intersect(a, b []string) []string {
	var both []string
	for _, x := range a {
		for _, y := range b {
			if common, ok := shiro.Intersect(x, y); ok {
				both = append(both, common)
			}
		}
	}
	slices.Sort(both)
	return slices.Compact(both)
}
