package policy

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/store"
)

// Parse reads a policy file. The name is for its errors.
func Parse(name, text string) (*config.Policy, error) {
	file, err := config.DecodePolicy(name, text)
	if err != nil {
		kind := bot.Invalid
		if errors.Is(err, config.ErrPolicyTooLarge) {
			kind = bot.TooLarge
		}
		return nil, &bot.Error{Kind: kind, Msg: "That policy cannot be read.", Output: bot.Redact(err.Error())}
	}
	return file, nil
}

// Options says how a file is applied.
type Options struct {
	// Prune removes the roles, grants, assignments, blocks and assertions that the file does not have.
	Prune bool
	// Lasting makes Prune leave the assignments and blocks that have an end.
	Lasting bool
	// Kinds gives the kind of each listener, by name.
	Kinds map[string]string
}

type applier struct {
	*access.Tx
	Options
	notes    []string
	asserted []*access.Assertion // the file's
	// listed has the keys of the roles, assignments, blocks and assertions that the file accounts for.
	listed map[string]bool
}

// Apply makes the changes that a file calls for, and fails unless its assertions then hold.
// The notes say where the result still differs from the file.
func Apply(tx *access.Tx, file *config.Policy, options Options) (notes []string, err error) {
	a := &applier{Tx: tx, Options: options, listed: map[string]bool{}}
	for _, step := range []func(*config.Policy) error{a.checkGrowth, a.renames, a.roles, a.users, a.groups, a.blocks, a.assertions} {
		if err := step(file); err != nil {
			return nil, err
		}
	}
	for r := range access.All[*access.Assignment](tx.Before) {
		if access.Live(r.Expires, tx.Now) && tx.Role(r.Role) != nil && r.Taken == nil { // a file knows nothing of an emergency
			a.unlisted(r)
		}
	}
	for r := range access.All[*access.Block](tx.Before) {
		if inForce(tx.State, r, tx.Now) {
			a.unlisted(r)
		}
	}
	for _, r := range stored(tx.State) { // a rename may have moved some
		a.unlisted(r)
	}
	if a.untouched() { // a file from before a grant was added to new installs must still apply to one
		for _, grant := range tx.WithholdNewGrants(a.asserted) {
			a.notes = append(a.notes, "Left out of everyone, since it would break an assertion: "+bot.Code(grant)+".")
		}
	}
	slices.Sort(a.notes)
	return a.notes, check(tx.State, a.asserted, tx.Now)
}

func key(r access.Record) string { return r.Kind() + " " + r.Key() }

// list notes that the file has a record, and reports whether it had it before.
func (a *applier) list(r access.Record) (twice bool) {
	twice, a.listed[key(r)] = a.listed[key(r)], true
	return twice
}

func (a *applier) unlisted(r access.Record) {
	switch {
	case a.listed[key(r)], a.spares(r):
	case a.Prune:
		a.Delete(r)
	default:
		a.keep(name(a.State, r))
	}
}

// spares reports whether a record is none of the file's business, because it ends by itself and only what lasts is pruned.
func (a *applier) spares(r access.Record) bool {
	expiring, ok := r.(store.Expiring)
	return a.Lasting && ok && !expiring.Expiry().IsZero()
}

func (a *applier) keep(what string) {
	a.notes = append(a.notes, "Not in the file, and kept without `--prune`: "+what+".")
}

// at puts the line of the file before an error.
func at(pos config.Pos, err error) error {
	if err == nil {
		return nil
	}
	located := *bot.AsError(err)
	located.Msg = fmt.Sprintf("Line %d: %s", pos.Line, located.Msg)
	if located.Kind == bot.NotFound {
		located.Kind = bot.Invalid
	}
	return &located
}

func (a *applier) qualified(word, form string) (string, error) {
	id := bot.Qualified(strings.TrimSpace(word), a.Kinds)
	if id == "" || bot.IsGroup(id) != strings.Contains(form, "&") && form != channelForm {
		return "", bot.Errorf(bot.Invalid, "%s is not of the form %s.", bot.Code(word), form)
	}
	return id, nil
}

const identityForm, groupForm, channelForm = "LISTENER/UID", "LISTENER/&ID", "LISTENER/CHANNEL"

// group returns the subject of a platform's or a directory's group. A trial knows no directory, so it takes any name with spaces for one's.
func (a *applier) group(word string) (string, error) {
	word = strings.TrimSpace(word)
	if subject, err := a.FindGroup(word); subject != "" {
		return subject, err
	}
	if kind := a.Kinds[bot.FoldName(strings.Split(word, "/")[0])]; a.Kinds == nil || kind == "login" {
		word = strings.ReplaceAll(word, " ", "%20")
	}
	return a.qualified(word, groupForm)
}

func (a *applier) groups(file *config.Policy) error {
	for _, g := range file.Groups {
		id, err := a.group(g.ID)
		if err == nil {
			err = a.assign(id, g.Roles)
		}
		if err != nil {
			return at(g.Pos, err)
		}
	}
	return nil
}

func (a *applier) assign(subject string, roles []config.PolicyAssignment) error {
	for _, entry := range roles {
		role, err := a.findRole(entry.Role)
		if err != nil {
			return err
		}
		next := &access.Assignment{Subject: subject, Role: role.ID, From: time.Time(entry.From), Expires: time.Time(entry.Until)}
		if entry.In != "" {
			if next.Channel, err = a.qualified(entry.In, channelForm); err != nil {
				return err
			}
		}
		if !access.Live(next.Expires, a.Now) {
			a.notes = append(a.notes, "Over, and left out: "+name(a.State, next)+".")
			continue
		}
		if a.list(next) {
			return bot.Errorf(bot.Invalid, "%s is listed twice for %s.", role.Name, subjectName(a.State, subject))
		}
		old := access.Get[*access.Assignment](a.State, next.Key())
		longer := old != nil && !next.Expires.IsZero() && access.Live(old.Expires, next.Expires)
		if longer && a.spares(old) {
			continue
		}
		if longer && !a.Prune {
			a.notes = append(a.notes, "Longer than in the file, and kept without `--prune`: "+name(a.State, old)+".")
		} else if err := a.Assign(*next); err != nil {
			return err
		}
	}
	return nil
}

func (a *applier) blocks(file *config.Policy) error {
	for _, entry := range file.Blocks {
		next, err := a.newBlock(entry)
		if err != nil {
			return at(entry.Pos, err)
		}
		if !access.Live(next.Expires, a.Now) {
			a.notes = append(a.notes, "Over, and left out: "+name(a.State, next)+".")
			continue
		}
		if old := a.matchBlock(next); old != nil {
			if others := a.others(old, next); others != nil {
				a.keep(bot.Codes(others) + " in " + name(a.State, old))
			}
			kept := *old
			kept.Reason, next = next.Reason, &kept
		}
		a.Put(next)
		a.list(next)
	}
	return nil
}

// others returns the users and identities that a stored block binds, and an entry's does not.
func (a *applier) others(stored, want *access.Block) []string {
	entry := blockEntry(a.State, &access.Block{Binds: missing(stored.Binds, want.Binds)})
	return append(entry.Users, entry.Identities...)
}

// matchBlock finds the stored block that an entry stands for. Unless the file prunes, it may bind others too.
// Of several it takes the closest, so that each entry of an export finds its own.
func (a *applier) matchBlock(want *access.Block) (best *access.Block) {
	distance := func(b *access.Block) int {
		n := 2 * len(a.others(b, want))
		if b.Reason != want.Reason {
			n++
		}
		return n
	}
	for _, b := range a.BlocksOn(a.Now, want.Binds[0]) {
		same := b.Expires.Equal(want.Expires) && len(missing(b.Grants, want.Grants))+len(missing(want.Grants, b.Grants))+len(missing(want.Binds, b.Binds)) == 0
		if same && !a.IsDisabling(b) && !a.listed[key(b)] && (!a.Prune || a.others(b, want) == nil) && (best == nil || distance(b) < distance(best)) {
			best = b
		}
	}
	return best
}

func (a *applier) newBlock(entry config.PolicyBlock) (*access.Block, error) {
	var whom []bot.Who
	for _, user := range entry.Users {
		whom = append(whom, bot.Who{Name: strings.TrimSpace(user)})
	}
	for _, word := range entry.Identities {
		id, err := a.qualified(word, identityForm)
		if err != nil {
			return nil, err
		}
		whom = append(whom, bot.Who{ID: id})
	}
	var block *access.Block
	for _, who := range whom {
		one, err := a.NewBlock(who)
		if err != nil {
			return nil, err
		}
		if block == nil {
			block = one
		}
		block.Binds = union(block.Binds, one.Binds)
	}
	block.Reason, block.Expires = bot.Redact(entry.Reason), time.Time(entry.Until)
	if len(entry.Grants) > 0 {
		block.Grants = union(nil, config.Strings(entry.Grants))
	}
	return block, nil
}

// missing returns the items of a that b lacks, once each.
func missing(a, b []string) (rest []string) {
	seen := make(map[string]bool, len(b))
	for _, item := range b {
		seen[item] = true
	}
	for _, item := range a {
		if !seen[item] {
			rest, seen[item] = append(rest, item), true
		}
	}
	return rest
}

func union(a, b []string) []string { return slices.Concat(a, missing(b, a)) }
