// Package directory keeps users in step with those who know who has joined and who has left: OpenID Connect providers,
// LDAP directories, and the member lists of chat platforms. It speaks no protocol: each Source brings its own client.
package directory

import (
	"cmp"
	"context"
	"crypto/cipher"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/internal/seal"
	"github.com/grantbot/grantbot/store"
)

// A Person is what a directory says of someone.
type Person struct {
	ID, Name string
	Inactive string // why they may no longer get in, if that is so

	Groups      []Group
	GroupsKnown bool // without it, no Groups does not mean that they are in none

	ExternalID string // the claim that SCIM knows them by
	Refresh    string // a refresh token
}

// A Group has no ID if its name is all that the directory tells.
type Group struct{ ID, Name string }

// Subject returns what the group is assigned roles as.
func (g Group) Subject(directory string) string {
	return access.GroupID(directory, cmp.Or(g.ID, g.Name))
}

// A Lister can be asked about anyone at any time.
type Lister interface {
	// List returns those of some people who are there, by ID, and all the groups. It fails unless both are whole.
	List(ctx context.Context, ids []string) (map[string]Person, []Group, error)
}

// A Rechecker can be asked again about someone who has signed in.
type Rechecker interface {
	// Recheck returns ErrRefused if the provider no longer takes the token. Beside any other error it may return a new token.
	Recheck(ctx context.Context, id, refresh string) (Person, error)
}

// ErrRefused is a provider's no to a refresh token. The account may be closed, or the token may only have run out.
var ErrRefused = errors.New("the refresh token was refused")

// A Source is one directory. It has a Lister, a Rechecker or a Roster, unless only another replica can ask it.
type Source struct {
	Name   string
	Type   string // see store.Directory
	Issuer string
	SCIM   bool

	Every      time.Duration // between two syncs
	Life       time.Duration // how long a sign-in or a refresh vouches for someone
	StaleAfter time.Duration // how long groups count after they were told

	Lister    Lister
	Rechecker Rechecker
	Roster    bot.Roster
}

// Parts is what a Service stands on.
type Parts struct {
	Engine *access.Engine
	Log    *slog.Logger
	Digest func(string) string // the install's keyed hash
	Owners []string            // identities
	// OldDigests are Digest under the old secrets, whose refresh tokens can still be used.
	OldDigests []func(string) string
	// Tell sends a direct message to an identity, and reports whether that worked.
	Tell func(ctx context.Context, identity string, reply bot.Reply) bool
}

// A Service is safe for concurrent use, once its sources are added.
type Service struct {
	Parts
	sources []*source
}

type source struct {
	Source
	syncing chan struct{} // holds one while a sync runs, and guards told
	told    bool          // an admin has heard of the present halt
}

// Add adds a directory. Call it before Register.
func (s *Service) Add(src Source) {
	s.sources = append(s.sources, &source{Source: src, syncing: make(chan struct{}, 1)})
}

func (s *Service) named(name string) *source {
	if i := slices.IndexFunc(s.sources, func(src *source) bool { return src.Name == name }); i >= 0 {
		return s.sources[i]
	}
	return nil
}

// Register stores what decisions need to know of the directories. One that has left the config vouches for nobody from then on.
// It fails if a provider's name now stands for another issuer, whose ids could be those of other people.
func (s *Service) Register(ctx context.Context) error {
	if changed, err := s.unregistered(s.Engine.LastKnown()); err != nil || changed == nil {
		return err
	}
	return s.Engine.Maintain(ctx, &bot.Caller{}, "", func(tx *access.Tx) error {
		changed, err := s.unregistered(tx.State)
		for _, d := range changed {
			tx.Put(d)
		}
		return err
	})
}

// unregistered returns the records that differ from the config, as they should be.
func (s *Service) unregistered(state *access.State) (changed []*access.Directory, err error) {
	for _, src := range s.sources {
		old := cmp.Or(access.Get[*access.Directory](state, src.Name), &access.Directory{})
		if (old.Issuer != src.Issuer || old.Type != src.Type) && len(accountsOf(state, src.Name)) > 0 {
			return nil, fmt.Errorf("the users of the login %s are tied to %s; give a new directory a name of its own or, if the provider has only moved, "+
				"set tied_to to its first issuer", src.Name, cmp.Or(old.Issuer, "an LDAP directory"))
		}
		next := *old
		next.Name, next.Type, next.Issuer, next.SCIM, next.Unlisted = src.Name, src.Type, src.Issuer, src.SCIM, false
		if next != *old {
			changed = append(changed, &next)
		}
	}
	for old := range access.All[*access.Directory](state) {
		if s.named(old.Name) == nil && !old.Unlisted {
			next := *old
			next.Unlisted = true
			changed = append(changed, &next)
		}
	}
	return changed, nil
}

func accountsOf(state *access.State, directory string) (found []*access.Account) {
	for a := range access.All[*access.Account](state) {
		if a.Directory == directory {
			found = append(found, a)
		}
	}
	return found
}

// Admit finds or makes the user of someone who has just signed in, and stores what the directory said of them.
// It goes by their stable id alone, so whoever can choose a name there cannot become the user who has that name here.
func (s *Service) Admit(tx *access.Tx, directory string, p Person) (u *access.User, err error) {
	src, id := s.named(directory), access.AccountID(directory, p.ID)
	a := *cmp.Or(access.Get[*access.Account](tx.State, id), &access.Account{ID: id, Directory: directory, StableID: p.ID})
	s.update(src, &a, p, tx.Now)
	if src.SCIM {
		if err := s.provisionNewcomer(tx.State, &a); err != nil {
			return nil, err
		}
	}
	if a.Inactive != "" {
		return nil, bot.Errorf(bot.Unauthenticated, "%s has deactivated that account.", bot.Code(directory))
	}
	u = tx.UserOf(id)
	if u == nil {
		if u, err = tx.CreateTiedUser(p.Name, "", id); err != nil {
			return nil, err
		}
	}
	tx.SaveAccount(a)
	return u, nil
}

// update takes in a sign-in or a refresh. Groups that were not told stay as they were, and go on ageing.
func (s *Service) update(src *source, a *access.Account, p Person, now time.Time) {
	a.Name, a.ExternalID = cmp.Or(p.Name, a.Name), cmp.Or(p.ExternalID, a.ExternalID)
	a.Checked, a.Until = now, now.Add(src.Life)
	if p.GroupsKnown {
		a.Groups, a.GroupsUntil = subjects(src.Name, p.Groups), now.Add(src.StaleAfter)
	}
	s.keepRefresh(a, p.Refresh)
}

func (s *Service) keepRefresh(a *access.Account, token string) {
	if token != "" {
		a.Refresh = s.cipher(a).Seal(nil, nil, []byte(token), nil)
	}
}

func (s *Service) cipher(a *access.Account) cipher.AEAD {
	return seal.For(s.Digest, "account "+a.ID, s.OldDigests...)
}

func subjects(directory string, groups []Group) (all []string) {
	for _, g := range groups {
		all = append(all, g.Subject(directory))
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// save stores an account, and disables or enables its user to match. It lifts no disabling but the directory's own.
func save(tx *access.Tx, a access.Account) {
	setDisabled(tx, tx.UserOf(a.ID), a.Directory, a.Inactive)
	tx.SaveAccount(a)
}

// setDisabled disables a user for a reason or, with none, lifts that directory's disabling.
func setDisabled(tx *access.Tx, u *access.User, directory, reason string) {
	if reason != "" {
		tx.Disable(u, directory, reason)
	} else if b := tx.DisabledBy(u.ID, directory); b != nil {
		tx.Delete(b)
	}
}

// Caller is who the audit trail has for a directory's changes.
func Caller(directory string) *bot.Caller {
	return &bot.Caller{Listener: bot.Endpoint{Kind: "login", Name: directory}}
}

// SignsIn reports whether any directory has accounts that people can link their user to.
func SignsIn(state *access.State) bool {
	for d := range access.All[*access.Directory](state) {
		if !d.Unlisted && d.Type != store.DirectoryMembers {
			return true
		}
	}
	return false
}
