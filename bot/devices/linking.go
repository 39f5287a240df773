package devices

import (
	"context"
	"crypto/rand"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/store"
)

const (
	linkGroups    = 3  // 52 bits
	longCode      = 26 // the length of rand.Text
	codesPerUser  = 5
	invitesEach   = 100 // for each device; a chat identity has codesPerUser
	maxIdentities = 100 // those unlinked since included: the two-person rule must remember each
	browserPrefix = access.BrowserSeats
)

// BrowserSeat returns the seat of the browser that holds a cookie. The store never sees the cookie itself.
func BrowserSeat(cookie string) bot.Seat {
	return bot.Seat{ID: browserPrefix + hash(cookie), TTL: 12 * time.Hour, Idle: 2 * time.Hour}
}

// inPerson returns the caller's user, if it is that user by a linked identity or a password.
// Nothing less may make a way in that would outlast it, or be wider.
func inPerson(state *access.State, c *bot.Caller, deed string) (*access.User, error) {
	u := access.Get[*access.User](state, c.UserID)
	switch {
	case c.Via != "":
		return nil, c.MustBePerson(deed)
	case u == nil && c.Device == nil:
		return nil, bot.Errorf(bot.Unauthenticated, "You are not logged in. Use `!!join` or `!!login` first.")
	case u == nil || c.TokenID != "" || c.Proof != bot.ByLink && c.Proof != bot.ByPassword:
		return nil, bot.Errorf(bot.Denied, "To %s, log in by a linked identity or a password: not by a token, a device or an owner's login.", deed)
	}
	return u, nil
}

// standFor stores a code that stands for the caller's user, as it is logged in now.
func (s *Service) standFor(ctx context.Context, call *bot.Call, p purpose, code, text, deed string) (Secret, error) {
	c := &call.Caller
	var expires time.Time
	err := s.engine.Change(ctx, call, func(tx *access.Tx) error {
		u, err := inPerson(tx.State, c, deed)
		if err != nil {
			return err
		}
		expires = tx.Now.Add(codeLife)
		return s.issue(tx, p, code, store.Code{
			Source: u.ID, Expires: expires, User: u.ID, Proof: string(c.Proof), Login: c.LoginID, Credentials: u.Credentials, By: tx.CredentialBy(c),
		}, codesPerUser)
	})
	return s.secret(c, p, code, text, expires), err
}

// holder returns the user that a code stands for, or nil if there is no such code or the user's credentials have changed.
func holder(state *access.State, record *store.Code) *access.User {
	if record == nil {
		return nil
	}
	if u := access.Get[*access.User](state, record.User); u != nil && record.Credentials == u.Credentials {
		return u
	}
	return nil
}

func (s *Service) page(path string) (string, error) {
	if site := s.site(); site != "" {
		return site + path, nil
	}
	return "", bot.Errorf(bot.Unavailable, "This bot has no web page, because no `http` listener is running.")
}

// LinkCode returns a code that links whichever identity brings it to the caller's user.
func (s *Service) LinkCode(ctx context.Context, call *bot.Call) (Secret, error) {
	code := typable(linkGroups)
	return s.standFor(ctx, call, forLink, code, code, "get a link code")
}

// Invite returns a link that joins the caller's identity to whichever user opens it and confirms.
func (s *Service) Invite(ctx context.Context, c *bot.Caller) (Secret, error) {
	if err := c.MustBePerson("link an identity"); err != nil {
		return Secret{}, err
	}
	code := rand.Text()
	link, err := s.page("/link?code=" + code)
	if err != nil {
		return Secret{}, err
	}
	record, most := store.Code{Source: c.Identity(), Identity: c.Identity(), Label: c.Label}, codesPerUser
	if c.Device != nil {
		record.Source, record.Device, most = "device "+c.Device.ID, c.Device.ID, invitesEach
	}
	err = s.engine.Maintain(ctx, c, "", func(tx *access.Tx) error {
		record.Expires = tx.Now.Add(codeLife)
		return s.issue(tx, forInvite, code, record, most)
	})
	return s.secret(c, forInvite, code, link, record.Expires), err
}

// A Linking is the two sides that a code joins.
type Linking struct {
	User      *access.User
	Identity  string
	Label     string // the name that the identity goes by: its own claim
	Device    string // the device that met it, if one did
	Directory string // set if Identity is an account there
	Blocked   bool   // the other side has a block, which linking would bring on the caller
}

// Link says what a code from LinkCode or Invite would join. With confirm, it spends the code and joins them.
func (s *Service) Link(ctx context.Context, call *bot.Call, code string, confirm bool) (l Linking, err error) {
	if err := call.Caller.MustBePerson("link an identity"); err != nil {
		return l, err
	}
	record, err := s.guess(&call.Caller, code, forLink, forInvite)
	if err != nil {
		return l, err
	}
	p := purpose(record.Purpose)
	if !confirm {
		return s.sides(s.engine.LastKnown(), &call.Caller, record)
	}
	err = s.engine.Change(ctx, call, func(tx *access.Tx) error {
		record = s.find(tx.State, p, code)
		if record == nil {
			return errNoCode()
		}
		if l, err = s.sides(tx.State, &call.Caller, record); err != nil {
			return err
		}
		tx.Delete(record)
		if isAccountLink(record) {
			return moveAccount(tx, call, l.User, record.By)
		}
		if p == forLink && !call.Caller.Owner && l.User.Authenticator == "" {
			tx.EndSession(call.Seat) // or an earlier login would hide the link
		}
		by := record.By
		if p == forInvite {
			by = tx.CredentialBy(&call.Caller)
		}
		if err := tx.Link(l.User, l.Identity); err != nil {
			return err
		}
		tx.Put(&access.Identity{ID: l.Identity, User: l.User.ID, By: by, Since: tx.Now})
		return nil
	})
	return l, err
}

func (s *Service) sides(state *access.State, c *bot.Caller, record *store.Code) (l Linking, err error) {
	if isAccountLink(record) {
		return s.accountSides(state, c, record)
	}
	other := record.Identity
	if record.Purpose == string(forInvite) {
		l.Identity, l.Label, l.Device = record.Identity, record.Label, record.Device
		if l.User, err = inPerson(state, c, "link an identity to your user"); err != nil {
			return l, err
		}
	} else {
		if c.UID == "" || c.Device != nil {
			return l, bot.Errorf(bot.Invalid, "You have no chat identity here to link. Send the code from the chat account that you want to link.")
		}
		l.User = holder(state, record)
		if l.User == nil {
			return l, errNoCode()
		}
		l.Identity, l.Label, other = c.Identity(), c.Label, l.User.ID
	}
	if linked := state.UserOf(l.Identity); linked != nil {
		return l, bot.Errorf(bot.Conflict, "%s is already linked to the user %s. `!!account unlink` undoes that.", bot.Code(l.Identity), linked.Name)
	}
	ever := slices.Compact(slices.Sorted(slices.Values(slices.Concat(state.IdentitiesOf(l.User.ID), l.User.Former))))
	if len(ever) >= maxIdentities && !slices.Contains(ever, l.Identity) {
		return l, bot.Errorf(bot.Limited, "A user can link %d different identities at most, counting those unlinked since.", maxIdentities)
	}
	l.Blocked = len(state.BlocksOn(s.engine.Now(), other)) > 0
	return l, nil
}

// Unlink parts an identity from its user, and ends the codes and the other browsers that it may have let in.
func Unlink(tx *access.Tx, identity string, keep bot.Seat) (*access.User, error) {
	if link := access.Get[*access.Identity](tx.State, identity); link != nil && len(link.By) > 0 {
		keep = bot.Seat{} // someone else had a hand in the link, which a browser that outlived it would not show
	}
	u, err := tx.Unlink(identity)
	if err != nil {
		return nil, err
	}
	for _, record := range access.Owned[*store.Code](tx.State, u.ID) {
		if record.Proof == string(bot.ByLink) {
			tx.Delete(record)
		}
	}
	for _, session := range access.Owned[*access.Session](tx.State, u.ID) {
		if session.Proof == string(bot.ByLink) && strings.HasPrefix(session.ID, browserPrefix) && session.ID != keep.ID {
			tx.Delete(session)
		}
	}
	return u, nil
}

// WebLogin returns a link that logs one browser in as the caller's user.
func (s *Service) WebLogin(ctx context.Context, call *bot.Call) (Secret, error) {
	const deed = "get a web login"
	if _, err := inPerson(s.engine.LastKnown(), &call.Caller, deed); err != nil {
		return Secret{}, err
	}
	code := rand.Text()
	link, err := s.page("/login?code=" + code)
	if err != nil {
		return Secret{}, err
	}
	return s.standFor(ctx, call, forWeb, code, link, deed)
}

// Visitor makes the caller the user that a web login's code stands for. It does not spend the code.
func (s *Service) Visitor(c *bot.Caller, code string) error {
	state, _, err := s.lookUp(code, forWeb)
	if err != nil {
		return err
	}
	return s.visitor(state, c, code)
}

func (s *Service) visitor(state *access.State, c *bot.Caller, code string) error {
	record := s.find(state, forWeb, code)
	u := holder(state, record)
	if u == nil {
		return bot.Errorf(bot.Unauthenticated, "That link has been used, or has expired. `!!web` sends a new one.")
	}
	c.UserID, c.User, c.Proof, c.LoginID = u.ID, u.Name, bot.Proof(record.Proof), record.Login
	return nil
}

// OpenBrowser spends a web login's code, and logs the call's seat in. The caller is the code's Visitor.
func (s *Service) OpenBrowser(ctx context.Context, call *bot.Call, code string) error {
	if !strings.HasPrefix(call.Seat.ID, browserPrefix) {
		return bot.Errorf(bot.Invalid, "That code is for a browser. Open the link that came with it.")
	}
	return s.engine.Change(ctx, call, func(tx *access.Tx) error {
		as := call.Caller.LoggedOut()
		if err := s.visitor(tx.State, &as, code); err != nil {
			return err
		}
		tx.Delete(&store.Code{ID: s.codeID(forWeb, code)})
		_, err := tx.StartSession(call.Seat, &as)
		return err
	})
}

// LogOutLinks logs a user's linked identities out, and ends the one-time codes that would let someone in as that user.
func LogOutLinks(tx *access.Tx, userID string) {
	for _, identity := range tx.IdentitiesOf(userID) {
		tx.SetLoggedOut(identity, true)
	}
	for _, record := range access.Owned[*store.Code](tx.State, userID) {
		if record.Purpose == string(forWeb) || record.Purpose == string(forLink) || isAccountLink(record) {
			tx.Delete(record)
		}
	}
}
