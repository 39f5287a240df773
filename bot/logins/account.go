package logins

import (
	"context"
	"crypto/rand"
	"net/netip"
	"net/url"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/logins/internal/ras"
	"github.com/grantbot/grantbot/store"
)

// An account is someone at a RAS script, and what the script says of them.
type account struct {
	typed string // the name that the person gave
	name  string // the name that is sent: that of a user here may stand for another there
	ras.Person
}

// tie is the identity of the account: its script and uid. With no uid the name stands in,
// in a form that no uid has.
func (a *account) tie() string {
	if a.UID == "" {
		return store.TiePrefix + a.Script + "/name=" + url.QueryEscape(bot.FoldName(a.name))
	}
	return store.TiePrefix + a.Script + "/" + a.UID
}

// respelt returns the name under which an account with no uid got its user, if that is not quite this one.
func (a *account) respelt(state *access.State) string {
	if u := state.UserOf(a.tie()); u != nil && a.UID == "" {
		if first, _ := cutAuthenticator(u.Authenticator); first != a.name {
			return first
		}
	}
	return ""
}

// ask fills in the script's answer. With no uid, that may take two more questions.
// If the script admits the name as typed, but another spelling of it has the user, that one is the rival.
func (a *account) ask(ctx context.Context, o *outside, q ras.Question, state *access.State) (rival string, err error) {
	q.Name = a.name
	a.Person, _, err = o.script.Ask(ctx, q)
	if err != nil || !o.admits(&a.Person) {
		return "", err
	}
	// To the script, Lin and lin may be one person or two. The password must suit the one that has the user.
	rival = a.respelt(state)
	if rival != "" {
		a.name, q.Name = rival, rival
		a.Person, _, err = o.script.Ask(ctx, q)
		if err != nil || !a.Admitted {
			return rival, err
		}
	}
	if a.UID != "" || a.name == a.typed {
		return "", nil
	}
	// A yes for a name that the person did not give says nothing if any password gets one.
	// They would land in the user of whichever guest took their name first.
	q.Password = rand.Text()
	anyone, _, err := o.script.Ask(ctx, q)
	if !anyone.Admitted || anyone.Script != a.Script { // the guests of another script have users of their own
		return "", err
	}
	a.Person = ras.Person{}
	return rival, nil
}

func (s *Service) checkRAS(ctx context.Context, call *bot.Call, o *outside, a *account, password string, wrong error) (*Proof, error) {
	q := ras.Question{Password: password}
	if ip, err := netip.ParseAddr(call.Remote); err == nil && !call.Chat {
		q.IP = ip.Unmap().WithZone("").String()
	}
	var rival string
	attempt, err := s.consult(ctx, call, o, a.name, func(ctx context.Context) (err error) {
		rival, err = a.ask(ctx, o, q, s.engine.LastKnown())
		return err
	})
	switch {
	case err != nil:
		return nil, err
	case rival != "":
		return nil, bot.Errorf(bot.Conflict, "%s sent no uid, so I cannot tell you from %s, who has a user here. If that is you, write your name that way. If not, ask an admin.",
			bot.Code(o.name), bot.Code(rival))
	case !o.admits(&a.Person):
		return nil, wrong
	case a.UID != "" || s.engine.LastKnown().UserOf(a.tie()) != nil:
		attempt.right()
	} // else it stays counted: a script that admits any name must not let one caller make users without end
	return &Proof{via: o, account: a}, nil
}
