package triggers

import (
	"context"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/store"
)

// prepare reads a command as its maker's chat would, with people and channels in their standard form.
// Both the maker and a schedule of theirs must be allowed it now.
func (s *Service) prepare(ctx context.Context, call *bot.Call, text string) (*bot.Call, error) {
	command, err := s.Parser.Parse(call.Catalog, text, true)
	if err != nil {
		return nil, err
	}
	spec, err := call.Catalog.Lookup(command.Noun, command.Verb)
	if err != nil {
		return nil, err
	}
	if err := checkUnattended(spec, command); err != nil {
		return nil, err
	}
	if _, err := s.Gate.Prepare(ctx, call.Message, command); err != nil {
		return nil, err
	}
	later := *call.Message
	later.Caller.Via = bot.ViaSchedule
	prepared, err := s.Gate.Prepare(ctx, &later, command)
	switch {
	case err == nil:
		return prepared, checkUnattended(spec, bot.Command{Args: prepared.Args}) // a default may be a secret
	case bot.AsError(err).Kind == bot.Denied:
		return nil, bot.Errorf(bot.Denied, "You may run that yourself, but a schedule of yours may not: a rule forbids it, or you have it by a role that you took.")
	}
	return nil, err
}

// usersNamed returns who has each user's name among a call's arguments now.
func usersNamed(state *access.State, call *bot.Call) map[string]string {
	users := map[string]string{}
	for _, a := range call.Spec.Args {
		for _, value := range call.Args[a.Name] {
			if a.Type == bot.Subject && !strings.Contains(value, "/") {
				users[value] = idOfUser(state, value)
			}
		}
	}
	return users
}

func idOfUser(state *access.State, name string) string {
	if u := state.UserNamed(name); u != nil {
		return u.ID
	}
	return ""
}

// checkUsers refuses an order that names a user whose name has changed hands. Otherwise taking a free name would gain what was meant for another.
func checkUsers(state *access.State, order store.Order) error {
	for name, id := range order.Users {
		if idOfUser(state, name) != id {
			return bot.Errorf(bot.Conflict, "The name %s no longer stands for whom it did. Make the schedule again.", bot.Code(name))
		}
	}
	return nil
}

// placeFor returns where a new schedule's results go, and the permission that this needs. The place where it was asked for needs none.
func (s *Service) placeFor(ctx context.Context, call *bot.Call, announce string) (to store.Address, needs string, err error) {
	c := &call.Caller
	switch {
	case announce != "" && announce != c.Channel:
		if to, err = s.address(announce); err != nil {
			return to, "", bot.Errorf(bot.Invalid, "%s is not a channel of a chat listener.", bot.Code(announce))
		}
		needs = "bot:run:post:run:" + shiro.Fold(announce)
		return to, needs, call.Require(ctx, needs)
	case !call.Chat:
	case c.Channel == "":
		to.Identity = c.Identity()
	case call.Thread != "": // a private thread has fewer readers than its parent
		to.Channel = c.Listener.Qualify(call.Thread)
	default:
		to.Channel = c.Channel
	}
	return to, "", nil
}

// noteOn returns a line for each way in which a run differs from what its maker might expect.
func noteOn(prepared *bot.Call, to store.Address) (lines string) {
	if job := prepared.Spec.Job; job != nil && job.Confirm {
		lines += "\nYou will not be asked to confirm it."
	}
	if needs, _ := prepared.NeedsApproval(); needs { // a run reports a rule that fails
		lines += "\nEach run will wait for approval."
	}
	if to == (store.Address{}) {
		lines += "\nOnly trouble is told, since it has no `--announce`."
	}
	return lines
}
