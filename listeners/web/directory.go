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

// ServeSCIM adds /scim/v2. A provider is nobody's user, so it needs the message permission that every caller has.
func (s *Server) ServeSCIM(service *scim.Service) {
	serve := func(w http.ResponseWriter, r *http.Request) {
		service.Serve(w, r, func() error {
			m := s.message(r)
			return s.host.Pipeline.Gate.Admit(r.Context(), m, s.endpoint.Permission(bot.FormatJSON))
		})
	}
	s.mount(route{"", "/scim/v2/{resource}", serve}, route{"", "/scim/v2/{resource}/{id}", serve})
}
