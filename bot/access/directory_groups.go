package access

import (
	"crypto/sha256"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/store"
)

// A directory's group is the subject DIRECTORY/&ID. One from LDAP or SCIM has a stable id, and a Group record with its name.
// One from a token's claim has only its name, which then is its id.

// provisionedMark starts the id of a group from SCIM. No escaped name has its =, so no claim can pass for such a group.
const provisionedMark = "id="

// escapeID turns any text into one word that fits in an id. Different texts give different words.
func escapeID(text string) string {
	var word strings.Builder
	for _, r := range text {
		if unicode.IsPrint(r) && !strings.ContainsRune(" %=`", r) {
			word.WriteRune(r)
			continue
		}
		for _, b := range []byte(string(r)) {
			fmt.Fprintf(&word, "%%%02X", b)
		}
	}
	if word.Len() > 160 {
		return fmt.Sprintf("sha256=%x", sha256.Sum256([]byte(text)))
	}
	return word.String()
}

// GroupID returns the subject of a directory's group, from its stable id or, if it has none, its name.
func GroupID(directory, id string) string { return directory + "/&" + escapeID(id) }

// ProvisionedGroupID returns the subject of the group with an id in SCIM.
func ProvisionedGroupID(directory, id string) string { return directory + "/&" + provisionedMark + id }

func groupNameKey(directory, name string) string { return directory + "/" + bot.FoldName(name) }

func (s *State) indexGroup(g *Group, present bool) {
	directory, _, _ := strings.Cut(g.ID, "/")
	if present {
		addTo(&s.groupNames, s.edit, groupNameKey(directory, g.Name), g)
	} else {
		removeFrom(&s.groupNames, s.edit, groupNameKey(directory, g.Name), g)
	}
}

// GroupsNamed returns a directory's groups that have a stable id and a name, in any case.
func (s *State) GroupsNamed(directory, name string) []*Group {
	return s.groupNames.Get(groupNameKey(directory, name))
}

// directoryOfGroup returns the directory that DIRECTORY/&… is a group of, or nil.
func (s *State) directoryOfGroup(word string) *Directory {
	name, _, isGroup := strings.Cut(word, "/&")
	if d := Get[*Directory](s, bot.FoldName(name)); isGroup && d != nil && d.Type != store.DirectoryMembers {
		return d
	}
	return nil
}

var stableID = regexp.MustCompile(`^(id=\w+|sha256=[0-9a-f]{64}|[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12})$`)

// FindGroup reads DIRECTORY/&NAME or DIRECTORY/&ID, and returns the subject. That is "" for a word of any other form.
// The error says why no role may be given to it; the subject then stands for nobody.
func (s *State) FindGroup(word string) (subject string, err error) {
	d := s.directoryOfGroup(word)
	_, typed, _ := strings.Cut(word, "/&")
	typed = strings.TrimSpace(typed)
	if d == nil || typed == "" {
		return "", nil
	}
	subject = d.Name + "/&" + typed
	if Get[*Group](s, subject) != nil || s.HasRole(subject) {
		return subject, nil
	}
	name := unescapeID(typed)
	subject = GroupID(d.Name, name)
	switch named := s.GroupsNamed(d.Name, name); {
	case s.HasRole(subject):
	case stableID.MatchString(typed):
		subject = d.Name + "/&" + typed
	case len(named) == 1:
		subject = named[0].ID
	case len(named) > 1:
		ids := make([]string, len(named))
		for i, g := range named {
			ids[i] = g.ID
		}
		slices.Sort(ids)
		err = bot.Errorf(bot.Invalid, "%s has %d groups named %s. Give the id of one: %s.", bot.Code(d.Name), len(named), bot.Code(name), bot.Codes(ids[:min(len(ids), 10)]))
	case d.Type == store.DirectoryLDAP && !d.Synced.IsZero():
		err = bot.Errorf(bot.NotFound, "%s has no group %s. If it is new, run `!!directory sync %s` first.", bot.Code(d.Name), bot.Code(name), d.Name)
	}
	return subject, err
}

func unescapeID(word string) string {
	if text, err := url.PathUnescape(word); err == nil {
		return text
	}
	return word
}

// GroupName returns DIRECTORY/&NAME for a directory's group, as people type it. Any other subject is its own name.
func (s *State) GroupName(subject string) string {
	g := Get[*Group](s, subject)
	directory, id, _ := strings.Cut(subject, "/&")
	switch {
	case g != nil:
		return directory + "/&" + g.Name
	case s.IsDirectoryGroup(subject) && !strings.Contains(id, "%25") && !strings.Contains(id, "%3D"): // or it could pass for another's id
		return directory + "/&" + strings.ReplaceAll(id, "%20", " ")
	}
	return subject
}

// showGroup is Show for a directory's group. It adds a stable id if asked to, or if another group has the same name.
func (s *State) showGroup(subject string, withID bool) string {
	directory, _, _ := strings.Cut(subject, "/")
	if g := Get[*Group](s, subject); g != nil && (withID || len(s.GroupsNamed(directory, g.Name)) > 1) {
		return bot.Code(s.GroupName(subject)) + " (" + bot.Code(subject) + ")"
	}
	return bot.Code(s.GroupName(subject))
}

// AdoptGroup moves what was given to a name, while a directory had no group of that name, to the group that has come with it.
// So a policy can be written before the first sync. It happens once: a later group of that name inherits nothing.
func (tx *Tx) AdoptGroup(g *Group) {
	d := tx.directoryOfGroup(g.ID)
	if len(tx.GroupsNamed(d.Name, g.Name)) > 1 {
		return
	}
	tx.adopt(GroupID(d.Name, g.Name), g)
	if d.Type != store.DirectoryLDAP {
		return
	}
	for waiting := range tx.Before.groups.Values() { // LDAP's names ignore case
		if name, own := strings.CutPrefix(waiting, d.Name+"/&"); own && strings.EqualFold(unescapeID(name), g.Name) {
			tx.adopt(waiting, g)
		}
	}
}

func (tx *Tx) adopt(waiting string, g *Group) {
	if Get[*Group](tx.State, waiting) != nil || stableID.MatchString(g.Name) {
		return
	}
	for _, a := range slices.Collect(tx.assignedTo(waiting)) {
		moved := *a
		moved.Subject = g.ID
		tx.Delete(a)
		tx.Put(&moved)
	}
	for a := range All[*Assertion](tx.Before) {
		if a.Group == waiting {
			moved := *a
			moved.Group = g.ID
			tx.Delete(a)
			tx.Put(&moved)
		}
	}
}

// IsDirectoryGroup reports whether a subject is a directory's group, and not a platform's.
func (s *State) IsDirectoryGroup(subject string) bool { return s.directoryOfGroup(subject) != nil }

// GroupsOf returns the subjects of a directory's groups that have a stable id, a role or a member, by name.
func (s *State) GroupsOf(directory string) []string {
	all := slices.Collect(s.groups.Values())
	for g := range All[*Group](s) {
		all = append(all, g.ID)
	}
	for a := range All[*Account](s) {
		all = append(all, a.Groups...)
	}
	slices.Sort(all)
	all = slices.DeleteFunc(slices.Compact(all), func(group string) bool { return !strings.HasPrefix(group, directory+"/") })
	slices.SortStableFunc(all, func(a, b string) int { return strings.Compare(s.GroupName(a), s.GroupName(b)) })
	return all
}
