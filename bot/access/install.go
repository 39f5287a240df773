package access

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/store"
)

// install readies the store for this version. Each step changes nothing if another replica has just done it.
func (e *Engine) install(ctx context.Context) error {
	if err := e.Maintain(ctx, &bot.Caller{}, "first start", (*Tx).seed); err != nil {
		return err
	}
	return e.upgrade(ctx)
}

// seed makes the roles of a new install. It leaves a store that has them alone.
func (tx *Tx) seed() error {
	if tx.Role(Everyone) == nil {
		tx.Put(&store.Install{Format: store.Format, UsesSince: tx.Now})
	}
	for _, r := range firstRoles() {
		if tx.Role(r.ID) == nil {
			tx.Put(r)
		}
	}
	return nil
}

func firstRoles() []*Role {
	everyone := []string{
		bot.AllMessages, "bot:util:help",
		"bot:auth:session,request", "bot:auth:account:create,link", "bot:auth:grant:get,list,explain",
	}
	return []*Role{
		{ID: Admin, Name: Admin, Grants: []string{"*"}},
		{ID: Everyone, Name: Everyone, Grants: append(everyone, grantsSince(1)...)},
		{ID: Member, Name: Member, Grants: []string{"bot:auth:account,token", "bot:auth:device:list,delete"}},
	}
}

// FirstRoles returns the roles, by name, that this install would have if nobody had changed one.
func (s *State) FirstRoles() []*Role {
	roles := firstRoles()
	everyone := roles[slices.IndexFunc(roles, func(r *Role) bool { return r.ID == Everyone })]
	for _, kind := range s.installed().Heard {
		everyone.Grants = append(everyone.Grants, bot.MessagesOf(kind))
	}
	return roles
}

// installed returns a copy of the record that describes the store.
func (s *State) installed() store.Install {
	if install := Get[*store.Install](s, (*store.Install)(nil).Key()); install != nil {
		return *install
	}
	return store.Install{Format: 1}
}

// Scratch starts an owner's change to a new install that is stored nowhere.
func Scratch(now time.Time) *Tx {
	seeded := newTx(&State{}, &bot.Caller{}, now)
	_ = seeded.seed() // never fails
	tx := newTx(seeded.State, &bot.Caller{Owner: true}, now)
	tx.rights = &Rights{State: seeded.State, Caller: tx.Caller, Now: now}
	return tx
}

// Introduce lets everyone send messages on a kind of listener that is not built in, as they may on those that are.
// It acts only the first time that a bot starts with the kind, so that it never gives back what an admin took away.
// It gives nothing if a role already names the kind, since someone has then chosen who is heard there.
func (e *Engine) Introduce(ctx context.Context, kind string) error {
	return e.Maintain(ctx, &bot.Caller{}, "first start with a listener of kind "+kind, func(tx *Tx) error {
		install := tx.installed()
		if slices.Contains(install.Kinds, kind) {
			return nil
		}
		install.Kinds = append(slices.Clone(install.Kinds), kind)
		if !tx.anyRoleNames(kind) && tx.giveEveryone(bot.MessagesOf(kind)) == nil {
			install.Heard = append(slices.Clone(install.Heard), kind)
		}
		tx.Put(&install)
		return nil
	})
}

// anyRoleNames reports whether a role has a grant that starts with the scope itself, and not with *.
func (s *State) anyRoleNames(scope string) bool {
	for r := range s.roles.Values() {
		for _, grant := range r.Grants {
			if first, _, _ := strings.Cut(grant, ":"); first != "*" && shiro.Overlaps(first, scope) {
				return true
			}
		}
	}
	return false
}

// giveEveryone adds a grant to everyone, on the bot's own account. If that would break a "cannot",
// or make the role too large, it changes nothing and says so.
func (tx *Tx) giveEveryone(grant string) error {
	trial := newTx(tx.State, tx.Caller, tx.Now)
	wider := withGrants(trial.Role(Everyone), []string{grant})
	trial.Put(wider)
	if _, _, err := trial.encode(); err != nil {
		return err
	}
	if broken := trial.brokenAssertion(); broken != nil {
		return bot.Errorf(bot.Denied, "it would break the assertion that %s", Statement(broken))
	}
	tx.Put(wider)
	return nil
}

// withGrants returns a copy of a role that also has the grants.
func withGrants(r *Role, grants []string) *Role {
	wider := *r
	wider.Grants = slices.Clone(r.Grants)
	for _, grant := range grants {
		if !slices.Contains(wider.Grants, grant) {
			wider.Grants = append(wider.Grants, grant)
		}
	}
	return &wider
}
