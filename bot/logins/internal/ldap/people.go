package ldap

import (
	"cmp"
	"context"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/grantbot/grantbot/bot/directory"
	"github.com/grantbot/grantbot/bot/logins/internal/remote"
)

const (
	idsInFilter = 50
	maxGroups   = 5000 // of one person
)

func (c *Client) nameAttributes() []string {
	if c.settings.NameAttribute != "" {
		return []string{c.settings.NameAttribute}
	}
	return []string{"sAMAccountName", "uid"}
}

func equals(attribute, value string) string {
	return "(" + attribute + "=" + ldap.EscapeFilter(value) + ")"
}

// among narrows a filter to the entries that also match one of some others.
func among(filter string, others []string) string {
	return "(&" + filter + "(|" + strings.Join(others, "") + "))"
}

// Login returns the person with a name, or nil unless there is exactly one, who is active and has that password.
// found hears their id before the password is tried, and may stop that.
func (c *Client) Login(ctx context.Context, name, password string, found func(id string) error) (person *directory.Person, err error) {
	var names []string
	for _, attribute := range c.nameAttributes() {
		names = append(names, equals(attribute, name))
	}
	err = c.reading(ctx, func(s *session) error {
		entries, err := s.sample(c.settings.Base, among(c.settings.UserFilter, names), 2)
		if err != nil || len(entries) != 1 {
			return err
		}
		if err := found(idOf(entries[0])); err != nil {
			return err
		}
		if right, err := c.takesPassword(ctx, entries[0].DN, password); !right {
			return err
		}
		p, err := s.person(entries[0])
		if p.Inactive == "" {
			person = &p
		}
		return err
	})
	return person, err
}

// takesPassword binds on a connection of its own, since a bind that fails leaves its connection anonymous.
// The library refuses to send an empty password, which some servers would take.
func (c *Client) takesPassword(ctx context.Context, dn, password string) (right bool, err error) {
	err = c.connected(ctx, func(s *session) error {
		err := s.conn.Bind(dn, password)
		right = err == nil
		if right || ldap.IsErrorAnyOf(err, ldap.LDAPResultInvalidCredentials, ldap.LDAPResultInappropriateAuthentication,
			ldap.LDAPResultUnwillingToPerform, ldap.LDAPResultConstraintViolation, ldap.ErrorEmptyPassword) {
			return nil
		}
		return s.explain(err)
	})
	return right, err
}

// List implements directory.Lister. It asks for people by id, so a directory of any size stays within its size limit.
func (c *Client) List(ctx context.Context, ids []string) (people map[string]directory.Person, groups []directory.Group, err error) {
	people = map[string]directory.Person{}
	err = c.reading(ctx, func(s *session) error {
		if err := s.mustSeePeople(); err != nil {
			return err
		}
		for some := range slices.Chunk(ids, idsInFilter) {
			if err := s.addPeople(people, some); err != nil {
				return err
			}
		}
		entries, err := s.search(c.settings.GroupBase, c.settings.GroupFilter)
		if err == nil {
			groups, err = groupsOf(entries)
		}
		return err
	})
	return people, groups, err
}

// mustSeePeople tells a reader that has lost its rights from a directory that everyone has left.
func (s *session) mustSeePeople() error {
	entries, err := s.sample(s.settings.Base, among(s.settings.UserFilter, []string{"(entryUUID=*)", "(objectGUID=*)"}), 1)
	if err == nil && len(entries) == 0 {
		return remote.Faultf("shows the bot nobody who matches user_filter and has an entryUUID or objectGUID")
	}
	return err
}

func (s *session) addPeople(people map[string]directory.Person, ids []string) error {
	var filters []string
	for _, id := range ids {
		filters = append(filters, equals("entryUUID", id), equals("objectGUID", guidBytes(id)))
	}
	entries, err := s.search(s.settings.Base, among(s.settings.UserFilter, filters))
	if err != nil {
		return err
	}
	for _, entry := range entries {
		p, err := s.person(entry)
		if err != nil {
			return err
		}
		people[p.ID] = p
	}
	return nil
}

func (s *session) person(entry *ldap.Entry) (p directory.Person, err error) {
	p = directory.Person{ID: idOf(entry), GroupsKnown: true}
	if p.ID == "" {
		return p, remote.Faultf("shows a person with no entryUUID or objectGUID")
	}
	for _, attribute := range s.nameAttributes() {
		p.Name = cmp.Or(p.Name, entry.GetEqualFoldAttributeValue(attribute))
	}
	if state := inactive(entry, time.Now()); state != "" {
		p.Inactive = state + " in " + string(s.settings.Name)
		return p, nil
	}
	p.Groups, err = s.groupsAbove(entry)
	return p, err
}

// inactive says how an account has been closed, or returns "". A lock for wrong passwords does not count, since anyone can cause one.
func inactive(entry *ldap.Entry, now time.Time) string {
	const accountDisable, secondsFrom1601 = 2, 11644473600
	flags, _ := strconv.ParseInt(entry.GetEqualFoldAttributeValue("userAccountControl"), 10, 64)
	expires, _ := strconv.ParseInt(entry.GetEqualFoldAttributeValue("accountExpires"), 10, 64) // in tenths of a microsecond
	switch {
	case flags&accountDisable != 0, entry.GetEqualFoldAttributeValue("pwdAccountLockedTime") == "000001010000Z",
		strings.EqualFold(entry.GetEqualFoldAttributeValue("nsAccountLock"), "true"):
		return "disabled"
	case expires > 0 && expires/1e7-secondsFrom1601 < now.Unix():
		return "expired"
	}
	return ""
}

// groupsAbove returns a person's groups, POSIX ones too, and all that those are in. The server compares the DNs.
func (s *session) groupsAbove(person *ldap.Entry) ([]directory.Group, error) {
	filters := listing(person.DN)
	for _, uid := range person.GetEqualFoldAttributeValues("uid") {
		filters = append(filters, equals("memberUid", uid))
	}
	if primary := person.GetEqualFoldAttributeValue("gidNumber"); primary != "" {
		filters = append(filters, "(&(objectClass=posixGroup)"+equals("gidNumber", primary)+")")
	}
	queue, err := s.search(s.settings.GroupBase, among(s.settings.GroupFilter, filters))
	var found []*ldap.Entry
	for seen := map[string]bool{}; len(queue) > 0 && err == nil; queue = queue[1:] {
		group := queue[0]
		if seen[group.DN] {
			continue
		}
		seen[group.DN] = true
		found = append(found, group)
		if len(found) > maxGroups {
			return nil, remote.Faultf("has someone in more than %d groups; narrow group_base or group_filter", maxGroups)
		}
		if _, asked := s.parents[group.DN]; !asked {
			s.parents[group.DN], err = s.search(s.settings.GroupBase, among(s.settings.GroupFilter, listing(group.DN)))
		}
		queue = append(queue, s.parents[group.DN]...)
	}
	if err != nil {
		return nil, err
	}
	return groupsOf(found)
}

// listing returns the filters for a group that lists a DN.
func listing(dn string) []string { return []string{equals("member", dn), equals("uniqueMember", dn)} }

func groupsOf(entries []*ldap.Entry) (groups []directory.Group, err error) {
	for _, entry := range entries {
		g := directory.Group{ID: idOf(entry), Name: cmp.Or(entry.GetEqualFoldAttributeValue("cn"), entry.DN)}
		if g.ID == "" {
			return nil, remote.Faultf("shows a group with no entryUUID or objectGUID")
		}
		groups = append(groups, g)
	}
	return groups, nil
}

// idOf returns an entry's objectGUID, written as Active Directory's own tools write it, or else its entryUUID.
func idOf(entry *ldap.Entry) string {
	if b := entry.GetEqualFoldRawAttributeValue("objectGUID"); len(b) == 16 {
		little := binary.LittleEndian
		return fmt.Sprintf("%08x-%04x-%04x-%x-%x", little.Uint32(b), little.Uint16(b[4:]), little.Uint16(b[6:]), b[8:10], b[10:])
	}
	return strings.ToLower(entry.GetEqualFoldAttributeValue("entryUUID"))
}

// guidBytes turns an id back into an objectGUID.
func guidBytes(id string) string {
	b, err := hex.DecodeString(strings.ReplaceAll(id, "-", ""))
	if err != nil || len(b) != 16 {
		return id
	}
	slices.Reverse(b[:4])
	slices.Reverse(b[4:6])
	slices.Reverse(b[6:8])
	return string(b)
}
