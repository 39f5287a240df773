package web

import (
	"errors"
	"mime"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/devices"
	"github.com/grantbot/grantbot/listeners/web/internal/page"
)

// ServePage adds the web page's routes. logins names the outside logins that its form offers.
func (s *Server) ServePage(service *devices.Service, logins []string) {
	mount := func(pattern string, handler http.HandlerFunc) { s.mount(route{"", pattern, handler}) }
	s.noSuchPage = page.Mount(mount, page.Options{
		Host: s.host, Devices: service, PublicURL: s.settings.PublicURL, Logins: logins, SignIns: &s.signIns,
		Secure:  s.settings.TLSCert != "" || strings.HasPrefix(s.settings.PublicURL, "https:"),
		Message: s.message, Form: readForm, Ask: s.ask, Status: status,
		Receipts: s.receipts, FormWithFiles: s.readFormWithFiles, Follow: s.followForPage, Download: sendFile,
	})
}

// Site returns the address that links to the page start with: the first public URL
// among the servers, or else the address of the first that listens, or else "".
func Site(servers []*Server) string {
	for _, s := range servers {
		if s.settings.PublicURL != "" {
			return s.settings.PublicURL
		}
	}
	for _, s := range servers {
		if s.Ready() != nil {
			continue
		}
		u, err := url.Parse(s.URL())
		if err != nil {
			continue
		}
		if net.ParseIP(u.Hostname()).IsUnspecified() {
			u.Host = net.JoinHostPort("localhost", u.Port())
		}
		return u.String()
	}
	return ""
}

// ask runs a message for a route that writes its own answer. A command has its own timeout.
func (s *Server) ask(w http.ResponseWriter, m *bot.Message) bot.Reply {
	liftDeadlines(w)
	reply := s.host.Ask(s.work, m)
	timeWrite(w)
	return reply
}

// readForm reads the query and a form body into r.Form. A field given twice is refused, since
// one of the two may have been slipped in by someone's name. Its errors quote no value.
func readForm(w http.ResponseWriter, r *http.Request) error {
	r.Body = http.MaxBytesReader(w, r.Body, maxBody)
	err := r.ParseForm()
	switch kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); {
	case err != nil || r.Method != http.MethodPost || kind == "application/x-www-form-urlencoded":
	case kind == "multipart/form-data":
		err = r.ParseMultipartForm(maxBody)
		if err == nil && len(r.MultipartForm.File) > 0 {
			return bot.Errorf(bot.Invalid, "Send each field as a value, not as a file.")
		}
	case r.ContentLength != 0: // or a person named in the body would be left out, and the device would act alone
		return bot.Errorf(bot.Invalid, "Send the body as a form, with the Content-Type application/x-www-form-urlencoded.")
	}
	if err != nil {
		if _, large := errors.AsType[*http.MaxBytesError](err); large {
			return bot.Errorf(bot.TooLarge, "The request is over the limit of 1 MiB.")
		}
		return bot.Errorf(bot.Invalid, "The request is not a well-formed form. Percent-encode each value.")
	}
	if r.Method != http.MethodPost && r.ContentLength != 0 {
		return bot.Errorf(bot.Invalid, "Only a POST may have a body.")
	}
	for _, values := range r.Form {
		if len(values) > 1 {
			return bot.Errorf(bot.Invalid, "The request gives a field twice. Percent-encode each value.")
		}
	}
	return nil
}
