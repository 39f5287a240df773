package access

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/store"
)

// checkName returns a name in its standard form, if it is free for the user with that ID.
func (s *State) checkName(name, userID string) (string, error) {
	clean, err := bot.CleanName(name)
	if err != nil {
		return "", bot.Errorf(bot.Invalid, "%s will not do as a name: %v.", bot.Code(name), err)
	}
	if other := s.userLookingLike(clean); other != nil && other.ID != userID {
		return "", bot.Errorf(bot.Conflict, "The name %s is taken, or looks just like one that is. Choose another.", bot.Code(clean))
	}
	return clean, nil
}

// checkNewName also refuses a name that could pass for a platform's id, or its user would be given what was meant for that id.
func (s *State) checkNewName(name, userID string) (string, error) {
	clean, err := s.checkName(name, userID)
	if err == nil && looksLikeID(clean) {
		return "", bot.Errorf(bot.Invalid, "%s will not do as a name: it looks like a chat platform's id.", bot.Code(name))
	}
	return clean, err
}

// platformID matches Discord's ids, which are long numbers, and Slack's, such as U024BE7LH.
var platformID = regexp.MustCompile(`^(\d{15,}|(?i:[UW]\d[A-Z\d]{7,11}))$`)

func looksLikeID(name string) bool { return platformID.MatchString(name) }

// nameFor is FreeName for the display name of an identity. People choose their own display names,
// so a number is kept only if it is that identity's id.
func (s *State) nameFor(label, identity string) string {
	_, uid, _ := strings.Cut(identity, "/")
	name := s.FreeName(cmp.Or(label, uid))
	if name != uid && isNumber(name) {
		return s.FreeName("user-" + name)
	}
	return name
}

func isNumber(name string) bool {
	return !strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsDigit(r) })
}

// CreateUser makes a user with no identity.
func (tx *Tx) CreateUser(name string) (*User, error) { return tx.createUser(name, tx.checkNewName) }

// CreateListedUser is CreateUser for a policy file. An admin's may have any name that an export can.
func (tx *Tx) CreateListedUser(name string) (*User, error) {
	if tx.MustBeAdmin("") != nil {
		return tx.CreateUser(name)
	}
	return tx.createUser(name, tx.checkName)
}

func (tx *Tx) createUser(name string, check func(name, userID string) (string, error)) (*User, error) {
	name, err := check(name, "")
	if err != nil {
		return nil, err
	}
	u := &User{ID: NewID(), Name: name, Created: tx.Now}
	tx.Put(u)
	return u, nil
}

// FreeName turns a display name into a user's name that nobody has, with a suffix if need be.
func (s *State) FreeName(label string) string {
	words := strings.FieldsFunc(label, func(r rune) bool {
		return !unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark) && r != '_' && r != '.'
	})
	base := []rune(strings.TrimLeft(strings.Join(words, "-"), "-_."))
	stem, err := bot.CleanName(string(base[:min(len(base), 48)]))
	if err != nil {
		stem = "user"
	} else if looksLikeID(stem) {
		stem = "user-" + stem
	}
	name := stem
	for n := 2; s.userLookingLike(name) != nil; n++ {
		name = stem + "-" + strconv.Itoa(n)
		if n > 20 {
			name = stem + "-" + NewID()[:6]
		}
		if _, err := bot.CleanName(name); err != nil {
			name = "user-" + NewID()[:6]
		}
	}
	return name
}

// Link joins an identity to a user. From then on, a block on either binds both.
func (tx *Tx) Link(u *User, identity string) error {
	if strings.HasPrefix(identity, store.TiePrefix) {
		return bot.Errorf(bot.Invalid, "%s is an account at an outside login. It gets its user by logging in, and cannot be linked.", bot.Code(identity))
	}
	return tx.link(u, identity)
}

// CreateTiedUser makes the user of an account at an outside login, under a name that is free.
// The tie starts with store.TiePrefix. A block that it has from an earlier user binds this one too.
func (tx *Tx) CreateTiedUser(label, authenticator, tie string) (*User, error) {
	made, err := tx.CreateUser(tx.FreeName(label))
	if err != nil {
		return nil, err
	}
	u := *made
	u.Authenticator, u.Tie = authenticator, tie
	tx.Put(&u)
	return &u, tx.link(&u, tie)
}

// handles returns all that a block on a user must bind: its ID, its identities and its tie.
func (s *State) handles(u *User) []string {
	ids := append([]string{u.ID}, s.IdentitiesOf(u.ID)...)
	if u.Tie != "" {
		ids = append(ids, u.Tie)
	}
	return ids
}

func (tx *Tx) link(u *User, identity string) error {
	if other := tx.UserOf(identity); other != nil {
		return bot.Errorf(bot.Conflict, "%s is already linked to the user %s.", bot.Code(identity), other.Name)
	}
	tx.Put(&Identity{ID: identity, User: u.ID, Since: tx.Now})
	for _, b := range tx.BlocksOn(tx.Now, u.ID, identity) {
		wider := *b
		wider.Binds = slices.Concat(b.Binds, without(tx.handles(u), b.Binds))
		tx.Put(&wider)
	}
	return nil
}

// EnsureUser returns the user that who stands for, and makes one for an identity that has none.
func (tx *Tx) EnsureUser(who bot.Who) (*User, error) {
	if who.Name != "" || bot.IsGroup(who.ID) || tx.UserOf(who.ID) != nil {
		return tx.FindUser(who)
	}
	u, err := tx.CreateUser(tx.nameFor(who.Label, who.ID))
	if err != nil {
		return nil, err
	}
	return u, tx.Link(u, who.ID)
}

// Join makes the user of a !!join, with the roles it asks for. Those that are joinable need nothing.
// With no name, the user is called after the caller's display name.
func (tx *Tx) Join(name string, roles []string, link bool) (*User, error) {
	if name == "" {
		name = tx.nameFor(tx.Caller.Label, tx.Caller.Identity())
	} else if isNumber(name) {
		return nil, bot.Errorf(bot.Invalid, "%s will not do as a name: a number could be taken for someone's id.", bot.Code(name))
	}
	u, err := tx.CreateUser(name)
	if err != nil {
		return nil, err
	}
	tx.joining = u.ID
	if link {
		if err := tx.Link(u, tx.Caller.Identity()); err != nil {
			return nil, err
		}
	}
	for _, roleName := range roles {
		r, err := tx.FindOpenRole(roleName, "take", func(r *Role) bool { return r.Joinable })
		if err != nil {
			return nil, err
		}
		a := Assignment{Subject: u.ID, Role: r.ID}
		if r.Joinable {
			a.By = r.By[joinableKey]
		}
		if err := tx.Assign(a); err != nil {
			return nil, err
		}
	}
	return u, nil
}

// RenameUser changes a user's name. Assertions about the user follow it.
func (tx *Tx) RenameUser(u *User, name string) (*User, error) {
	name, err := tx.checkNewName(name, u.ID)
	if err != nil {
		return nil, err
	}
	renamed := *u
	renamed.Name = name
	tx.Put(&renamed)
	for a := range tx.Before.assertedOfUser(u.Name).Values() {
		moved := *a
		moved.User = bot.FoldName(name)
		tx.Delete(a)
		if there := Get[*Assertion](tx.State, moved.Key()); there == nil || there.Can { // a "cannot" about the new name stays
			tx.Put(&moved)
		}
	}
	return &renamed, nil
}

// DeleteUser removes a user, its assignments and all that it owns. Its blocks stay.
func (tx *Tx) DeleteUser(u *User) {
	for _, a := range slices.Collect(tx.assignedTo(u.ID)) {
		tx.Delete(a)
	}
	for _, r := range tx.allOwned(u.ID) {
		tx.Delete(r)
	}
	tx.untie(u)
	tx.Delete(u)
}

func (tx *Tx) untie(u *User) {
	if u.Tie != "" {
		tx.Delete(&Identity{ID: u.Tie})
		tx.Delete(&Account{ID: u.Tie})
	}
}
