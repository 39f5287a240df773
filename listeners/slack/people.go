package slack

import (
	"context"
	"errors"
	"regexp"
	"slices"
	"sync/atomic"
	"time"

	"github.com/slack-go/slack"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/limit"
)

// In a minute Slack tells of 100 people, and lists the user groups 20 times. A burst and a minute's refill add up to that.
const (
	slackWindow = time.Minute
	peopleBurst = 50
	groupsBurst = 10
	reusable    = slackWindow / groupsBurst
)

// These keep a name from standing for an id, in a call or in a mention.
var (
	userID    = regexp.MustCompile(`^[UW][A-Z0-9]{1,20}$`)
	groupID   = regexp.MustCompile(`^S[A-Z0-9]{1,20}$`)
	channelID = regexp.MustCompile(`^[CGD][A-Z0-9]{1,20}$`)
)

// An answer is the last thing that Slack said to one question.
type answer[T any] struct {
	changes atomic.Int64 // counts the events that have told of a change

	asking turn // guards the rest
	value  T
	asked  time.Time
	as     int64 // what changes was when it was asked
}

// get asks Slack each time, so that no missed event can leave a right standing. Only where that would pass Slack's
// rate limit does it use the last answer, and only if that is a few seconds old and no change has been announced.
func (a *answer[T]) get(ctx context.Context, now func() time.Time, rate *limit.Limiter, ask func() (T, error)) (value T, err error) {
	if err := a.asking.take(ctx); err != nil {
		return value, err
	}
	defer a.asking.release()
	asked, changes := now(), a.changes.Load()
	if rate.Take("", asked) > 0 && changes == a.as && asked.Sub(a.asked) <= reusable {
		return a.value, nil
	}
	value, err = ask()
	if err == nil {
		a.value, a.asked, a.as = value, asked, changes
	}
	return value, err
}

// person returns someone's account, or nil if Slack shows the bot none.
func (w *wire) person(ctx context.Context, uid string) (*slack.User, error) {
	if !userID.MatchString(uid) {
		return nil, nil
	}
	last := kept(w.people, uid, func() *answer[*slack.User] { return &answer[*slack.User]{asking: newTurn()} })
	return last.get(ctx, w.term.Host.Engine.Now, w.peopleRate, func() (*slack.User, error) {
		user, err := read(ctx, w.api, "users.info", func(ctx context.Context) (*slack.User, error) { return w.api.GetUserInfoContext(ctx, uid) })
		if code := codeOf(err); code == "user_not_found" || code == "user_not_visible" {
			return nil, nil
		}
		return user, err
	})
}

func (w *wire) personChanged(uid string) {
	if last, known := w.people.Get(uid); known {
		last.changes.Add(1)
	}
}

// allGroups returns the workspace's user groups with their members. A disabled group is not among them.
func (w *wire) allGroups(ctx context.Context) ([]slack.UserGroup, error) {
	return w.userGroups.get(ctx, w.term.Host.Engine.Now, w.groupsRate, func() ([]slack.UserGroup, error) {
		groups, err := read(ctx, w.api, "usergroups.list", func(ctx context.Context) ([]slack.UserGroup, error) {
			return w.api.GetUserGroupsContext(ctx, slack.GetUserGroupsOptionIncludeUsers(true))
		})
		if code := codeOf(err); code == "plan_upgrade_required" || code == "paid_teams_only" { // a free workspace has none
			return nil, nil
		}
		return slices.DeleteFunc(groups, func(g slack.UserGroup) bool { return g.DateDelete != 0 }), err
	})
}

// listedIn returns the groups that list someone, whatever has become of their account.
func (w *wire) listedIn(ctx context.Context, uid string) (groups []string, err error) {
	all, err := w.allGroups(ctx)
	for _, group := range all {
		if slices.Contains(group.Users, uid) {
			groups = append(groups, w.term.Endpoint.Group(group.ID))
			w.names.Put(group.ID, knownName{name: group.Handle})
		}
	}
	return groups, err
}

// Groups implements bot.Messenger. Someone whom the bot would not hear has none, so that a request of theirs
// does not run on a group's rights once their account is deactivated.
func (w *wire) Groups(ctx context.Context, channel, uid string) ([]string, error) {
	if channel == "" {
		return nil, nil
	}
	groups, err := w.listedIn(ctx, uid)
	if err != nil || groups == nil {
		return nil, err
	}
	if _, err := w.admit(ctx, uid, ""); errors.As(err, new(outsider)) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return groups, nil
}

// GroupsAmong implements bot.GroupFinder.
func (w *wire) GroupsAmong(ctx context.Context, uid string, among []string) ([]string, error) {
	groups, err := w.listedIn(ctx, uid)
	return slices.DeleteFunc(groups, func(group string) bool { return !slices.Contains(among, group) }), err
}

// An outsider is why someone is not heard, as it is told to them.
type outsider string

func (o outsider) Error() string { return string(o) }

// admit returns the account of someone whom the bot hears. For anyone else the error is an outsider.
// team is the workspace that their message came from, if it said.
func (w *wire) admit(ctx context.Context, uid, team string) (*slack.User, error) {
	self, err := w.identify(ctx)
	if err != nil {
		return nil, err
	}
	user, err := w.person(ctx, uid)
	switch {
	case err != nil:
		return nil, err
	case user == nil:
		return nil, outsider("I do not answer people from other workspaces.")
	case user.Deleted:
		return nil, outsider("I do not answer deactivated accounts.")
	case user.IsBot || uid == "USLACKBOT":
		return nil, outsider("I do not answer bots.")
	case !w.belongs(self, user, team):
		return nil, outsider("I do not answer people from other workspaces.")
	case (user.IsRestricted || user.IsUltraRestricted) && !w.settings.Guests:
		return nil, outsider("I do not answer guests.")
	}
	return user, nil
}

// belongs reports whether someone is in the bot's workspace, or in one that the config lists.
// In an Enterprise Grid, an account names one workspace and may be in several.
func (w *wire) belongs(self *slack.AuthTestResponse, user *slack.User, team string) bool {
	if self.EnterpriseID != "" && user.Enterprise.EnterpriseID == self.EnterpriseID && slices.Contains(user.Enterprise.Teams, self.TeamID) {
		return true
	}
	heard := func(team string) bool {
		return team == self.TeamID && !user.IsStranger || slices.Contains(w.settings.Teams, team)
	}
	return user.TeamID != "" && heard(user.TeamID) && (team == "" || heard(team))
}

// unanswered refuses a command because Slack did not say something that the decision needs.
func unanswered(what string, err error) error {
	text := "Slack did not tell me " + what + ", so nothing was run. Try again."
	if refusal, _ := errors.AsType[slack.SlackErrorResponse](err); refusal.Err == "missing_scope" {
		text = "I cannot ask Slack " + what + ", so nothing was run. My app lacks the scope " + bot.Code(refusal.Needed) + "."
	}
	return &bot.Error{Kind: bot.Unavailable, Msg: text, Err: err}
}
