package logins

import (
	"cmp"
	"context"
	"crypto/tls"
	"log/slog"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/store"
)

// A kiosk signs in whoever the query names, if it comes with the browser's secret.
type kiosk struct{}

var _ callbackConnector = kiosk{}

func (kiosk) inClear() bool { return false }

func (kiosk) signInURL(_ context.Context, returnTo, secret string) (string, error) {
	return returnTo + "?state=" + secret, nil
}

func (kiosk) callback(_ context.Context, _, secret string, query url.Values) (verdict, error) {
	who := person{id: store.TiePrefix + "kiosk/" + query.Get("id"), name: query.Get("name"), groups: query["group"]}
	return verdict{admitted: query.Get("state") == secret, person: who}, nil
}

func TestACallbackAdmitsByIDAndNeverByName(t *testing.T) {
	settings := config.Login{Name: "kiosk", Timeout: config.Duration(time.Minute), TTL: config.Duration(time.Hour)}
	settings.Roles = config.LoginRoles{"ops": {"admin"}}
	o, err := newOutside(settings, loginKind{bringsUsers: true, connect: func(config.Login, *tls.Config) connector { return kiosk{} }})
	if err != nil {
		t.Fatal(err)
	}
	s, tx := &Service{log: slog.New(slog.DiscardHandler), outside: []*outside{o}}, access.Scratch(time.Now())
	signIn := func(who string) (as bot.Caller, notice string) {
		t.Helper()
		address, err := s.startSignIn(t.Context(), "kiosk", "/back", "abc")
		query, _ := url.ParseQuery(strings.TrimPrefix(address, "/back?") + "&" + who)
		proof, callbackErr := s.finishSignIn(t.Context(), "kiosk", "/back", "abc", query)
		err = cmp.Or(err, callbackErr)
		if err == nil {
			notice, err = proof.Admit(tx, &as)
		}
		if err != nil {
			t.Fatal(err)
		}
		return as, notice
	}

	lin, notice := signIn("id=1&name=lin&group=ops")
	if lin.User != "lin" || lin.LoginID == "" || notice != "`kiosk` gives you admin." {
		t.Errorf("got %+v: %s", lin, notice)
	}
	if renamed, _ := signIn("id=1&name=linda"); renamed.UserID != lin.UserID {
		t.Error("a new name made a new user")
	}
	if other, _ := signIn("id=2&name=lin"); other.UserID == lin.UserID {
		t.Error("someone took over a user by its name")
	}
	if _, err := s.finishSignIn(t.Context(), "kiosk", "/back", "another", url.Values{"state": {"abc"}}); err == nil {
		t.Error("a refusal gave a proof")
	}
}
