package logins

import (
	"context"
	"fmt"
	"math"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/config"
)

// Screen holds a command to the limits of the caller's outside login, and notes that the login is in use.
// Help and the session commands are never refused, so that people can see where they stand.
func (s *Service) Screen(call *bot.Call) error {
	if call.Caller.LoginID == "" || call.Request != "" { // a request met the limits when it was made
		return nil
	}
	login, now := access.Get[*access.Login](s.engine.LastKnown(), call.Caller.LoginID), s.engine.Now()
	if login == nil {
		return bot.Errorf(bot.Unauthenticated, "Your login has run out. Log in again.")
	}
	s.touch(call, login, now)
	limits, via := login.Limits, bot.Code(login.Via)
	switch {
	case call.Spec.Builtin() && (call.Spec.Noun == "session" || call.Spec.Noun == "help"):
		return nil
	case limits.Muted:
		return bot.Errorf(bot.Denied, "%s does not let you send commands: you lack `can_msg` there.", via)
	case limits.NoDirect && call.Chat && call.Caller.Channel == "":
		return bot.Errorf(bot.Denied, "%s does not let you use direct messages: you lack `allow_pm` there. Ask in a channel.", via)
	case limits.MaxLength > 0 && length(call) > limits.MaxLength:
		return bot.Errorf(bot.TooLarge, "%s limits your commands to %s, so that one was not run.", via, bot.Count(limits.MaxLength, "character"))
	case config.TraitsOf(call.Caller.Listener.Kind).Pages && call.Seat.ID != "" && call.Spec.Builtin():
		return nil // one view of the web page is several commands, which a delay would break
	}
	if wait := s.post(login, now); wait > 0 {
		return bot.Errorf(bot.Limited, "%s has you wait between commands, so that one was not run. Try again in %.0f s.", via, math.Ceil(wait.Seconds()))
	}
	return nil
}

// length counts a command as it was typed or, where it came in parts, its name and values.
func length(call *bot.Call) int {
	if call.Command == nil {
		return utf8.RuneCountInString(strings.TrimSpace(call.Text))
	}
	n := len(call.Spec.Name())
	for name := range call.Command.Args {
		n += 1 + utf8.RuneCountInString(call.Command.Args.Get(name))
	}
	return n
}

// post notes a command, or returns how long its user must wait. A second login does not shorten that.
func (s *Service) post(login *access.Login, now time.Time) (wait time.Duration) {
	if login.Limits.Delay == 0 {
		return 0
	}
	s.posts.Update(login.User, func(last time.Time, known bool) time.Time {
		if known && now.Sub(last) < login.Limits.Delay {
			wait = login.Limits.Delay - now.Sub(last)
			return last
		}
		return now
	})
	return wait
}

func idleEnd(login *access.Login, now time.Time) time.Time {
	if end := now.Add(login.Limits.Idle); end.Before(login.Latest) {
		return end
	}
	return login.Latest
}

// touch moves on the end of a login with idle_kick. It writes only now and then, so the kick may come a sixtieth early.
func (s *Service) touch(call *bot.Call, login *access.Login, now time.Time) {
	if login.Limits.Idle == 0 || idleEnd(login, now).Sub(login.Expires) <= login.Limits.Idle/60 {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	err := s.engine.Maintain(ctx, &call.Caller, "", func(tx *access.Tx) error {
		if current := access.Get[*access.Login](tx.State, login.ID); current != nil {
			used := *current
			used.Expires = idleEnd(current, now)
			tx.Put(&used)
		}
		return nil
	})
	if err != nil {
		s.log.Warn("cannot note a login's use", "err", err)
	}
}

// Limits puts a login's limits in words, one phrase each.
func Limits(l access.LoginLimits) (phrases []string) {
	add := func(applies bool, phrase string) {
		if applies {
			phrases = append(phrases, phrase)
		}
	}
	idle := fmt.Sprintf("%g s", l.Idle.Seconds())
	if l.Idle%time.Minute == 0 {
		idle = fmt.Sprintf("%.0f min", l.Idle.Minutes())
	}
	add(l.Muted, "no commands")
	add(l.NoDirect, "no direct messages")
	add(l.MaxLength > 0, bot.Count(l.MaxLength, "character")+" a command")
	add(l.Delay > 0, fmt.Sprintf("%.0f s between commands", l.Delay.Seconds()))
	add(l.Idle > 0, "logged out after "+idle+" idle")
	return phrases
}
