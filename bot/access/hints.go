package access

import (
	"slices"

	"github.com/grantbot/grantbot/bot"
)

// These answer what a refusal may suggest. They decide nothing.

// ChannelsWith returns the other channels in which the caller's own roles, or its groups', give it a permission.
func (r *Rights) ChannelsWith(permission string) (channels []string) {
	for _, subject := range slices.Concat([]string{r.Caller.UserID}, r.Caller.Groups, r.State.lastGroups(r.Caller.UserID)) {
		for a := range r.State.assignedTo(subject) {
			if a.Channel != "" && a.Channel != r.Caller.Channel {
				channels = append(channels, a.Channel)
			}
		}
	}
	slices.Sort(channels)
	return slices.DeleteFunc(slices.Compact(channels), func(channel string) bool {
		there := *r.Caller
		there.Channel = channel
		rights, err := r.State.Rights(&there, r.Now)
		return err != nil || !rights.Holds(permission)
	})
}

// AssertedAway reports whether giving the caller a role would break a "cannot", so that asking for it is of no use.
func (r *Rights) AssertedAway(roleID string) bool {
	if r.State.table((*Assertion).Kind(nil)).Len() == 0 {
		return false
	}
	trial, subject := newTx(r.State, r.Caller, r.Now), r.Caller.UserID
	if subject == "" { // a request would make its user, and an assertion may be about that name
		u, err := trial.EnsureUser(bot.Who{ID: r.Caller.Identity(), Label: r.Caller.Label})
		if err != nil {
			return true
		}
		subject = u.ID
	}
	trial.Put(&Assignment{Subject: subject, Role: roleID})
	return trial.brokenAssertion() != nil
}
