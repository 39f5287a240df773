package auth

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/devices"
	"github.com/grantbot/grantbot/bot/results"
)

// seats are the commands about all the places where a user is logged in.
type seats struct{ Core }

func (s seats) specs() []bot.Spec {
	return []bot.Spec{{
		Noun: "session", Verb: "list", Summary: "List the browsers and chats where you have logged in.", Private: true, Args: paged(), Run: s.list,
		Data: bot.DataOf[results.Seats](),
	}, {
		Noun: "session", Verb: "end", Summary: "Log one of your sessions out, or log out everywhere.", Run: s.end,
		Args: []bot.Arg{
			{Name: "id", Optional: true, Summary: "Its id, from the list."},
			{Name: "all", Type: bot.Bool, Flag: true, Summary: "Every browser and chat, this one too. Tokens and devices stay."},
		},
	}}
}

// viewSeat gives a session an id that tells nothing of its seat.
func viewSeat(session *access.Session, current bot.Seat) results.Seat {
	v := results.Seat{
		ID: fmt.Sprintf("%.5x", sha256.Sum256([]byte(session.ID))), Proof: bot.Proof(session.Proof), Current: session.ID == current.ID,
		Started: session.Started, Seen: session.Seen, Expires: session.Expires,
	}
	if strings.HasPrefix(session.ID, access.BrowserSeats) {
		v.Browser = cmp.Or(session.Label, "A browser")
	} else {
		v.Identity, _, _ = strings.Cut(session.ID, " ")
	}
	return v
}

func hasLapsed(session *access.Session, now time.Time) bool {
	idle := strings.HasPrefix(session.ID, access.BrowserSeats) && !access.Live(session.Seen.Add(devices.BrowserSeat("").Idle), now)
	return idle || !access.Live(session.Expires, now)
}

func (s seats) list(_ context.Context, call *bot.Call) (bot.Reply, error) {
	state := s.Engine.LastKnown()
	u, err := self(state, call)
	if err != nil {
		return bot.Reply{}, err
	}
	var all []results.Seat
	for _, session := range access.Owned[*access.Session](state, u.ID) {
		if !hasLapsed(session, s.Engine.Now()) {
			all = append(all, viewSeat(session, call.Seat))
		}
	}
	slices.SortFunc(all, func(a, b results.Seat) int { return cmp.Or(b.Started.Compare(a.Started), cmp.Compare(a.ID, b.ID)) })
	shown, p, err := cut(call, all)
	if err != nil {
		return bot.Reply{}, err
	}
	var lines []string
	for _, v := range shown {
		line := fmt.Sprintf("%s: %s, by %s, since %s", bot.Code(v.ID), cmp.Or(v.Browser, state.Show(v.Identity)), v.Proof, bot.When(v.Started))
		if v.Current {
			line += " (this one)"
		}
		lines = append(lines, line)
	}
	reply, err := bot.Answer(p.Text(lines, "You have no session. A linked identity needs none."), results.Seats{Sessions: list(shown), Paging: p})
	reply.Private = true
	return reply, err
}

func (s seats) end(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	id, all := bot.FoldName(call.Args.Get("id")), call.Args.Bool("all")
	if all == call.Args.Has("id") {
		return bot.Reply{}, bot.Errorf(bot.Invalid, "Give a session's id, or `--all`. `!!session list` shows the ids.")
	}
	err := s.Engine.Change(ctx, call, func(tx *access.Tx) error {
		u, err := self(tx.State, call)
		if err != nil {
			return err
		}
		found := false
		for _, session := range access.Owned[*access.Session](tx.State, u.ID) {
			if all || viewSeat(session, call.Seat).ID == id {
				tx.Delete(session)
				found = true
			}
		}
		if all {
			devices.LogOutLinks(tx, u.ID)
		} else if !found {
			return bot.Errorf(bot.NotFound, "You have no session %s. `!!session list` shows yours.", bot.Code(id))
		}
		return nil
	})
	if all {
		return bot.Say("You are logged out everywhere. In chat, `!!login` brings you back. Your tokens and devices still work."), err
	}
	return bot.Say("Logged the session %s out.", bot.Code(id)), err
}
