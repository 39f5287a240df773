// Package scim is the SCIM 2.0 endpoint through which a provider pushes its people and groups.
//
// It is lenient on purpose. Providers bend the standard, and a request that is refused for an attribute
// that the bot does not use may have had a deactivation in it.
package scim

import (
	"bytes"
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/directory"
	"github.com/grantbot/grantbot/config"
)

const (
	maxBody = 4 << 20
	maxPage = 200
	maxName = 512

	coreSchemas    = "urn:ietf:params:scim:schemas:core:2.0:"
	messageSchemas = "urn:ietf:params:scim:api:messages:2.0:"
)

// A Service answers for one login.
type Service struct {
	login  string
	token  [sha256.Size]byte
	engine *access.Engine
	log    *slog.Logger
	site   func() string
}

// New returns a Service. site returns the address that /scim/v2 is under.
func New(settings config.SCIM, engine *access.Engine, log *slog.Logger, site func() string) *Service {
	return &Service{string(settings.Login), sha256.Sum256([]byte(settings.Token)), engine, log, site}
}

// A problem is an error in SCIM's own form.
type problem struct {
	status       int
	kind, detail string
}

func (p problem) Error() string { return p.detail }

func invalid(kind, detail string) error { return problem{http.StatusBadRequest, kind, detail} }

func notFound() error { return problem{http.StatusNotFound, "", "There is no such resource."} }

func taken(attribute string) error {
	return problem{http.StatusConflict, "uniqueness", "Another has that " + attribute + "."}
}

// A resource is the users, or the groups. Its methods return notFound for an id that is not there.
type resource interface {
	// find returns the ids of those that match, in an order that stays the same.
	find(state *access.State, wanted filter) []string
	show(state *access.State, id string, without []string) (object, error)
	// put stores all of one, and makes it if fresh is set.
	put(tx *access.Tx, id string, whole object, fresh bool) error
	patch(tx *access.Tx, id string, operations []operation) error
	delete(tx *access.Tx, id string) error
}

// Serve answers a request whose path has the values resource and id. admit may refuse one that has the right token.
func (s *Service) Serve(w http.ResponseWriter, r *http.Request, admit func() error) {
	status, answer, err := s.answer(w, r, admit)
	if err != nil {
		p := s.problemOf(err)
		status = p.status
		answer = object{"schemas": encode([]string{messageSchemas + "Error"}), "status": encode(strconv.Itoa(status)), "detail": encode(p.detail)}
		if p.kind != "" {
			answer["scimType"] = encode(p.kind)
		}
	}
	w.Header().Set("Content-Type", "application/scim+json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	if answer != nil {
		_, _ = w.Write(encode(answer)) // the client has gone
	}
}

func (s *Service) problemOf(err error) problem {
	if p, ok := errors.AsType[problem](err); ok {
		return p
	}
	e := bot.AsError(err)
	s.log.Warn("a SCIM request failed", "err", bot.Redact(err.Error()))
	switch e.Kind {
	case bot.Denied:
		return problem{http.StatusForbidden, "", e.Msg}
	case bot.TooLarge:
		return problem{http.StatusRequestEntityTooLarge, "", e.Msg}
	}
	return problem{http.StatusServiceUnavailable, "", e.Msg}
}

func (s *Service) answer(w http.ResponseWriter, r *http.Request, admit func() error) (status int, answer object, err error) {
	if !s.hasToken(r) {
		w.Header().Set("WWW-Authenticate", "Bearer")
		return 0, nil, problem{http.StatusUnauthorized, "", "Send the config's scim.token, as the header Authorization: Bearer TOKEN."}
	}
	state, err := s.engine.CatchUp()
	if err == nil {
		err = admit()
	}
	if err != nil {
		return 0, nil, err
	}
	name, id := strings.ToLower(r.PathValue("resource")), r.PathValue("id")
	kind := map[string]resource{"users": users{s}, "groups": groups{s}}[name]
	without := strings.Split(strings.ToLower(strings.ReplaceAll(r.URL.Query().Get("excludedAttributes"), " ", "")), ",")
	switch {
	case kind == nil && r.Method == http.MethodGet:
		answer, err = describe(name, id)
	case kind == nil:
		err = notFound()
	case r.Method == http.MethodGet && id == "":
		answer, err = list(state, kind, r.URL.Query(), without)
	case r.Method == http.MethodGet:
		answer, err = kind.show(state, id, without)
	default:
		return s.write(w, r, kind, without)
	}
	return http.StatusOK, answer, err
}

// hasToken also takes the token with no Bearer before it, as Okta sends it for a header of one's own.
func (s *Service) hasToken(r *http.Request) bool {
	token := r.Header.Get("Authorization")
	if scheme, rest, _ := strings.Cut(token, " "); strings.EqualFold(scheme, "Bearer") {
		token = rest
	}
	sum := sha256.Sum256([]byte(strings.TrimSpace(token)))
	return subtle.ConstantTimeCompare(sum[:], s.token[:]) == 1
}

// write makes the change that a request asks for. Users are disabled in that same change, before the provider hears of success.
func (s *Service) write(w http.ResponseWriter, r *http.Request, kind resource, without []string) (status int, answer object, err error) {
	id, status := r.PathValue("id"), http.StatusOK
	var body object
	var edit func(*access.Tx) error
	switch {
	case r.Method == http.MethodPost && id == "":
		id, status = access.NewID()+access.NewID(), http.StatusCreated
		edit = func(tx *access.Tx) error { return kind.put(tx, id, body, true) }
	case r.Method == http.MethodPut && id != "":
		edit = func(tx *access.Tx) error { return kind.put(tx, id, body, false) }
	case r.Method == http.MethodPatch && id != "":
		edit = func(tx *access.Tx) error {
			operations, err := operationsOf(body)
			if err != nil {
				return err
			}
			return kind.patch(tx, id, operations)
		}
	case r.Method == http.MethodDelete && id != "":
		status = http.StatusNoContent
		edit = func(tx *access.Tx) error { return kind.delete(tx, id) }
	default:
		return 0, nil, problem{http.StatusMethodNotAllowed, "", "That path does not take that method."}
	}
	if r.Method != http.MethodDelete {
		if body, err = readBody(w, r); err != nil {
			return 0, nil, err
		}
	}
	var after *access.State
	what := "SCIM " + r.Method + " " + r.PathValue("resource") + "/" + id
	err = s.engine.Maintain(context.WithoutCancel(r.Context()), directory.Caller(s.login), what, func(tx *access.Tx) error {
		if err := edit(tx); err != nil {
			return err
		}
		directory.Reconcile(tx, s.login)
		after = tx.State
		return nil
	})
	if err != nil || status == http.StatusNoContent {
		return status, nil, err
	}
	if status == http.StatusCreated {
		w.Header().Set("Location", s.location(r.PathValue("resource"), id))
	}
	answer, err = kind.show(after, id, without)
	return status, answer, err
}

func (s *Service) location(resource, id string) string {
	return s.site() + "/scim/v2/" + resource + "/" + id
}

func readBody(w http.ResponseWriter, r *http.Request) (object, error) {
	data, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
	if errors.As(err, new(*http.MaxBytesError)) {
		return nil, problem{http.StatusRequestEntityTooLarge, "", "The request is over the limit of 4 MiB."}
	}
	var body object
	if err != nil || json.Unmarshal(bytes.TrimPrefix(data, []byte("\ufeff")), &body) != nil || body == nil {
		return nil, invalid("invalidSyntax", "The body is not a JSON object.")
	}
	return body, nil
}

func list(state *access.State, kind resource, query url.Values, without []string) (object, error) {
	wanted, err := parseFilter(query.Get("filter"))
	if err != nil {
		return nil, err
	}
	start, count := 1, maxPage
	for name, number := range map[string]*int{"startIndex": &start, "count": &count} {
		if query.Get(name) == "" {
			continue
		}
		if *number, err = strconv.Atoi(query.Get(name)); err != nil {
			return nil, invalid("invalidValue", name+" must be a whole number.")
		}
	}
	start = max(start, 1)
	ids := kind.find(state, wanted)
	rest := ids[min(start-1, len(ids)):]
	shown := []object{}
	for _, id := range rest[:min(max(count, 0), maxPage, len(rest))] {
		one, err := kind.show(state, id, without)
		if err != nil {
			return nil, err
		}
		shown = append(shown, one)
	}
	return page(shown, start, len(ids)), nil
}

func page(shown []object, start, total int) object {
	return object{
		"schemas": encode([]string{messageSchemas + "ListResponse"}), "Resources": encode(shown),
		"totalResults": encode(total), "startIndex": encode(start), "itemsPerPage": encode(len(shown)),
	}
}
