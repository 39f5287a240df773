package discordtest

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A Fault is an answer given in place of the usual one.
type Fault struct {
	Route  string // a pattern, such as "POST /channels/{channel}/messages"
	Status int
	Code   int // Discord's own; with none, and any status but 429, the body is a proxy's page
	Times  int // once, if 0
	// Handled has the request take effect all the same, as when only its answer is lost.
	Handled    bool
	RetryAfter time.Duration
	Global     bool
}

// Fail queues a Fault.
func (s *Server) Fail(f Fault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f.Times = max(f.Times, 1)
	s.faults = append(s.faults, &f)
}

type answer struct {
	status int
	body   Object
}

func ok(body Object) answer { return answer{http.StatusOK, body} }

func refusal(status, code int, message string) answer {
	return answer{status, Object{"code": code, "message": message}}
}

// invalid refuses what a correct bot never sends, and fails the test.
func (s *Server) invalid(code int, format string, args ...any) answer {
	s.t.Errorf("the bot broke a rule of Discord's: "+format, args...)
	return refusal(http.StatusBadRequest, code, "Invalid Form Body")
}

// refuseMessage answers a message that check did not pass.
func (s *Server) refuseMessage(err error) answer {
	if errors.Is(err, errFiltered) {
		return refusal(http.StatusBadRequest, 240000, "Message blocked by harmful links filter")
	}
	return s.invalid(50035, "%v", err)
}

func (s *Server) route(mux *http.ServeMux) {
	for pattern, handler := range map[string]func(*http.Request, http.Header) answer{
		"GET /gateway/bot":                                   s.getGateway,
		"GET /users/@me":                                     func(*http.Request, http.Header) answer { return ok(userObject(Bot)) },
		"GET /oauth2/applications/@me":                       s.getApplication,
		"GET /channels/{channel}":                            s.getChannel,
		"GET /guilds/{guild}/members/{user}":                 s.getMember,
		"POST /users/@me/channels":                           s.openDM,
		"POST /channels/{channel}/messages":                  s.createMessage,
		"PATCH /channels/{channel}/messages/{message}":       s.editMessage,
		"DELETE /channels/{channel}/messages/{message}":      s.deleteMessage,
		"PUT /applications/{app}/commands":                   s.putCommands,
		"POST /interactions/{id}/{token}/callback":           s.callback,
		"POST /webhooks/{app}/{token}":                       s.followUp,
		"PATCH /webhooks/{app}/{token}/messages/{original}":  s.editOriginal,
		"DELETE /webhooks/{app}/{token}/messages/{original}": s.deleteOriginal,
	} {
		mux.HandleFunc(strings.Replace(pattern, " ", " /api/v9", 1), func(w http.ResponseWriter, r *http.Request) {
			body, err := io.ReadAll(r.Body)
			if err != nil {
				return
			}
			r.Body = io.NopCloser(bytes.NewReader(body))
			a := s.serve(pattern, r, w.Header(), handler)
			w.WriteHeader(a.status)
			if a.body != nil {
				_ = json.NewEncoder(w).Encode(a.body) // the bot may have gone
			} else if a.status >= 400 {
				_, _ = io.WriteString(w, "<html>"+http.StatusText(a.status)+"</html>")
			}
		})
	}
}

func (s *Server) serve(pattern string, r *http.Request, header http.Header, handler func(*http.Request, http.Header) answer) answer {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.counts[pattern]++
	if !strings.HasPrefix(r.UserAgent(), "DiscordBot (") {
		return s.invalid(0, "the user agent %q", r.UserAgent())
	}
	if r.PathValue("token") == "" { // an interaction needs no bot token, and is outside the global limit
		if r.Header.Get("Authorization") != "Bot "+s.switches.Token {
			return refusal(http.StatusUnauthorized, 0, "401: Unauthorized")
		}
		s.recent = slices.DeleteFunc(s.recent, func(t time.Time) bool { return time.Since(t) >= time.Second })
		if len(s.recent) >= 50 {
			return s.limited(header, time.Until(s.recent[0].Add(time.Second)), true)
		}
		s.recent = append(s.recent, time.Now())
	}
	i := slices.IndexFunc(s.faults, func(f *Fault) bool { return f.Route == pattern && f.Times > 0 })
	if i < 0 {
		return handler(r, header)
	}
	f := s.faults[i]
	f.Times--
	if f.Handled {
		handler(r, header)
	}
	switch {
	case f.Status == http.StatusTooManyRequests:
		return s.limited(header, f.RetryAfter, f.Global)
	case f.Code != 0:
		return refusal(f.Status, f.Code, http.StatusText(f.Status))
	}
	return answer{status: f.Status}
}

func (s *Server) limited(header http.Header, wait time.Duration, global bool) answer {
	s.counts["429"]++
	header.Set("Retry-After", strconv.Itoa(int(wait.Seconds())+1))
	if global {
		header.Set("X-RateLimit-Global", "true")
	}
	return answer{http.StatusTooManyRequests, Object{"message": "You are being rate limited.", "retry_after": wait.Seconds(), "global": global}}
}

type window struct {
	ends time.Time
	used int
}

// take uses one of the requests that a bucket allows in each window, and returns how long to wait if it has none left.
func (s *Server) take(bucket string, limit int, header http.Header) time.Duration {
	w := s.windows[bucket]
	if limit == 0 {
		return 0
	}
	if w == nil || !time.Now().Before(w.ends) {
		w = &window{ends: time.Now().Add(s.switches.ChannelWindow)}
		s.windows[bucket] = w
	}
	w.used++
	left := time.Until(w.ends) + time.Millisecond
	header.Set("X-RateLimit-Limit", strconv.Itoa(limit))
	header.Set("X-RateLimit-Remaining", strconv.Itoa(max(limit-w.used, 0)))
	header.Set("X-RateLimit-Reset-After", fmt.Sprintf("%.3f", left.Seconds()))
	if w.used > limit {
		return left
	}
	return 0
}

func (s *Server) getGateway(*http.Request, http.Header) answer {
	return ok(Object{"url": s.socketURL("first"), "shards": 1, "session_start_limit": Object{
		"total": 1000, "remaining": 1000 - s.switches.SessionsUsed - s.counts["identify"], "reset_after": 3600_000, "max_concurrency": 16,
	}})
}

func (s *Server) getApplication(*http.Request, http.Header) answer {
	flags := 1 << 19
	if s.switches.NoContent {
		flags = 0
	}
	return ok(Object{"id": App, "name": "grantbot", "flags": flags, "bot_public": s.switches.Public})
}

func (s *Server) getChannel(r *http.Request, _ http.Header) answer {
	if id := r.PathValue("channel"); id == Hidden || id == Locked {
		return refusal(http.StatusForbidden, 50001, "Missing Access")
	} else if guildOf(id) != "" && id != Gone || isDM(id) {
		return ok(channelObject(id))
	}
	return refusal(http.StatusNotFound, 10003, "Unknown Channel")
}

func (s *Server) getMember(r *http.Request, _ http.Header) answer {
	user := r.PathValue("user")
	if _, given := s.roles[user]; s.left[user] || !given && !slices.Contains([]string{Ada, Lin, Sam, Bot}, user) {
		return refusal(http.StatusNotFound, 10007, "Unknown Member")
	}
	member := s.memberObject(r.PathValue("guild"), user)
	member["user"] = userObject(user)
	return ok(member)
}

func (s *Server) openDM(r *http.Request, _ http.Header) answer {
	var body struct {
		User string `json:"recipient_id"`
	}
	if json.NewDecoder(r.Body).Decode(&body) != nil || body.User == "" {
		return s.invalid(50035, "a direct message with no recipient")
	}
	return ok(channelObject(DM(body.User)))
}
