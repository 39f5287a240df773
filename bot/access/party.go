package access

import (
	"cmp"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/store"
)

// Party notes who sent a message, so that something can be done in their name later. It makes a user for someone who has none.
func (tx *Tx) Party(m *bot.Message) (Party, error) {
	c := &m.Caller
	if c.UserID == "" && c.UID == "" {
		return Party{}, bot.Errorf(bot.Unauthenticated, "A request needs to know who you are, and you have no account here. Log in to the chat network first.")
	}
	if c.UserID == "" {
		if _, err := tx.EnsureUser(bot.Who{ID: c.Identity(), Label: c.Label}); err != nil {
			return Party{}, err
		}
	}
	return tx.PartyOf(m), nil
}

// PartyOf is Party for a sender who may have no user.
func (s *State) PartyOf(m *bot.Message) Party {
	c := &m.Caller
	p := Party{
		User: c.UserID, LoggedIn: c.UserID != "", Kind: c.Listener.Kind, Listener: c.Listener.Name, Format: string(m.Format),
		UID: c.UID, Owner: c.Owner, Channel: c.Channel, Thread: m.Thread, Groups: c.Groups,
		Proof: string(c.Proof), Token: c.TokenID, Login: c.LoginID, Via: string(c.Via), ViaName: c.ViaName,
		Rule: c.Rule, Claims: c.Claims,
	}
	if c.Device != nil {
		p.Device, p.Sponsor = c.Device.ID, c.Device.Approver
		if device := s.Device(p.Device); device != nil {
			p.DeviceSince = device.Created
		}
	}
	if linked := s.UserOf(c.Identity()); linked != nil && !p.LoggedIn {
		p.User = linked.ID
	}
	p.Since = s.credentialSince(p)
	return p
}

// IdentityOf returns a party's LISTENER/UID, or "" if it has no uid.
func IdentityOf(p Party) string {
	if p.UID == "" {
		return ""
	}
	return p.Listener + "/" + p.UID
}

// restsOnLink reports whether a party is its user only because its identity is linked to it.
func restsOnLink(p Party) bool {
	return p.UID != "" && p.User != "" && (!p.LoggedIn || bot.Proof(p.Proof) == bot.ByLink || p.Device != "")
}

// credentialSince returns when the credential began that a party rests on. Disabling a user starts them all afresh.
func (s *State) credentialSince(p Party) time.Time {
	since := s.passwordOrLinkSince(p)
	if u := Get[*User](s, p.User); u != nil && u.LastDisabled.After(since) {
		return u.LastDisabled
	}
	return since
}

// passwordOrLinkSince returns when the password or the link began that a party rests on.
// A browser that a link let in does not say which, so it rests on all of them.
func (s *State) passwordOrLinkSince(p Party) time.Time {
	u, link := Get[*User](s, p.User), Get[*Identity](s, IdentityOf(p))
	switch {
	case u == nil:
	case bot.Proof(p.Proof) == bot.ByPassword:
		return u.PasswordSince
	case restsOnLink(p) && link != nil:
		return link.Since
	case bot.Proof(p.Proof) == bot.ByLink:
		return u.LastUnlink
	}
	return time.Time{}
}

// Resume returns a party as the gate would see it now. It fails once the credential that the party rested on has ended,
// so that whoever had a stolen password or token leaves nothing behind that still runs. Logging out ends no credential.
// owner says whether its identity is still an owner's.
func (s *State) Resume(p Party, owner bool, now time.Time) (bot.Caller, error) {
	c := bot.Caller{Listener: bot.Endpoint{Kind: p.Kind, Name: p.Listener}, UID: p.UID, Owner: p.Owner && owner, Channel: p.Channel, Groups: p.Groups}
	c.Via, c.ViaName = bot.Via(p.Via), p.ViaName
	c.Rule, c.Claims = p.Rule, p.Claims
	if p.LoggedIn {
		c.UserID, c.User, c.Proof, c.TokenID, c.LoginID = p.User, s.SubjectName(p.User), bot.Proof(p.Proof), p.Token, p.Login
	}
	if err := s.disabledSince(p); err != nil {
		return c, err
	}
	if p.Device != "" {
		c.Device = &bot.Device{ID: p.Device, Approver: p.Sponsor}
		if device := s.Device(p.Device); device != nil && !device.Created.Equal(p.DeviceSince) {
			return c, bot.Errorf(bot.Denied, "The device that asked has been revoked.")
		}
	}
	linked, name := s.UserOf(c.Identity()), s.SubjectName(p.User)
	replaced := !p.Since.Equal(s.credentialSince(p))
	switch {
	case restsOnLink(p) && (linked == nil || linked.ID != p.User || replaced):
		return c, bot.Errorf(bot.Denied, "%s no longer stands for %s.", bot.Code(c.Identity()), name)
	case replaced && c.Proof == bot.ByPassword:
		return c, bot.Errorf(bot.Denied, "The password of %s has been changed since.", name)
	case replaced:
		return c, bot.Errorf(bot.Denied, "An identity of %s has been unlinked since.", name)
	}
	return c, s.credentialStands(&c, now)
}

// credentialStands is the one test that what made a caller its user is still there: the user, and its link,
// ownership, token, outside login or device. Sessions and parties both meet it at each use.
func (s *State) credentialStands(c *bot.Caller, now time.Time) error {
	u := Get[*User](s, c.UserID)
	lostLink := c.Proof == bot.ByLink && u != nil && (u.Authenticator != "" || c.UID != "" && !u.Is(s.UserOf(c.Identity())))
	if lostLink || c.Proof == bot.ByOwner && !c.Owner {
		return bot.Errorf(bot.Denied, "%s no longer stands for %s.", bot.Code(cmp.Or(c.Identity(), c.Listener.Name)), c.User)
	}
	if err := stillService(c, u); err != nil {
		return err
	}
	_, err := s.Rights(c, now)
	return err
}

// ApproversOf returns the names of the users who have approved a request, in order.
func (s *State) ApproversOf(requestID string) (names []string) {
	if r := Get[*store.Request](s, requestID); r != nil {
		for _, p := range r.Approvers {
			names = append(names, s.SubjectName(p.User))
		}
	}
	return names
}
