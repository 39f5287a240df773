package discord

import (
	"slices"
	"strings"

	"github.com/grantbot/grantbot/listeners/discord/internal/markdown"
)

const maxPinged = 80 // so that their mentions fit in one message

// pings returns a message that pings this listener's people and roles among subjects. With none, it has no content.
func (w *wire) pings(subjects []string) outgoing {
	m := newOutgoing("")
	var mentions []string
	for _, subject := range subjects {
		name, ours := strings.CutPrefix(subject, w.term.Endpoint.Qualify(""))
		id, isRole := strings.CutPrefix(name, "&")
		mention := "<@" + name + ">"
		if !ours || !isID(id) || slices.Contains(mentions, mention) || len(mentions) == maxPinged {
			continue
		}
		mentions = append(mentions, mention)
		if isRole {
			m.AllowedMentions.Roles = append(m.AllowedMentions.Roles, id)
		} else {
			m.AllowedMentions.Users = append(m.AllowedMentions.Users, id)
		}
	}
	m.Content = strings.Join(mentions, " ")
	return m
}

// pinging wraps send so that the first message to get through starts with the pings. If it has no room, they go just ahead of it.
func (w *wire) pinging(subjects []string, send func(outgoing) error) func(outgoing) error {
	pings := w.pings(subjects)
	return func(m outgoing) error {
		if pings.Content == "" {
			return send(m)
		}
		joined := pings.Content + "\n" + m.Content
		if len(joined) > markdown.Limit {
			if err := send(pings); err != nil {
				return err
			}
			pings.Content = ""
			return send(m)
		}
		m.Content, m.AllowedMentions = joined, pings.AllowedMentions
		err := send(m)
		if err == nil {
			pings.Content = ""
		}
		return err
	}
}
