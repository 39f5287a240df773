package slacktest

import (
	"maps"
	"strings"
	"time"
)

const typingTime = 3 * time.Second

// A Post is what a person writes. Text is in Slack's markup, as Slack's apps send it.
type Post struct {
	User, Channel, Thread, Text string
	Forwarded                   string // the text of a message that it shares
	Files                       []File
}

// Say has a person write in a channel, and returns the message's timestamp.
func (s *Server) Say(user, channel, text string) string {
	return s.Send(Post{User: user, Channel: channel, Text: text})
}

// Send has a person write, and returns the message's timestamp. A mention of the bot in a channel makes two events.
func (s *Server) Send(p Post) (ts string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.skipped += typingTime
	ts = s.newTimestamp()
	if !hasBot(p.Channel) {
		return ts
	}
	event := messageEvent(p, ts)
	if p.Forwarded != "" {
		event["attachments"] = []object{{"text": p.Forwarded, "fallback": p.Forwarded}}
	}
	if p.Files != nil {
		event["files"] = s.share(p.User, p.Files)
	}
	if strings.Contains(p.Text, "<@"+Bot+">") && event["channel_type"] != "im" {
		mention := maps.Clone(event)
		delete(mention, "channel_type")
		mention["type"], mention["user_team"] = "app_mention", teamOf(p.User)
		s.sendEvent("AppMentionEvent", mention)
	}
	if p.Files == nil {
		s.sendEvent("PlainMessage", event)
		return ts
	}
	delete(event, "team")
	event["subtype"] = "file_share"
	s.sendEvent("Partly<FileShareMessageEvent>", event)
	return ts
}

func messageEvent(p Post, ts string) object {
	event := object{
		"type": "message", "channel": p.Channel, "user": p.User, "team": teamOf(p.User), "text": p.Text, "ts": ts, "event_ts": ts, "channel_type": channelType(p.Channel),
	}
	if p.Thread != "" {
		event["thread_ts"] = p.Thread
	}
	return event
}

func channelType(channel string) string {
	switch {
	case strings.HasPrefix(channel, "D"):
		return "im"
	case channel == Ops:
		return "group"
	}
	return "channel"
}

// Edit has a person change their message.
func (s *Server) Edit(user, channel, ts, text string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.skipped += typingTime
	now, changed := s.newTimestamp(), messageEvent(Post{User: user, Channel: channel, Text: text}, ts)
	changed["edited"] = object{"user": user, "ts": now}
	delete(changed, "channel")
	s.sendEvent("Partly<MessageChangedEvent>", object{
		"type": "message", "subtype": "message_changed", "hidden": true, "channel": channel, "channel_type": channelType(channel), "ts": now, "event_ts": now, "message": changed,
	})
}

// echo sends the bot its own message, as Slack does.
func (s *Server) echo(m *Message) {
	event := messageEvent(Post{User: Bot, Channel: m.Channel, Thread: m.Thread, Text: m.Markup}, m.TS)
	event["bot_id"] = botID
	s.sendEvent("PlainMessage", event).echo = true
}
