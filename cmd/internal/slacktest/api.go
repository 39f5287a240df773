package slacktest

import (
	"cmp"
	"encoding/json"
	"maps"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A method is one of the Web API's.
type method struct {
	scope     string
	perMinute int
	serve     func(url.Values) object
}

func (s *Server) methods() map[string]method {
	return map[string]method{
		"apps.connections.open":        {"", 50, s.openConnection},
		"auth.test":                    {"", 100, s.authTest},
		"chat.postMessage":             {"chat:write", 60, s.postMessage},
		"chat.update":                  {"chat:write", 50, s.updateMessage},
		"conversations.info":           {"channels:read", 50, s.channelInfo},
		"conversations.open":           {"im:write", 50, s.openConversation},
		"files.completeUploadExternal": {"files:write", 100, s.completeUpload},
		"files.getUploadURLExternal":   {"files:write", 100, s.beginUpload},
		"files.info":                   {"files:read", 100, s.fileInfo},
		"usergroups.list":              {"usergroups:read", 20, s.listGroups},
		"users.info":                   {"users:read", 100, s.userInfo},
		"views.open":                   {"", 100, s.openView},
	}
}

// Scopes returns what the bot's token has: those of the methods, and of the events that are sent.
func (s *Server) Scopes() []string {
	scopes := []string{"app_mentions:read", "channels:history", "commands", "groups:history", "groups:read", "im:history", "mpim:history"}
	for m := range maps.Values(s.methods()) {
		scopes = append(scopes, m.scope)
	}
	slices.Sort(scopes)
	return slices.Compact(scopes)[1:] // the first is the empty one
}

func (s *Server) serveAPI(w http.ResponseWriter, r *http.Request) {
	name, args := r.PathValue("method"), readArguments(r)
	token := cmp.Or(bearer(r), args.Get("token"))
	s.mu.Lock()
	defer s.mu.Unlock()
	s.counts[name]++
	m, known := s.methods()[name]
	granted := slices.DeleteFunc(s.Scopes(), func(scope string) bool { return slices.Contains(s.switches.NoScopes, scope) })
	var answer object
	switch {
	case !known:
		answer = s.broken("unknown_method", "%s", name)
	case token != BotToken && token != AppToken:
		answer = refusal("invalid_auth")
	case slices.Contains(s.switches.Revoked, token):
		answer = refusal("token_revoked")
	case (token == AppToken) != (name == "apps.connections.open"):
		answer = refusal("not_allowed_token_type")
	case m.scope != "" && !slices.Contains(granted, m.scope):
		answer = object{"ok": false, "error": "missing_scope", "needed": m.scope, "provided": strings.Join(granted, ",")}
	case s.switches.Refuse[name] != "":
		answer = refusal(s.switches.Refuse[name])
	default:
		if wait := s.limit(name, args.Get("channel"), m.perMinute); wait > 0 {
			s.counts["429"]++
			w.Header().Set("Retry-After", strconv.Itoa(int(math.Ceil(wait.Seconds()))))
			http.Error(w, `{"ok":false,"error":"ratelimited"}`, http.StatusTooManyRequests)
			return
		}
		w.Header().Set("X-OAuth-Scopes", strings.Join(granted, ","))
		answer = m.serve(args)
	}
	s.sample(responseType(name), answer)
	w.Header().Set("Content-Type", "application/json; charset=utf-8")
	_, _ = w.Write(encode(answer)) // the client may have gone
}

func bearer(r *http.Request) string {
	return strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
}

// readArguments takes a form or JSON, as Slack does. A value that is not text stays JSON.
func readArguments(r *http.Request) url.Values {
	if !strings.HasPrefix(r.Header.Get("Content-Type"), "application/json") {
		_ = r.ParseForm() // what cannot be read is then missing
		return r.PostForm
	}
	var fields map[string]json.RawMessage
	_ = json.NewDecoder(r.Body).Decode(&fields) // likewise
	args := url.Values{}
	for name, raw := range fields {
		text := string(raw)
		_ = json.Unmarshal(raw, &text)
		args.Set(name, text)
	}
	return args
}

// responseType returns ChatUpdateResponse for chat.update.
func responseType(method string) (name string) {
	for part := range strings.SplitSeq(method, ".") {
		name += strings.ToUpper(part[:1]) + part[1:]
	}
	return name + "Response"
}

// limit returns how long a call has to wait. A method may use a minute's calls at once; messages have a short burst in each channel.
func (s *Server) limit(name, channel string, perMinute int) time.Duration {
	if s.switches.Limit[name] > 0 {
		s.switches.Limit[name]--
		return time.Second
	}
	step, burst, now := time.Minute/time.Duration(perMinute), time.Minute, s.now()
	if name == "chat.postMessage" {
		name, burst = name+channel, 8*time.Second
	}
	whole := now.Add(max(s.buckets[name].Sub(now), 0) + step)
	if wait := whole.Sub(now) - burst; wait > 0 {
		return wait
	}
	s.buckets[name] = whole
	return 0
}

func (s *Server) authTest(url.Values) object {
	return object{"ok": true, "url": s.URL + "/", "team": "Home", "user": "grantbot", "team_id": Team, "user_id": Bot, "bot_id": botID, "is_enterprise_install": false}
}
