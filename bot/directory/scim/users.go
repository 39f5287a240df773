package scim

import (
	"cmp"
	"maps"
	"net/http"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/store"
)

const (
	// maxAttributes bounds what is kept of one person, since all of it stays in memory.
	maxAttributes = 32 << 10
	// maxUserOperations is far more than a person has attributes.
	maxUserOperations = 200
)

type users struct{ *Service }

// A reference names a user or a group in another.
type reference struct {
	Value   string `json:"value"`
	Display string `json:"display"`
}

type meta struct {
	ResourceType string    `json:"resourceType"`
	Location     string    `json:"location"`
	Created      time.Time `json:"created,omitzero"`
	LastModified time.Time `json:"lastModified,omitzero"`
}

// people returns the login's provisions, in no fixed order.
func (s *Service) people(state *access.State) (all []*store.Provision) {
	for p := range access.All[*store.Provision](state) {
		if p.Directory == s.login {
			all = append(all, p)
		}
	}
	return all
}

func (s *Service) person(state *access.State, id string) (*store.Provision, error) {
	if p := access.Get[*store.Provision](state, id); p != nil && p.Directory == s.login {
		return p, nil
	}
	return nil, notFound()
}

func (u users) find(state *access.State, wanted filter) (ids []string) {
	found := slices.DeleteFunc(u.people(state), func(p *store.Provision) bool {
		known := map[string]string{"id": p.ID, "username": p.UserName, "externalid": p.ExternalID, "active": strconv.FormatBool(p.Active)}
		return !wanted.matches(known, func() object { return objectOf(p.Attributes) })
	})
	slices.SortFunc(found, func(a, b *store.Provision) int { return cmp.Or(a.Created.Compare(b.Created), cmp.Compare(a.ID, b.ID)) })
	for _, p := range found {
		ids = append(ids, p.ID)
	}
	return ids
}

func (u users) show(state *access.State, id string, without []string) (object, error) {
	p, err := u.person(state, id)
	if err != nil {
		return nil, err
	}
	shown, schemas, groups := objectOf(p.Attributes), []string{coreSchemas + "User"}, []reference{}
	for _, key := range slices.Sorted(maps.Keys(shown)) {
		if strings.HasPrefix(key, "urn:") {
			schemas = append(schemas, key)
		}
	}
	for _, subject := range p.Groups {
		groups = append(groups, reference{u.groupID(subject), access.Get[*access.Group](state, subject).Name})
	}
	shown["active"], shown["groups"] = encode(p.Active), encode(groups)
	shown["meta"] = encode(meta{"User", u.location("Users", id), p.Created, p.Modified})
	shown.remove(without...)
	shown["schemas"], shown["id"] = encode(schemas), encode(id)
	return shown, nil
}

func (u users) put(tx *access.Tx, id string, whole object, fresh bool) (err error) {
	old := &store.Provision{ID: id, Directory: u.login, Active: true, Created: tx.Now}
	if !fresh {
		if old, err = u.person(tx.State, id); err != nil {
			return err
		}
	}
	p, kept := *old, maps.Clone(whole)
	p.UserName, p.ExternalID = strings.TrimSpace(whole.text("userName")), whole.text("externalId")
	switch strings.ToLower(whole.text("active")) { // Entra sends "False"
	case "":
	case "true":
		p.Active = true
	case "false":
		p.Active = false
	default:
		return invalid("invalidValue", "active must be true or false.")
	}
	kept.remove("password", "id", "schemas", "meta", "groups", "active")
	p.Attributes = encode(kept)
	if err := u.check(tx.State, &p); err != nil {
		return err
	}
	if fresh && p.ExternalID == "" {
		u.log.Warn("SCIM sent a person with no externalId, who can match no sign-in", "login", u.login, "id", id)
	}
	if !reflect.DeepEqual(&p, old) {
		p.Modified = tx.Now
		tx.Put(&p)
	}
	return nil
}

func (u users) check(state *access.State, p *store.Provision) error {
	switch {
	case p.UserName == "" || len(p.UserName) > maxName || len(p.ExternalID) > maxName:
		return invalid("invalidValue", "A user needs a userName. It and externalId have at most 512 bytes.")
	case len(p.Attributes) > maxAttributes:
		return problem{http.StatusRequestEntityTooLarge, "", "A user's attributes have at most 32 KiB. The bot needs only userName, externalId and active."}
	}
	for _, other := range u.people(state) {
		switch {
		case other.ID == p.ID:
		case strings.EqualFold(other.UserName, p.UserName):
			return taken("userName")
		case p.ExternalID != "" && other.ExternalID == p.ExternalID:
			return taken("externalId")
		}
	}
	return nil
}

func (u users) patch(tx *access.Tx, id string, operations []operation) error {
	p, err := u.person(tx.State, id)
	if err != nil {
		return err
	}
	if len(operations) > maxUserOperations {
		return invalid("tooMany", "That is too many operations for one user.")
	}
	whole := objectOf(p.Attributes)
	for _, op := range operations {
		whole.apply(op)
	}
	return u.put(tx, id, whole, false)
}

func (u users) delete(tx *access.Tx, id string) error {
	p, err := u.person(tx.State, id)
	if err == nil {
		tx.Delete(p)
	}
	return err
}
