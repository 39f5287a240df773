package scim

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot/access"
)

// Who is in a group is kept with each person, so that one member's change is a small write however large the group.
type groups struct{ *Service }

func (s *Service) groupID(subject string) string {
	return strings.TrimPrefix(subject, access.ProvisionedGroupID(s.login, ""))
}

func (g groups) group(state *access.State, id string) (*access.Group, error) {
	if found := access.Get[*access.Group](state, access.ProvisionedGroupID(g.login, id)); found != nil {
		return found, nil
	}
	return nil, notFound()
}

func (g groups) members(state *access.State, subject string) []reference {
	members := []reference{}
	for _, p := range g.people(state) {
		if slices.Contains(p.Groups, subject) {
			members = append(members, reference{p.ID, p.UserName})
		}
	}
	slices.SortFunc(members, func(a, b reference) int { return cmp.Compare(a.Value, b.Value) })
	return members
}

func (g groups) find(state *access.State, wanted filter) (ids []string) {
	for group := range access.All[*access.Group](state) {
		id := g.groupID(group.ID)
		known := map[string]string{"id": id, "displayname": group.Name, "externalid": group.ExternalID}
		if id != group.ID && wanted.matches(known, func() object { return object{"members": encode(g.members(state, group.ID))} }) {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	return ids
}

func (g groups) show(state *access.State, id string, without []string) (object, error) {
	group, err := g.group(state, id)
	if err != nil {
		return nil, err
	}
	shown := object{
		"schemas": encode([]string{coreSchemas + "Group"}), "id": encode(id), "displayName": encode(group.Name),
		"meta": encode(meta{ResourceType: "Group", Location: g.location("Groups", id)}),
	}
	if group.ExternalID != "" {
		shown["externalId"] = encode(group.ExternalID)
	}
	if !slices.Contains(without, "members") {
		shown["members"] = encode(g.members(state, group.ID))
	}
	return shown, nil
}

func (g groups) put(tx *access.Tx, id string, whole object, fresh bool) error {
	if _, err := g.group(tx.State, id); err != nil && !fresh {
		return err
	}
	group := &access.Group{ID: access.ProvisionedGroupID(g.login, id), Name: whole.text("displayName"), ExternalID: whole.text("externalId")}
	members, err := membersIn(whole.get("members"))
	if err == nil {
		err = g.save(tx, group, members)
	}
	if err == nil && fresh {
		tx.AdoptGroup(group)
	}
	return err
}

// membersIn returns the ids in a list of members. One that cannot be read is refused: passing over it could leave someone in a group.
func membersIn(raw json.RawMessage) (map[string]bool, error) {
	var items []json.RawMessage
	if raw != nil && json.Unmarshal(raw, &items) != nil {
		items = []json.RawMessage{raw}
	}
	members := map[string]bool{}
	for _, item := range items {
		id := objectOf(item).text("value")
		if id == "" {
			return nil, invalid("invalidValue", `Each member is like {"value": "ID"}.`)
		}
		members[id] = true
	}
	return members, nil
}

func (g groups) save(tx *access.Tx, group *access.Group, members map[string]bool) error {
	if strings.TrimSpace(group.Name) == "" || len(group.Name) > maxName || len(group.ExternalID) > maxName {
		return invalid("invalidValue", "A group needs a displayName. It and externalId have at most 512 bytes.")
	}
	if slices.ContainsFunc(tx.GroupsNamed(g.login, group.Name), func(other *access.Group) bool { return other.ID != group.ID }) {
		return taken("displayName")
	}
	tx.Put(group)
	g.setMembers(tx, group.ID, members)
	return nil
}

// setMembers passes over an id that is no person's, such as that of a group within the group.
func (g groups) setMembers(tx *access.Tx, subject string, members map[string]bool) {
	for _, old := range g.people(tx.State) {
		if slices.Contains(old.Groups, subject) == members[old.ID] {
			continue
		}
		p := *old
		p.Groups = slices.DeleteFunc(slices.Clone(old.Groups), func(other string) bool { return other == subject })
		if members[p.ID] {
			p.Groups = append(p.Groups, subject)
		}
		tx.Put(&p)
	}
}

func (g groups) patch(tx *access.Tx, id string, operations []operation) error {
	old, err := g.group(tx.State, id)
	if err != nil {
		return err
	}
	group, members := *old, map[string]bool{}
	for _, member := range g.members(tx.State, group.ID) {
		members[member.Value] = true
	}
	for _, op := range operations {
		switch {
		case op.is("members"):
			err = patchMembers(members, op)
		case op.is("displayName"):
			group.Name = textOf(op.value)
		case op.is("externalId"):
			group.ExternalID = textOf(op.value)
		}
		if err != nil {
			return err
		}
	}
	return g.save(tx, &group, members)
}

// patchMembers takes both ways to remove one member: Okta names it in the path, and Entra in the value.
// Only a removal with neither empties the group.
func patchMembers(members map[string]bool, op operation) error {
	named, err := membersIn(op.value)
	switch {
	case op.by != "" && (op.verb != "remove" || !strings.EqualFold(op.by, "value")):
		return invalid("invalidPath", `A path may select a member only to remove it, as members[value eq "ID"].`)
	case op.by != "":
		delete(members, op.equals)
		return nil
	case err != nil:
		return err
	case op.verb == "replace", op.verb == "remove" && (op.value == nil || string(op.value) == "null"):
		clear(members)
	}
	for id := range named {
		members[id] = op.verb != "remove"
	}
	return nil
}

// delete leaves what is assigned to the group, which then gives nobody anything.
func (g groups) delete(tx *access.Tx, id string) error {
	group, err := g.group(tx.State, id)
	if err == nil {
		g.setMembers(tx, group.ID, nil)
		tx.Delete(group)
	}
	return err
}
