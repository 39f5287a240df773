package web

import (
	"context"
	"net/http"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/directory/scim"
	"github.com/grantbot/grantbot/listeners/web/internal/page"
)

// OfferSignIns puts a button on the login page for each of some logins. start returns where a browser with a secret signs in.
// Without passwords, the page has no form. Call it before Run.
func (s *Server) OfferSignIns(logins []string, passwords bool, start func(ctx context.Context, login, secret string) (string, error)) {
	s.signIns = page.SignIns{Names: logins, NoPassword: !passwords, Start: start}
}

// ServeSCIM adds /scim/v2, which with no service only says how to turn it on.
// A provider is nobody's user, so it needs the message permission that every caller has.
func (s *Server) ServeSCIM(service *scim.Service) {
	serve := func(w http.ResponseWriter, r *http.Request) {
		if service == nil {
			fail(w, bot.Errorf(bot.NotFound, "SCIM is off. `scim:` in the config turns it on."))
			return
		}
		service.Serve(w, r, func() error { return s.host.Pipeline.Gate.Admit(r.Context(), s.message(r), s.admitted) })
	}
	s.mount(route{"", "/scim/v2/{resource}", serve}, route{"", "/scim/v2/{resource}/{id}", serve})
}
