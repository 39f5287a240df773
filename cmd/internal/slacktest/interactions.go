package slacktest

import (
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"time"
)

const (
	maxResponses = 5
	responseLife = 30 * time.Minute
)

// An Interaction is a slash command or a click.
type Interaction struct {
	server        *Server
	user, channel string
	began         time.Time
	expired       bool // its trigger
	responses     int
	form          *Form
}

// begin returns a new Interaction, and the fields of its payload that all kinds have.
func (s *Server) begin(user, channel string) (*Interaction, object) {
	s.skipped += typingTime
	i, id := &Interaction{server: s, user: user, channel: channel, began: s.now()}, s.newID("trigger")
	s.triggers[id], s.responses[id] = i, i
	return i, object{"token": "unused", "api_app_id": app, "trigger_id": id, "response_url": s.URL + "/response/" + id}
}

// Slash has a person send /grantbot with some text. With no connection it is lost, as on Slack.
func (s *Server) Slash(user, channel, text string) *Interaction {
	s.mu.Lock()
	defer s.mu.Unlock()
	i, payload := s.begin(user, channel)
	for name, value := range map[string]string{
		"command": "/grantbot", "text": text, "user_id": user, "user_name": nameOf(user),
		"team_id": Team, "team_domain": "home", "channel_id": channel, "channel_name": nameOf(channel),
	} {
		payload[name] = value
	}
	s.sample("SlashCommand", payload)
	s.send("slash_commands", payload)
	return i
}

// Click has a person press a button, as the message was when they read it.
func (s *Server) Click(user string, m Message, label string) *Interaction {
	s.t.Helper()
	at := slices.IndexFunc(m.Buttons, func(b Button) bool { return b.Label == label })
	if at < 0 {
		s.t.Fatalf("no button %q among %v, in:\n%s", label, m.Buttons, m.Markup)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	i, payload := s.begin(user, m.Channel)
	container := object{"type": "message", "message_ts": m.TS, "channel_id": m.Channel, "is_ephemeral": m.OnlyFor != ""}
	message := object{"type": "message", "user": Bot, "ts": m.TS, "text": m.Markup}
	if m.Thread != "" {
		container["thread_ts"], message["thread_ts"] = m.Thread, m.Thread
	}
	if m.OnlyFor == "" {
		payload["message"] = message
	}
	payload["type"], payload["container"] = "block_actions", container
	payload["team"], payload["channel"] = object{"id": Team, "domain": "home"}, object{"id": m.Channel, "name": nameOf(m.Channel)}
	payload["user"] = object{"id": user, "username": nameOf(user), "team_id": teamOf(user)}
	payload["actions"] = []object{{
		"type": "button", "block_id": "b", "action_id": m.Buttons[at].ID, "value": m.Buttons[at].Value,
		"text": object{"type": "plain_text", "text": label}, "action_ts": s.newTimestamp(),
	}}
	s.sample("BlockButtonAction", payload)
	s.send("interactive", payload)
	return i
}

func (s *Server) serveResponse(w http.ResponseWriter, r *http.Request) {
	args := readArguments(r)
	s.mu.Lock()
	defer s.mu.Unlock()
	i := s.responses[r.PathValue("id")]
	if i == nil || i.responses == maxResponses || s.now().Sub(i.began) > responseLife {
		http.Error(w, "expired_url", http.StatusNotFound)
		return
	}
	i.responses++
	m := &Message{Channel: i.channel, OnlyFor: i.user}
	if args.Get("response_type") == "in_channel" {
		m.OnlyFor = ""
	}
	if args.Get("replace_original") != "false" {
		s.t.Error("this response would replace the message that was clicked")
	}
	if s.add(m, args) != nil {
		http.Error(w, "invalid_payload", http.StatusBadRequest)
	}
}

// A Form is a modal that the bot has opened.
type Form struct {
	Title   string
	Fields  []string            // the names of its inputs
	Options map[string][]string // of those that are menus

	opener *Interaction
	view   object
	inputs []block
}

// openView takes a trigger once. Slack's lasts for three seconds, which is left out so that no test is timed.
func (s *Server) openView(args url.Values) object {
	i := s.triggers[args.Get("trigger_id")]
	if i == nil || i.expired {
		return refusal("expired_trigger_id")
	}
	i.expired = true
	var view struct {
		Title, Submit *text
		Blocks        json.RawMessage
		Metadata      string `json:"private_metadata"`
	}
	form, data := &Form{opener: i, Options: map[string][]string{}}, []byte(args.Get("view"))
	unread := errors.Join(json.Unmarshal(data, &view), json.Unmarshal(data, &form.view))
	blocks, err := readBlocks(string(view.Blocks), 100)
	err = errors.Join(unread, err, view.Title.check("a title", 24), view.Submit.check("the button that submits", 24))
	if err != nil || len(view.Metadata) > 3000 {
		return s.broken("invalid_arguments", "%v; %d bytes of metadata", err, len(view.Metadata))
	}
	s.sample("ModalView", json.RawMessage(data))
	form.Title, form.view["id"] = view.Title.Text, s.newID("V")
	form.inputs = slices.DeleteFunc(blocks, func(b block) bool { return b.Type != "input" })
	for _, b := range form.inputs {
		form.Fields = append(form.Fields, b.ID)
		for _, option := range b.Element.Options {
			form.Options[b.ID] = append(form.Options[b.ID], option.Value)
		}
	}
	i.form = form
	return object{"ok": true, "view": object{"id": form.view["id"], "type": "modal"}}
}

// Form waits for the form that the interaction opens.
func (i *Interaction) Form() *Form {
	i.server.t.Helper()
	i.server.await("a form", func() bool { return i.form != nil })
	return i.form
}

// Submit fills in a form and sends it. A file's value is its content. It returns the bot's answer: nothing if the form closes.
func (f *Form) Submit(values map[string]string) string {
	s, user := f.opener.server, f.opener.user
	s.t.Helper()
	var sent *envelope
	s.locked(func() {
		s.skipped += typingTime
		state := object{}
		for _, b := range f.inputs {
			state[b.ID] = object{b.Element.ID: f.filled(b, values[b.ID])}
		}
		f.view["state"] = object{"values": state}
		payload := object{
			"type": "view_submission", "token": "unused", "api_app_id": app, "trigger_id": s.newID("trigger"), "view": f.view,
			"team": object{"id": Team, "domain": "home"}, "user": object{"id": user, "name": nameOf(user), "team_id": teamOf(user)},
		}
		s.sample("Partly<ViewSubmitAction>", payload)
		sent = s.send("interactive", payload)
	})
	s.await("the form to be acknowledged", func() bool { return sent.acked })
	if sent.answer != nil {
		s.locked(func() { s.sample("ViewResponseAction", sent.answer) })
	}
	return string(sent.answer)
}

func (f *Form) filled(b block, value string) object {
	s, field := f.opener.server, object{"type": b.Element.Type}
	option := object{"value": value, "text": object{"type": "plain_text", "text": value}}
	switch {
	case value == "" && !b.Optional, value != "" && f.Options[b.ID] != nil && !slices.Contains(f.Options[b.ID], value):
		s.t.Errorf("Slack would not let %q be sent for %s", value, b.ID)
	case value == "":
		field["value"] = nil
	case b.Element.Type == "static_select":
		field["selected_option"] = option
	case b.Element.Type == "multi_static_select":
		field["selected_options"] = []object{option}
	case b.Element.Type == "users_select":
		field["selected_user"] = value
	case b.Element.Type == "conversations_select":
		field["selected_conversation"] = value
	case b.Element.Type == "file_input":
		field["files"] = s.share(f.opener.user, []File{{Name: b.ID + ".txt", Content: value}})
	default:
		field["value"] = value
	}
	return field
}
