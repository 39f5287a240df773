package requests

import (
	"context"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
)

// userOf returns the user that a caller is logged in as, or else linked to, or nil.
func userOf(state *access.State, c *bot.Caller) *access.User {
	if c.UserID != "" {
		return access.Get[*access.User](state, c.UserID)
	}
	return state.UserOf(c.Identity())
}

// Own reports whether the caller acts as the user who made a request, and so may see and withdraw it.
func Own(state *access.State, c *bot.Caller, r *Request) bool {
	u := userOf(state, c)
	return u != nil && u.ID == r.Asker.User
}

// CameAs reports whether a caller is a person, or the same kind of program as a party. Only then may it read that party's
// private output: an agent would otherwise get from its person's run what it could not get itself without approval.
func CameAs(c *bot.Caller, p access.Party) bool { return c.Via == "" || c.Via == bot.Via(p.Via) }

func samePerson(state *access.State, a, b access.Party) bool {
	return state.PersonAt(a).HasBeen(state.PersonAt(b).IDs()...)
}

// caller returns a party as the gate would see it now, or an error if the credential that it rested on has ended.
func (d *Desk) caller(state *access.State, p access.Party) (bot.Caller, error) {
	_, here := d.Listeners[p.Listener]
	c, err := state.Resume(p, !here || slices.Contains(d.Owners, access.IdentityOf(p)), d.Engine.Now())
	switch {
	case err != nil || c.Rule == "":
		return c, err
	case d.RuleStands == nil:
		return c, bot.Errorf(bot.Denied, "This bot trusts no workload.")
	}
	return c, d.RuleStands(state, &c)
}

// groupsNow asks the platform for a party's groups. Where it cannot be asked from here, they are as they were.
func (d *Desk) groupsNow(ctx context.Context, p access.Party) ([]string, error) {
	messenger, ok := d.Listeners[p.Listener].(bot.Messenger)
	if !ok || len(p.Groups) == 0 {
		return p.Groups, nil
	}
	_, channel, _ := strings.Cut(p.Channel, "/")
	return messenger.Groups(ctx, channel, p.UID)
}

// CallerNow returns a party as the gate would see it now, or an error if the credential that it rested on has ended.
// It has the groups that the platform tells now. If it does not, none count.
func (d *Desk) CallerNow(ctx context.Context, p access.Party) (bot.Caller, error) {
	ctx, cancel := context.WithTimeout(ctx, platformTimeout)
	defer cancel()
	groups, err := d.groupsNow(ctx, p)
	if err != nil {
		d.Log.Warn("cannot look up an asker's groups, so they do not count", "who", access.IdentityOf(p), "err", err)
		groups = nil
	}
	c, err := d.caller(d.Engine.LastKnown(), p)
	c.Groups = groups
	return c, err
}

// Stands returns why the credential that a party rested on has ended, or nil.
func (d *Desk) Stands(state *access.State, p access.Party) error {
	_, err := d.caller(state, p)
	return err
}
