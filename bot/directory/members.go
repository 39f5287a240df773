package directory

import (
	"context"
	"slices"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
)

const (
	// A roll call asks about 30 people a minute, after a burst. That leaves most of Slack's 100 to commands.
	rollPace  = 2 * time.Second
	rollBurst = 20

	memberTimeout = 10 * time.Second
)

// A standing is whether one user is still a member of a platform.
type standing struct {
	userID string
	member bool
}

// callRoll asks a platform about each user who has an identity there. It changes nothing until it has every answer.
func (s *Service) callRoll(ctx context.Context, src *source, force bool) error {
	state, pace := s.Engine.LastKnown(), rate.NewLimiter(rate.Every(rollPace), rollBurst)
	var roll []standing
	var leavers []string
	enabled := 0
	for u := range access.All[*access.User](state) {
		uids := uidsOn(state, u, src.Name)
		if len(uids) == 0 {
			continue
		}
		member, err := s.anyMember(ctx, src, pace, uids)
		if err != nil {
			return err
		}
		roll = append(roll, standing{u.ID, member})
		if len(state.Disablings(u.ID)) > 0 {
			continue
		}
		enabled++
		if !member {
			leavers = append(leavers, u.Name)
		}
	}
	if err := tooMany(leavers, enabled); err != nil && !force {
		return err
	}
	return inBatches(ctx, s, src, "sync", roll, func(tx *access.Tx, one standing) {
		reason := ""
		if !one.member {
			reason = "no longer a member of " + src.Name
		}
		if u := access.Get[*access.User](tx.State, one.userID); u != nil {
			setDisabled(tx, u, src.Name, reason)
		}
	})
}

// uidsOn returns a user's uids on a listener. A person with no identity left goes by those that were unlinked,
// or they could keep their tokens by unlinking before they leave.
func uidsOn(state *access.State, u *access.User, listener string) (uids []string) {
	identities := state.IdentitiesOf(u.ID)
	if len(identities) == 0 && !u.Service && access.DirectoryOf(u) == "" {
		identities = u.Former
	}
	for _, identity := range identities {
		if uid, here := strings.CutPrefix(identity, listener+"/"); here {
			uids = append(uids, uid)
		}
	}
	return uids
}

// anyMember counts an owner as a member without asking.
func (s *Service) anyMember(ctx context.Context, src *source, pace *rate.Limiter, uids []string) (bool, error) {
	for _, uid := range uids {
		if slices.Contains(s.Owners, src.Name+"/"+uid) || slices.Contains(s.Owners, src.Name+"/"+strings.ToLower(uid)) {
			return true, nil
		}
		if err := pace.Wait(ctx); err != nil {
			return false, err
		}
		if member, err := isMember(ctx, src, uid); member || err != nil {
			return member, err
		}
	}
	return false, nil
}

func isMember(ctx context.Context, src *source, uid string) (bool, error) {
	ctx, cancel := context.WithTimeout(ctx, memberTimeout)
	defer cancel()
	return src.Roster.IsMember(ctx, uid)
}

// Screen refuses a direct message from someone who is not a member of its platform now. A message in a channel shows that they are.
func (s *Service) Screen(call *bot.Call) error {
	c := &call.Caller
	src := s.named(c.Listener.Name)
	if src == nil || src.Roster == nil || c.Channel != "" || c.Owner {
		return nil
	}
	member, err := isMember(context.Background(), src, c.UID)
	switch {
	case err != nil:
		return &bot.Error{Kind: bot.Unavailable, Msg: "I could not learn whether you are still a member here, so nothing was run. Try again.", Err: err}
	case !member:
		return bot.Errorf(bot.Denied, "I answer only members of my team's server, and you are not one.")
	}
	return nil
}
