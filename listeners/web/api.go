package web

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/config"
)

const (
	maxBody = 1 << 20
	// maxFileBody has room for a 4 MiB policy file once it is escaped as JSON.
	maxFileBody = 9 << 20
	// maxPolicyBody has room for the largest one.
	maxPolicyBody = 2*config.MaxLargePolicyBytes + maxBody
)

// message starts a Message from nobody.
func (s *Server) message(r *http.Request) *bot.Message {
	return &bot.Message{Caller: bot.Caller{Listener: s.endpoint}, Format: bot.FormatJSON, Remote: s.remote(r), Addressed: true, Private: true}
}

// permitted checks that the bearer token has a permission, through the same gate as a command.
func (s *Server) permitted(r *http.Request, permission string) (*bot.Message, error) {
	m, err := s.authenticated(r)
	if err != nil {
		return nil, err
	}
	return m, s.host.Pipeline.Gate.Admit(r.Context(), m, s.admitted, permission)
}

// run runs a message, and answers the request.
func (s *Server) run(w http.ResponseWriter, r *http.Request, m *bot.Message) {
	liftDeadlines(w) // a command has its own timeout
	conversation := &exchange{w: w, r: r}
	m.Conversation = conversation
	s.host.Pipeline.Handle(s.work, m)
	if !conversation.sent {
		fail(w, errors.New("no reply"))
	}
}

func (s *Server) check(w http.ResponseWriter, r *http.Request) {
	permission, invalid := queryPermission(r.URL.RawQuery)
	if invalid != nil {
		if _, err := s.authenticated(r); err != nil {
			invalid = err
		}
		fail(w, invalid)
		return
	}
	m, err := s.permitted(r, permission)
	if err != nil {
		fail(w, err)
		return
	}
	w.Header()["X-Grantbot-User"] = []string{url.PathEscape(m.Caller.User)}
	// A name has nothing that JSON would escape.
	_ = writeJSON(w, http.StatusOK, []byte(`{"ok":true,"text":"Allowed.","data":{"allowed":true,"user":"`+m.Caller.User+"\"}}\n"))
}

func queryPermission(rawQuery string) (string, error) {
	if plain, ok := strings.CutPrefix(rawQuery, "permission="); ok && !strings.ContainsAny(plain, "&;%+") { // the usual, at half the cost
		return chain.Permission(plain)
	}
	query, err := url.ParseQuery(rawQuery)
	if err != nil || len(query["permission"]) != 1 {
		return "", bot.Errorf(bot.Invalid, "Give one permission, as in /v1/check?permission=ops:main:app:deploy.")
	}
	return chain.Permission(query.Get("permission"))
}

func (s *Server) login(w http.ResponseWriter, r *http.Request) {
	body, _, err := readJSON[struct {
		Name     string `json:"name"`
		Password string `json:"password"`
		Via      string `json:"via"`
	}](r, maxBody)
	if err == nil && (body.Name == "" || body.Password == "") {
		err = bot.Errorf(bot.Invalid, "Send a name and a password.")
	}
	if err != nil {
		fail(w, err)
		return
	}
	m := s.message(r)
	m.Command = &bot.Command{Noun: "session", Verb: "create", Args: bot.Args{"name": {body.Name}, "password": {body.Password}}}
	if body.Via != "" {
		m.Command.Args["via"] = []string{body.Via}
	}
	s.run(w, r, m)
}

type commandBody struct {
	Text  *string                    `json:"text"`
	Words []string                   `json:"words"`
	Noun  string                     `json:"noun"`
	Verb  string                     `json:"verb"`
	Args  map[string]json.RawMessage `json:"args"`
}

func (s *Server) commands(w http.ResponseWriter, r *http.Request) {
	m, err := s.authenticated(r)
	if err == nil {
		err = readPreferences(r, m)
	}
	if err == nil && isMultipart(r) {
		var discard func()
		discard, err = s.readUpload(w, r, m)
		defer discard()
	} else if err == nil {
		err = s.readCommand(r, m, s.roomForBody(w, r, m))
	}
	if err != nil {
		s.host.Pipeline.TurnedAway(err)
		fail(w, err)
		return
	}
	s.run(w, r, m)
}

// roomForBody returns the most that a command's body may be. Only someone who may send a policy
// can make the bot hold a large one, and they get an upload's time to send it.
func (s *Server) roomForBody(w http.ResponseWriter, r *http.Request, m *bot.Message) int64 {
	may := func(permission string) bool { return s.host.Pipeline.Gate.Allows(r.Context(), &m.Caller, permission) }
	if r.ContentLength <= maxFileBody || !may("bot:auth:policy:apply") && !may("bot:auth:policy:test") {
		return maxFileBody
	}
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(uploadTimeout)) // the read reports a dead connection
	return maxPolicyBody
}

func (s *Server) readCommand(r *http.Request, m *bot.Message, room int64) error {
	body, size, err := readJSON[commandBody](r, room)
	if err == nil && size <= maxBody && body.Text != nil && body.Noun+body.Verb == "" && body.Args == nil && body.Words == nil {
		m.Text = *body.Text
		return nil
	}
	spec, unknown := s.host.Pipeline.Gate.Catalog().Lookup(body.Noun, body.Verb)
	switch {
	case size > maxBody && (unknown != nil || !slices.ContainsFunc(spec.Args, func(a bot.Arg) bool { return a.MaxBytes > 0 })):
		return errBodyTooLarge()
	case err != nil:
		return err
	case len(body.Words) > 0 && body.Text == nil && body.Noun+body.Verb == "" && body.Args == nil:
		m.Words = body.Words
		return nil
	case body.Words != nil:
		return bot.Errorf(bot.Invalid, `Send words alone, and at least one, as in {"words": ["role", "list"]}.`)
	case body.Text != nil || body.Noun == "":
		return bot.Errorf(bot.Invalid, `Send either {"text": "role list"} or {"noun": "role", "verb": "list", "args": {}}.`)
	}
	m.Command = &bot.Command{Noun: body.Noun, Verb: body.Verb, Args: bot.Args{}}
	for name, raw := range body.Args {
		values, ok := argValues(raw)
		if !ok {
			return errArgShape(name)
		}
		name = strings.ToLower(name)
		if unknown == nil {
			if _, known := spec.Arg(name); !known && name == "token" {
				return bot.Errorf(bot.Invalid, "The token goes in the header, not in args.")
			} else if !known {
				name = strings.ReplaceAll(name, "_", "-")
			}
		}
		m.Command.Args[name] = append(m.Command.Args[name], values...)
	}
	return nil
}

func errArgShape(name string) error {
	return bot.Errorf(bot.Invalid, "The argument %s must be a string, a number, true or false, or a list of those that is not empty.", bot.Code(name))
}

// argValues keeps numbers as written. An empty list is refused: as --grants it would mean everything.
func argValues(raw json.RawMessage) (values []string, ok bool) {
	items := []json.RawMessage{raw}
	if string(raw) == "null" {
		return nil, true
	} else if raw[0] == '[' && json.Unmarshal(raw, &items) != nil {
		return nil, false
	}
	for _, item := range items {
		value := string(item)
		if bytes.ContainsAny(item[:1], "[{n") || item[0] == '"' && json.Unmarshal(item, &value) != nil {
			return nil, false
		}
		values = append(values, value)
	}
	return values, len(values) > 0
}

func errBodyTooLarge() error {
	return bot.Errorf(bot.TooLarge, "The request is over the limit of 1 MiB (128 MiB for a policy file, from someone who may apply or test one).")
}

// bytesOutsideStrings measures the part of JSON that costs many times its size to decode. A file adds nothing to it.
func bytesOutsideStrings(data []byte) (count int) {
	inString, escaped := false, false
	for _, b := range data {
		if b == '"' && !escaped {
			inString = !inString
		}
		escaped = inString && !escaped && b == '\\'
		if !inString {
			count++
		}
	}
	return count
}

// readJSON reads one object with no unknown field. Its errors quote no value.
func readJSON[T any](r *http.Request, limit int64) (body T, size int, err error) {
	if r.ContentLength > limit {
		return body, 0, errBodyTooLarge()
	}
	data, err := io.ReadAll(io.LimitReader(r.Body, limit+1))
	size = len(data)
	if int64(size) > limit || size > maxBody && bytesOutsideStrings(data) > maxBody {
		return body, size, errBodyTooLarge()
	} else if err != nil {
		return body, size, bot.Errorf(bot.Invalid, "The request's body did not arrive whole.")
	}
	decoder := json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(data, []byte("\ufeff"))))
	decoder.DisallowUnknownFields()
	if err = decoder.Decode(&body); err == nil {
		if _, err := decoder.Token(); errors.Is(err, io.EOF) {
			return body, size, nil
		}
		return body, size, bot.Errorf(bot.Invalid, "The body has more after its JSON object.")
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return body, size, bot.Errorf(bot.Invalid, "The field %s has the wrong type.", bot.Code(wrong.Field))
	}
	if field, ok := strings.CutPrefix(err.Error(), "json: unknown field "); ok {
		return body, size, bot.Errorf(bot.Invalid, "The body has the unknown field %s.", bot.Code(field))
	}
	return body, size, bot.Errorf(bot.Invalid, "The body is not a valid JSON object.")
}
