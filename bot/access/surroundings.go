package access

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
)

// Surroundings is what the rules need to know that is not in the store. Any field may be left out.
type Surroundings struct {
	Owners []string // identities
	// NamesRole reports whether the config gives a meaning to being in the role with this name, as approvals.by does.
	NamesRole func(name string) bool
	// GivesRole reports whether the config gives the role with this name to those who use an outside login.
	GivesRole func(name string) bool
	// Groups asks a platform which of some groups an identity is in now. It returns errors.ErrUnsupported if it has no way to ask.
	Groups func(ctx context.Context, asker *bot.Caller, identity string, among []string) ([]string, error)
}

// Attach gives the rules their Surroundings. Call it before the first command.
func (e *Engine) Attach(s Surroundings) { e.around.Store(&s) }

// groupsTimeout is how long one change waits for the platforms.
const groupsTimeout = 10 * time.Second

// A groupsAnswer is what came of asking a platform about one identity.
type groupsAnswer struct {
	groups []string
	err    error
}

// unaskedGroups has, by identity, the groups that a refusal assumed someone to be in. The platform has yet to be asked.
type unaskedGroups map[string][]string

func (unaskedGroups) Error() string { return "groups to look up" }

// askGroups adds the platforms' answers to those that a change has.
func (e *Engine) askGroups(ctx context.Context, asker *bot.Caller, questions unaskedGroups, answers map[string]groupsAnswer) {
	ctx, cancel := context.WithTimeout(ctx, groupsTimeout)
	defer cancel()
	ask := e.around.Load().Groups
	for identity, among := range questions {
		answer := groupsAnswer{err: errors.ErrUnsupported}
		if ask != nil {
			answer.groups, answer.err = ask(ctx, asker, identity, among)
		}
		if answer.err != nil && !errors.Is(answer.err, errors.ErrUnsupported) {
			e.log.Warn("cannot look up someone's groups", "identity", identity, "err", bot.Redact(answer.err.Error()))
		}
		answers[identity] = answer
	}
}

// Saw lets the rules use the groups that came with a mention, where the platform has no other way to tell them.
func (tx *Tx) Saw(who bot.Who) { tx.seen = who }

// seenOn returns the listener that has just told who's groups, or "". Only a mention in a channel comes with them.
func (tx *Tx) seenOn(who bot.Who) string {
	if who.Label == "" || tx.Caller.Channel == "" {
		return ""
	}
	return tx.Caller.Listener.Name
}

// withGroups returns some users and identities, and the groups with a role that they are in. Unknown groups are not "none":
// until the platform has answered, and if it cannot, a person counts as being in every such group on their listeners.
// Otherwise an admin by a group's role could be blocked by anyone who wrote their name in place of a mention.
func (tx *Tx) withGroups(subjects []string) []string {
	all := slices.Clone(subjects)
	for _, identity := range tx.Before.PersonOf(subjects...).current {
		possible := tx.Before.groupsBeside(identity)
		if len(possible) == 0 || bot.IsGroup(identity) {
			continue
		}
		answer, asked := tx.groupAnswers[identity]
		switch {
		case !asked:
			tx.unasked[identity] = possible
		case answer.err == nil:
			possible = answer.groups
		case errors.Is(answer.err, errors.ErrUnsupported) && tx.seen.ID == identity && tx.seenOn(tx.seen) != "":
			possible = tx.seen.Groups
		default:
			tx.assumedGroups = true
		}
		all = append(all, possible...)
	}
	return all
}

// groupsBeside returns the groups with an assignment on an identity's listener.
func (s *State) groupsBeside(identity string) (groups []string) {
	listener, _, isIdentity := strings.Cut(identity, "/")
	for group := range s.groups.Values() {
		if isIdentity && strings.HasPrefix(group, listener+"/") {
			groups = append(groups, group)
		}
	}
	slices.Sort(groups)
	return groups
}
