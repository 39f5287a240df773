package discordtest

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

// A Message is something that the bot has posted.
type Message struct {
	ID, Channel string
	Content     string
	ReplyTo     string
	Ephemeral   bool
	NoEmbeds    bool
	File        string            // the text of reply.txt, if it has that
	Files       map[string]string // the content of all its files, by name
	Edits       int
	Buttons     []Button
	Pings       []string // the people, and then the roles, that it may ping
}

// A Button is on a Message.
type Button struct {
	Label string
	ID    string `json:"custom_id"`
}

var (
	mention = regexp.MustCompile(`<@!?(\d+)>`)
	markup  = regexp.MustCompile("(?s)```\n(.*?)\n```|`([^`]+)`|\\\\([^\\pL\\pN\\s])")
)

// Text returns the content as a reader sees it, without fences, backticks and escapes.
func (m Message) Text() string { return markup.ReplaceAllString(m.Content, "$1$2$3") }

// Draft returns a person's message, for a test to change and then Dispatch.
func (s *Server) Draft(user, channel, text string) Object {
	s.mu.Lock()
	defer s.mu.Unlock()
	id, guild := s.newID(), guildOf(channel)
	m := Object{"id": id, "type": 0, "channel_id": channel, "author": userObject(user), "content": text}
	mentions := []Object{}
	for _, found := range mention.FindAllStringSubmatch(text, -1) {
		person := userObject(found[1])
		mentions = append(mentions, person)
		if guild != "" {
			person["member"] = s.memberObject(guild, found[1])
		}
	}
	m["mentions"], s.typed[id] = mentions, true
	if guild != "" {
		m["guild_id"], m["member"] = guild, s.memberObject(guild, user)
	}
	return m
}

// Say has a person post in a channel, and returns the message's id.
func (s *Server) Say(user, channel, text string) string {
	s.t.Helper()
	m := s.Draft(user, channel, text)
	s.Dispatch("MESSAGE_CREATE", guildOf(channel), m)
	return fmt.Sprint(m["id"])
}

// Ask is Say, and then Next in the same channel.
func (s *Server) Ask(user, channel, text string) Message {
	s.t.Helper()
	s.Say(user, channel, text)
	return s.Next(channel)
}

// Next waits for the bot's next message in a channel. Answers to an Interaction go to that instead.
func (s *Server) Next(channel string) (m Message) {
	s.t.Helper()
	s.await("a message in "+channel, func() bool { return len(s.unread[channel]) > 0 })
	defer s.mu.Unlock()
	m, s.unread[channel] = s.unread[channel][0], s.unread[channel][1:]
	return m
}

// Unread takes the bot's messages in a channel that Next has not returned.
func (s *Server) Unread(channel string) []Message {
	s.mu.Lock()
	defer s.mu.Unlock()
	unread := s.unread[channel]
	delete(s.unread, channel)
	return unread
}

// Deleted reports whether the bot has deleted a person's message.
func (s *Server) Deleted(id string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	there, known := s.typed[id]
	return known && !there
}

type payload struct {
	Content    string
	Flags      int
	Nonce      string
	Enforce    bool `json:"enforce_nonce"`
	Components []struct{ Components []Button }
	Mentions   *struct {
		Parse        *[]string
		Users, Roles []string
		Replied      bool `json:"replied_user"`
	} `json:"allowed_mentions"`
	Reference *struct {
		ID     string `json:"message_id"`
		Needed *bool  `json:"fail_if_not_exists"`
	} `json:"message_reference"`

	files []upload
}

func readPayload(r *http.Request) (p payload, err error) {
	if !strings.HasPrefix(r.Header.Get("Content-Type"), "multipart/") {
		return p, json.NewDecoder(r.Body).Decode(&p)
	}
	p.files, err = readUploads(r)
	return p, errors.Join(err, json.Unmarshal([]byte(r.FormValue("payload_json")), &p))
}

var errFiltered = errors.New("a harmful link")

// check applies Discord's limits to a message, and the bot's own promise to ping nobody.
func (s *Server) check(p payload, channel string) (Message, error) {
	m := Message{ID: s.newID(), Channel: channel, Content: p.Content, Ephemeral: p.Flags&64 != 0, NoEmbeds: p.Flags&4 != 0}
	if err := m.takeFiles(p.files); err != nil {
		return m, err
	}
	switch allowed := p.Mentions; {
	case s.switches.Filtered != "" && strings.Contains(p.Content, s.switches.Filtered):
		return m, errFiltered
	case utf8.RuneCountInString(p.Content) > 2000:
		return m, errors.New("a message over 2000 characters")
	case strings.TrimSpace(p.Content) == "" && len(p.files) == 0:
		return m, errors.New("an empty message")
	case len(p.Nonce) > 25 || len(p.Components) > 5:
		return m, errors.New("a nonce over 25 characters, or over 5 rows")
	case allowed == nil || allowed.Parse == nil || len(*allowed.Parse) > 0 || allowed.Replied,
		len(allowed.Users)+len(allowed.Roles) > 0 && !s.switches.MayPing:
		return m, errors.New("a message that could ping")
	}
	m.Pings = slices.Concat(p.Mentions.Users, p.Mentions.Roles)
	for _, row := range p.Components {
		for _, b := range row.Components {
			if len(row.Components) > 5 || !within(b.Label, 80) || !within(b.ID, 100) || slices.ContainsFunc(m.Buttons, func(o Button) bool { return o.ID == b.ID }) {
				return m, fmt.Errorf("the button %+v", b)
			}
			m.Buttons = append(m.Buttons, b)
		}
	}
	return m, nil
}

func within(text string, limit int) bool { return text != "" && utf8.RuneCountInString(text) <= limit }

func (s *Server) readMessage(r *http.Request, channel string) (Message, payload, error) {
	p, err := readPayload(r)
	if err != nil {
		return Message{}, p, err
	}
	m, err := s.check(p, channel)
	return m, p, err
}

func (s *Server) createMessage(r *http.Request, header http.Header) answer {
	channel := r.PathValue("channel")
	if wait := s.take(channel, s.switches.ChannelLimit, header); wait > 0 {
		return s.limited(header, wait, false)
	}
	m, p, err := s.readMessage(r, channel)
	earlier, repeated := s.nonces[p.Nonce]
	switch inGuild := guildOf(channel) != ""; {
	case err != nil:
		return s.refuseMessage(err)
	case m.Ephemeral:
		return s.invalid(50035, "an ephemeral message outside an interaction")
	case !inGuild && !isDM(channel):
		return refusal(http.StatusNotFound, 10003, "Unknown Channel")
	case !inGuild && slices.Contains(s.switches.ClosedDMs, channel[1:]):
		return refusal(http.StatusForbidden, 50007, "Cannot send messages to this user")
	case inGuild && len(p.files) > 0 && s.switches.NoAttach:
		return refusal(http.StatusForbidden, 50013, "Missing Permissions")
	case inGuild && p.Reference != nil && s.switches.NoHistory:
		return refusal(http.StatusBadRequest, 160002, "Cannot reply without permission to read message history")
	case p.Reference != nil && !s.typed[p.Reference.ID] && (p.Reference.Needed == nil || *p.Reference.Needed):
		return s.invalid(50035, "a reply to a message that is gone")
	case repeated && p.Enforce:
		return ok(Object{"id": earlier.ID, "channel_id": channel})
	case p.Reference != nil:
		m.ReplyTo = p.Reference.ID
	}
	s.unread[channel], s.posted[m.ID] = append(s.unread[channel], m), m
	if p.Nonce != "" {
		s.nonces[p.Nonce] = m
	}
	own := Object{"id": m.ID, "type": 0, "channel_id": channel, "guild_id": guildOf(channel), "author": userObject(Bot), "content": m.Content}
	for _, n := range s.sessions { // the bot hears itself
		if n.carries(guildOf(channel)) {
			n.dispatch("MESSAGE_CREATE", own)
		}
	}
	return ok(own)
}

// editMessage keeps the buttons and flags that an edit leaves out, as Discord does. It does not keep allowed_mentions.
func (s *Server) editMessage(r *http.Request, header http.Header) answer {
	channel := r.PathValue("channel")
	if wait := s.take("edit "+channel, s.switches.EditLimit, header); wait > 0 {
		return s.limited(header, wait, false)
	}
	old := s.posted[r.PathValue("message")]
	m, p, err := s.readMessage(r, channel)
	switch {
	case err != nil:
		return s.refuseMessage(err)
	case old.Channel != channel:
		return refusal(http.StatusNotFound, 10008, "Unknown Message")
	case p.Components != nil:
		old.Buttons = m.Buttons
	}
	old.Content, old.NoEmbeds, old.Edits = m.Content, old.NoEmbeds || m.NoEmbeds, old.Edits+1
	s.posted[old.ID] = old
	return ok(Object{"id": old.ID, "channel_id": channel})
}

// AwaitEdit waits until one of the bot's messages in a channel has some text in it, and returns the message as it is then.
func (s *Server) AwaitEdit(m Message, text string) Message {
	s.t.Helper()
	s.await("a message to say "+text, func() bool { return strings.Contains(s.posted[m.ID].Text(), text) })
	defer s.mu.Unlock()
	return s.posted[m.ID]
}

func (s *Server) deleteMessage(r *http.Request, _ http.Header) answer {
	switch id := r.PathValue("message"); {
	case s.switches.NoManage || isDM(r.PathValue("channel")):
		return refusal(http.StatusForbidden, 50013, "Missing Permissions")
	case !s.typed[id]:
		return refusal(http.StatusNotFound, 10008, "Unknown Message")
	default:
		s.typed[id] = false
		return answer{status: http.StatusNoContent}
	}
}
