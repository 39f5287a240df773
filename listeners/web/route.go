package web

import (
	"net/http"

	"github.com/grantbot/grantbot/bot"
)

// A route is one path that a Server answers.
type route struct {
	// method is the one that the route takes; any other is refused in the API's own shape.
	// Without one the handler judges the method, and path may be any pattern of http.ServeMux.
	method  string
	path    string
	handler http.HandlerFunc
}

// mount is the one way that a Server gains routes. Call it before Run.
func (s *Server) mount(routes ...route) {
	for _, r := range routes {
		s.mux.Handle(r.path, r)
	}
}

func (r route) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	isHead := request.Method == http.MethodHead && r.method == http.MethodGet
	if r.method != "" && bearerToken(request) != "" {
		w = challenger{w}
	}
	if r.method == "" || request.Method == r.method || isHead {
		r.handler(w, request)
		return
	}
	w.Header().Set("Allow", r.method)
	_ = write(w, http.StatusMethodNotAllowed, bot.Failure(bot.Errorf(bot.Invalid, "%s takes %s.", r.path, r.method)))
}
