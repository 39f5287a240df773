package requests

import (
	"context"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/store"
)

// userOf returns the user that a caller is logged in as, or else linked to, or nil.
func userOf(state *access.State, c *bot.Caller) *access.User {
	if c.UserID != "" {
		return access.Get[*access.User](state, c.UserID)
	}
	return state.UserOf(c.Identity())
}

// Own reports whether the caller is the one who made a request.
func Own(state *access.State, c *bot.Caller, r *Request) bool {
	u := userOf(state, c)
	return u != nil && u.ID == r.Asker.User
}

// party notes who sent a message, and makes a user for someone who has none.
func party(tx *access.Tx, m *bot.Message) (store.Party, error) {
	c := &m.Caller
	p := store.Party{
		User: c.UserID, LoggedIn: c.UserID != "", Kind: c.Listener.Kind, Listener: c.Listener.Name, Format: string(m.Format),
		UID: c.UID, Owner: c.Owner, Channel: c.Channel, Thread: m.Thread, Groups: c.Groups,
		Proof: string(c.Proof), Token: c.TokenID, Login: c.LoginID,
	}
	if c.Device != nil {
		p.Device, p.Sponsor = c.Device.ID, c.Device.Approver
		if device := tx.Device(p.Device); device != nil {
			p.DeviceSince = device.Created
		}
	}
	if p.LoggedIn {
		return p, nil
	}
	if c.UID == "" {
		return p, bot.Errorf(bot.Unauthenticated, "A request needs to know who you are, and you have no account here. Log in to the chat network first.")
	}
	u, err := tx.EnsureUser(bot.Who{ID: c.Identity(), Label: c.Label})
	if err == nil {
		p.User = u.ID
	}
	return p, err
}

func identity(p store.Party) string {
	if p.UID == "" {
		return ""
	}
	return p.Listener + "/" + p.UID
}

// recordedAs returns the IDs under which a party's doings are on record.
func recordedAs(state *access.State, p store.Party) []string {
	ids := append(origins(state, p.Token), identity(p))
	users := []string{p.User, p.Sponsor}
	if linked := state.UserOf(identity(p)); linked != nil {
		users = append(users, linked.ID)
	}
	for _, id := range users {
		ids = slices.Concat(ids, []string{id}, state.IdentitiesOf(id), former(state, id))
	}
	return slices.DeleteFunc(ids, func(id string) bool { return id == "" })
}

func former(state *access.State, userID string) []string {
	if u := access.Get[*access.User](state, userID); u != nil {
		return u.Former
	}
	return nil
}

// origins returns the identities that made a token and those above it. They may have been unlinked since.
func origins(state *access.State, tokenID string) (ids []string) {
	for t := access.Get[*access.Token](state, tokenID); t != nil; t = access.Get[*access.Token](state, t.Parent) {
		ids = append(ids, t.Origin)
	}
	return ids
}

func overlap(a, b []string) bool {
	return slices.ContainsFunc(a, func(id string) bool { return slices.Contains(b, id) })
}

func samePerson(state *access.State, a, b store.Party) bool {
	return overlap(recordedAs(state, a), recordedAs(state, b))
}

// caller returns a party as the gate would see it now, or an error if what made it that user has ended.
func (d *Desk) caller(state *access.State, p store.Party) (bot.Caller, error) {
	c := bot.Caller{Listener: bot.Endpoint{Kind: p.Kind, Name: p.Listener}, UID: p.UID, Channel: p.Channel, Groups: p.Groups}
	_, here := d.Listeners[p.Listener]
	c.Owner = p.Owner && (!here || slices.Contains(d.Owners, c.Identity()))
	if p.Device != "" {
		c.Device = &bot.Device{ID: p.Device, Approver: p.Sponsor}
		if device := state.Device(p.Device); device != nil && !device.Created.Equal(p.DeviceSince) {
			return c, bot.Errorf(bot.Denied, "The device that asked has been revoked.")
		}
	}
	if p.LoggedIn {
		c.UserID, c.User, c.Proof, c.TokenID, c.LoginID = p.User, state.SubjectName(p.User), bot.Proof(p.Proof), p.Token, p.Login
	}
	linked := state.UserOf(c.Identity())
	byLink := !p.LoggedIn || c.Proof == bot.ByLink && c.UID != "" || c.Device != nil && c.UID != ""
	if byLink && (linked == nil || linked.ID != p.User) || c.Proof == bot.ByOwner && !c.Owner {
		return c, bot.Errorf(bot.Denied, "%s no longer stands for %s.", bot.Code(c.Identity()), state.SubjectName(p.User))
	}
	return c, nil
}

// groupsNow asks the platform for a party's groups. Where it cannot be asked from here, they are as they were.
func (d *Desk) groupsNow(ctx context.Context, p store.Party) ([]string, error) {
	messenger, ok := d.Listeners[p.Listener].(bot.Messenger)
	if !ok || len(p.Groups) == 0 {
		return p.Groups, nil
	}
	_, channel, _ := strings.Cut(p.Channel, "/")
	return messenger.Groups(ctx, channel, p.UID)
}
