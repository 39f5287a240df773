package access

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/store"
)

// The store's records of directories.
//
//nolint:revive // each is described in store
type (
	Directory = store.Directory
	Account   = store.Account
	Group     = store.Group
)

// AccountID returns the tie of the person with a stable id in a directory.
func AccountID(directory, stableID string) string {
	return store.TiePrefix + directory + "/" + escapeID(stableID)
}

// DirectoryOf returns the name of the directory that a user is linked to, or "".
// Such a user has a tie and no authenticator: its identities log it in with no password.
func DirectoryOf(u *User) string {
	if u.Tie == "" || u.Authenticator != "" {
		return ""
	}
	name, _, _ := strings.Cut(strings.TrimPrefix(u.Tie, store.TiePrefix), "/")
	return name
}

// AccountOf returns what a user's directory last said of it, or nil.
func (s *State) AccountOf(userID string) *Account {
	if u := Get[*User](s, userID); u != nil && u.Tie != "" {
		return Get[*Account](s, u.Tie)
	}
	return nil
}

// Vouched reports whether a directory stands by an account, which may be nil. One that syncs or provisions does until it
// says otherwise, so an outage locks nobody out. Any other does only for a while after a sign-in or a refresh.
func (s *State) Vouched(a *Account, now time.Time) bool {
	if a == nil || a.Inactive != "" {
		return false
	}
	d := Get[*Directory](s, a.Directory)
	return d != nil && !d.Unlisted && (d.Type == store.DirectoryLDAP || d.SCIM && a.Provision != "" || now.Before(a.Until))
}

// mustBeVouched fails for a directory's user whom it does not stand by now.
func (s *State) mustBeVouched(u *User, now time.Time) error {
	name := DirectoryOf(u)
	if name == "" || s.Vouched(Get[*Account](s, u.Tie), now) {
		return nil
	}
	if d := Get[*Directory](s, name); d == nil || d.Unlisted {
		return bot.Errorf(bot.Unauthenticated, "%s is linked to %s, which is not in the bot's config. Ask an admin.", u.Name, bot.Code(name))
	}
	return bot.Errorf(bot.Unauthenticated, "%s no longer vouches for %s. Send `!!link` in chat, and sign in again.", bot.Code(name), u.Name)
}

// GroupsNow returns the groups that count for an account, which may be nil. Those that were told too long ago do not.
func (s *State) GroupsNow(a *Account, now time.Time) []string {
	if !s.Vouched(a, now) {
		return nil
	}
	var told, provisioned []string
	d := Get[*Directory](s, a.Directory)
	if now.Before(a.GroupsUntil) || now.Before(d.GroupsUntil) {
		told = a.Groups
	}
	if d.SCIM {
		provisioned = a.Provisioned
	}
	switch {
	case len(a.Withheld) > 0:
		return without(slices.Concat(told, provisioned), a.Withheld)
	case len(told) == 0:
		return provisioned
	}
	return append(slices.Clip(told), provisioned...)
}

// lastGroups returns a user's directory groups however old they are. They are for the rules, where unknown is not "none".
func (s *State) lastGroups(userID string) []string {
	if a := s.AccountOf(userID); a != nil {
		return without(slices.Concat(a.Groups, a.Provisioned), a.Withheld)
	}
	return nil
}

// MembersOf returns the users for whom a directory's group counts now, by name. A platform's group has none that are known.
func (s *State) MembersOf(group string, now time.Time) (members []*User) {
	if s.directoryOfGroup(group) == nil {
		return nil
	}
	for a := range All[*Account](s) {
		if u := s.UserOf(a.ID); u != nil && slices.Contains(s.GroupsNow(a, now), group) {
			members = append(members, u)
		}
	}
	slices.SortFunc(members, func(a, b *User) int { return cmp.Compare(bot.FoldName(a.Name), bot.FoldName(b.Name)) })
	return members
}

// Addressees returns those to address for a subject: the members of a directory's group, which no chat knows, or else the subject itself.
func (s *State) Addressees(subject string, now time.Time) (subjects []string) {
	if !s.IsDirectoryGroup(subject) {
		return []string{subject}
	}
	for _, u := range s.MembersOf(subject, now) {
		if s.Stands(u, now) == nil {
			subjects = append(subjects, u.ID)
		}
	}
	return subjects
}

// SaveAccount stores what a directory says of a person who has a user. A directory cannot be refused as a command can,
// so each group that would break a "cannot" about that user is withheld instead.
func (tx *Tx) SaveAccount(a Account) *Account {
	a.Withheld = nil
	unchecked := a
	tx.Put(&unchecked)
	for cannot := range tx.assertedOfUser(tx.UserOf(a.ID).Name).Values() {
		if cannot.Can || tx.Meets(cannot, tx.Now) {
			continue
		}
		for _, group := range slices.Concat(a.Groups, a.Provisioned) {
			if len(intersect(tx.Reach(tx.Now, group).WithTakeable().Grants(), []string{cannot.Permission})) > 0 {
				a.Withheld = append(a.Withheld, group)
			}
		}
	}
	slices.Sort(a.Withheld)
	a.Withheld = slices.Compact(a.Withheld)
	tx.Put(&a)
	return &a
}

// MoveAccount gives a directory's person an older user, in place of the one that their first sign-in made.
// The caller has shown that both are theirs. Those in by stay behind each sign-in, as they do behind a linked identity.
func (tx *Tx) MoveAccount(from, to *User, by store.Givers) error {
	if err := tx.MayMoveAccount(from, to); err != nil {
		return err
	}
	account := *tx.AccountOf(from.ID)
	tx.DeleteUser(from)
	tied := *to
	tied.Tie = from.Tie
	tx.Put(&tied)
	if err := tx.link(&tied, tied.Tie); err != nil {
		return err
	}
	tx.Put(&Identity{ID: tied.Tie, User: tied.ID, By: by, Since: tx.Now})
	tx.SaveAccount(account)
	return nil
}

// MayMoveAccount says why MoveAccount would fail. The user that goes must have nothing of its own to lose, or to shed.
func (s *State) MayMoveAccount(from, to *User) error {
	asserted := s.assertedOfUser(from.Name).Len() > 0
	switch {
	case s.AccountOf(from.ID) == nil:
		return bot.Errorf(bot.Conflict, "That link is for an account in a directory, and %s is not one. Log out, and open it again.", from.Name)
	case to.Tie != "" || to.Authenticator != "" || to.Service:
		return bot.Errorf(bot.Conflict, "%s has an outside login already, or is a service user. Ask an admin.", to.Name)
	case asserted || s.assigned.has(from.ID) || len(s.IdentitiesOf(from.ID))+len(from.Former) > 0:
		return bot.Errorf(bot.Conflict, "That account has the user %s, with roles, identities or assertions of its own. Ask an admin to delete one of the two users.", from.Name)
	}
	return nil
}

// checkLeavingDirectory lets only an admin part a user from its directory, or a leaver could step out of its reach in time.
// Deleting one's own user counts. Moving the account to another user does not.
func (tx *Tx) checkLeavingDirectory(before, after *User) error {
	if before == nil || DirectoryOf(before) == "" || tx.UserOf(before.Tie) != nil || after == nil && !tx.self().Is(before.ID) {
		return nil
	}
	return tx.MustBeAdmin("unlink " + before.Name + " from " + bot.Code(DirectoryOf(before)))
}

// leaveDirectory parts a user from its directory, and ends the logins that it has through it.
func (tx *Tx) leaveDirectory(u *User) *User {
	for _, login := range Owned[*Login](tx.State, u.ID) {
		tx.EndLogin(login)
	}
	tx.untie(u)
	parted := *u
	parted.Tie, parted.Former = "", merge(u.Former, []string{u.Tie})
	tx.Put(&parted)
	return &parted
}

func (n narration) account(before, after *Account) {
	if after == nil {
		return
	}
	old, whom := cmp.Or(before, &Account{}), func() string { return n.whom(n.UserOf(after.ID).ID) }
	had, has := without(slices.Concat(old.Groups, old.Provisioned), old.Withheld), without(slices.Concat(after.Groups, after.Provisioned), after.Withheld)
	for _, group := range without(has, had) {
		n.say("%s joins %s.", whom(), n.groupWithRoles(group))
	}
	for _, group := range without(had, has) {
		n.say("%s leaves %s.", whom(), n.groupWithRoles(group))
	}
	for _, group := range without(after.Withheld, old.Withheld) {
		n.say("%s does not get %s, which would break an assertion.", whom(), n.whom(group))
	}
	if n.Before.Vouched(before, n.Now) && !n.Vouched(after, n.Now) {
		n.say("%s no longer vouches for %s.", bot.Code(after.Directory), whom())
	}
}

// groupWithRoles words a group, and notes its roles, so that the entry is found by them.
func (n narration) groupWithRoles(group string) string {
	var roles []string
	for _, a := range n.Assignments(group, n.Now) {
		roles = append(roles, n.whichAll(n.State, a.Role))
	}
	if roles == nil {
		return n.whom(group)
	}
	return n.whom(group) + ", which has " + strings.Join(slices.Compact(roles), ", ")
}
