package discordtest

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
)

// An Interaction is a slash command, a click or a request for suggestions.
type Interaction struct {
	s        *Server
	token    string
	kind     int
	channel  string
	expired  bool
	answered int  // the type of its first answer
	loading  bool // it shows "thinking"
	hidden   bool // its deferral is ephemeral
	unread   []Message
	choices  []string
}

// Slash has a person run a registered slash command, with options given as name and value.
// The value of a person, role or channel is its id, and that of a file is NAME=CONTENT.
func (s *Server) Slash(user, channel, name string, options ...string) *Interaction {
	s.t.Helper()
	return s.Interact(2, user, channel, s.commandData(channel, name, options, false))
}

// Complete returns the suggestions for the last of the options.
func (s *Server) Complete(user, channel, name string, options ...string) []string {
	s.t.Helper()
	i := s.Interact(4, user, channel, s.commandData(channel, name, options, true))
	s.await("suggestions", func() bool { return i.answered != 0 })
	defer s.mu.Unlock()
	return i.choices
}

// Click has a person press a button on one of the bot's messages.
func (s *Server) Click(user string, m Message, label string) *Interaction {
	s.t.Helper()
	i := slices.IndexFunc(m.Buttons, func(b Button) bool { return b.Label == label })
	if i < 0 {
		s.t.Fatalf("no button %s on %+v", label, m)
	}
	return s.Interact(3, user, m.Channel, Object{"component_type": 2, "custom_id": m.Buttons[i].ID})
}

func (s *Server) commandData(channel, name string, pairs []string, focus bool) Object {
	s.t.Helper()
	command := s.Command(name)
	s.mu.Lock()
	defer s.mu.Unlock()
	options, users, members, roles, files := []Object{}, Object{}, Object{}, Object{}, Object{}
	for pair := range slices.Chunk(pairs, 2) {
		declared, value := command.Option(pair[0]), pair[1]
		option := Object{"name": pair[0], "type": declared.Type, "value": value}
		switch {
		case declared.Name == "":
			s.t.Errorf("/%s has no option %s", name, pair[0])
		case declared.Type == 4 || declared.Type == 5:
			option["value"] = json.RawMessage(value)
		case declared.Type == 11:
			filename, content, _ := strings.Cut(value, "=")
			id, file := s.newAttachment(filename, content)
			option["value"], files[id] = id, file
		case declared.Type == 9 && (value == SRE || value == Guild):
			roles[value] = Object{"id": value, "name": map[string]string{SRE: "SRE", Guild: "@everyone"}[value]}
		case declared.Type == 9:
			users[value] = userObject(value)
			if guildOf(channel) != "" {
				members[value] = s.memberObject(guildOf(channel), value)
			}
		}
		options = append(options, option)
	}
	if focus {
		options[len(options)-1]["focused"] = true
	}
	top, sub, nested := strings.Cut(name, " ")
	if nested {
		options = []Object{{"name": sub, "type": 1, "options": options}}
	}
	return Object{"id": s.newID(), "type": 1, "name": top, "options": options, "resolved": Object{"users": users, "members": members, "roles": roles, "attachments": files}}
}

// Interact sends an interaction of any type, with any data.
func (s *Server) Interact(kind int, user, channel string, data Object) *Interaction {
	s.t.Helper()
	s.mu.Lock()
	id, guild := s.newID(), guildOf(channel)
	i := &Interaction{token: "interaction-secret-" + id, s: s, kind: kind, channel: channel}
	s.interactions[i.token] = i
	event := Object{"id": id, "application_id": App, "type": kind, "token": i.token, "version": 1, "channel_id": channel, "channel": channelObject(channel), "data": data}
	if guild == "" {
		event["user"] = userObject(user)
	} else {
		member := s.memberObject(guild, user)
		member["user"], event["member"], event["guild_id"] = userObject(user), member, guild
	}
	s.mu.Unlock()
	s.Dispatch("INTERACTION_CREATE", guild, event)
	return i
}

// Next waits for the next message that answers the interaction.
func (i *Interaction) Next() (m Message) {
	i.s.t.Helper()
	i.s.await("an answer to an interaction", func() bool { return len(i.unread) > 0 })
	defer i.s.mu.Unlock()
	m, i.unread = i.unread[0], i.unread[1:]
	return m
}

// AwaitDeferral waits until the bot has acknowledged the interaction.
func (i *Interaction) AwaitDeferral() {
	i.s.t.Helper()
	i.s.await("a deferral", func() bool { return i.answered == 5 || i.answered == 6 })
	i.s.mu.Unlock()
}

// Settle waits until the interaction is acknowledged and shows no "thinking", and takes its unread messages.
func (i *Interaction) Settle() (unread []Message) {
	i.s.t.Helper()
	i.s.await("an interaction to settle", func() bool { return i.answered != 0 && !i.loading })
	defer i.s.mu.Unlock()
	unread, i.unread = i.unread, nil
	return unread
}

// Expire ends the interaction's token, as time would. No deadline runs by the clock, so that a busy machine fails no test.
func (i *Interaction) Expire() {
	i.s.mu.Lock()
	defer i.s.mu.Unlock()
	i.expired = true
}

func (s *Server) callback(r *http.Request, _ http.Header) answer {
	var body struct {
		Type int
		Data struct {
			payload
			Choices *[]struct{ Name, Value string }
		}
	}
	i, err := s.interactions[r.PathValue("token")], json.NewDecoder(r.Body).Decode(&body)
	switch {
	case i == nil || i.expired:
		return refusal(http.StatusNotFound, 10062, "Unknown interaction")
	case i.answered != 0:
		return refusal(http.StatusBadRequest, 40060, "Interaction has already been acknowledged")
	case err != nil || !slices.Contains(map[int][]int{2: {4, 5}, 3: {4, 5, 6}, 4: {8}}[i.kind], body.Type):
		return s.invalid(50035, "an answer of type %d to an interaction of type %d (%v)", body.Type, i.kind, err)
	case body.Type == 4:
		m, err := s.check(body.Data.payload, i.channel)
		if err != nil {
			return s.invalid(50035, "%v", err)
		}
		i.unread = append(i.unread, m)
	case body.Type == 5:
		i.loading, i.hidden = true, body.Data.Flags&64 != 0
	case body.Type == 8:
		if body.Data.Choices == nil || len(*body.Data.Choices) > 25 {
			return s.invalid(50035, "no list of suggestions, or over 25")
		}
		for _, c := range *body.Data.Choices {
			i.choices = append(i.choices, c.Value)
			if !within(c.Name, 100) || !within(c.Value, 100) {
				return s.invalid(50035, "the suggestion %q", c.Name)
			}
		}
	}
	i.answered = body.Type
	return answer{status: http.StatusNoContent}
}

// withWebhook runs do for an interaction that has been acknowledged and has not expired.
func (s *Server) withWebhook(r *http.Request, do func(*Interaction) answer) answer {
	switch i := s.interactions[r.PathValue("token")]; {
	case i == nil || i.answered == 0 || r.PathValue("app") != App:
		return refusal(http.StatusNotFound, 10015, "Unknown Webhook")
	case i.expired:
		return refusal(http.StatusUnauthorized, 50027, "Invalid Webhook Token")
	default:
		return do(i)
	}
}

func (s *Server) followUp(r *http.Request, _ http.Header) answer {
	return s.withWebhook(r, func(i *Interaction) answer {
		m, _, err := s.readMessage(r, i.channel)
		if err != nil {
			return s.refuseMessage(err)
		}
		if i.loading { // it takes the deferral's place, and its own flag is ignored
			m.Ephemeral = i.hidden
		}
		i.loading, i.unread = false, append(i.unread, m)
		return ok(Object{"id": m.ID})
	})
}

func (s *Server) editOriginal(r *http.Request, header http.Header) answer {
	return s.withWebhook(r, func(i *Interaction) answer {
		if !i.loading {
			return s.invalid(50035, "an edit that would replace an earlier answer, or the message with the button")
		}
		return s.followUp(r, header)
	})
}

func (s *Server) deleteOriginal(r *http.Request, _ http.Header) answer {
	return s.withWebhook(r, func(i *Interaction) answer {
		if !i.loading {
			return s.invalid(50035, "deleting an answer, or the message with the button")
		}
		i.loading = false
		return answer{status: http.StatusNoContent}
	})
}
