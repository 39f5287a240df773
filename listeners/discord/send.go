package discord

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/listeners/chatkit"
	"github.com/grantbot/grantbot/listeners/discord/internal/markdown"
	"github.com/grantbot/grantbot/listeners/discord/internal/rest"
)

const (
	attachAbove  = 3  // messages; a longer reply goes as a file, where it may
	maxMessages  = 20 // of one reply
	maxFiles     = 10
	maxFileBytes = 8 << 20 // of all the files of a message

	buttonMark         = "run:" // starts a button's id; the command follows
	errCodeHistory     = 160002 // a reply needs Read Message History
	errCodeAutoMod     = 200000
	errCodeHarmfulLink = 240000
)

// An outgoing is one message. discordgo's types for it lack the nonce and fail_if_not_exists.
type outgoing struct {
	Content         string                           `json:"content"`
	AllowedMentions discordgo.MessageAllowedMentions `json:"allowed_mentions"`
	Flags           discordgo.MessageFlags           `json:"flags,omitempty"`
	Components      []discordgo.ActionsRow           `json:"components"` // an edit that left it out would keep the old buttons
	Reference       *reference                       `json:"message_reference,omitempty"`
	Nonce           string                           `json:"nonce,omitempty"`
	EnforceNonce    bool                             `json:"enforce_nonce,omitempty"`

	files []rest.File
}

type reference struct {
	Message string `json:"message_id"`
	Needed  bool   `json:"fail_if_not_exists"`
}

// newOutgoing is the one way to make a message, so that none can ping anybody whom pings has not named.
func newOutgoing(content string) outgoing {
	m := outgoing{Content: content, Components: []discordgo.ActionsRow{}, AllowedMentions: discordgo.MessageAllowedMentions{Parse: []discordgo.AllowedMentionType{}}}
	if strings.Contains(content, "://") { // Discord would fetch the link, and might use up a one-time code
		m.Flags = discordgo.MessageFlagsSuppressEmbeds
	}
	return m
}

func outgoingOf(part chatkit.Part) outgoing {
	m := newOutgoing(part.Text)
	m.Components = append(m.Components, rows(part.Buttons)...)
	return m
}

// layout is what Discord takes.
func layout() chatkit.Layout {
	const shown = (maxMessages + 1) * markdown.Limit // enough to tell that a reply is too long
	return chatkit.Layout{
		Split: func(text, output string) []string {
			return markdown.Messages(bot.Clip(text, shown), bot.Clip(output, shown))
		},
		SplitProse: func(text, output string) []string {
			return markdown.Prose(bot.Clip(text, shown), bot.Clip(output, shown))
		},
		Most: maxMessages, Kept: maxMessages - 1, FileAbove: attachAbove, FileBytes: maxFileBytes, MostFiles: maxFiles,
		CutNote: func(int) string { return "The rest is cut: it is too long for chat, and I may not send it as a file." },
	}
}

// rows lays out the buttons that Discord can take. The reply's text says what to type for any other.
func rows(buttons []bot.Button) (rows []discordgo.ActionsRow) {
	var all []discordgo.MessageComponent
	seen := map[string]bool{}
	for _, b := range buttons {
		id, style := buttonMark+b.Command, discordgo.SecondaryButton
		if len(id) > 100 || b.Label == "" || seen[id] || len(all) == 25 {
			continue
		}
		seen[id] = true
		if len(all) == 0 {
			style = discordgo.PrimaryButton
		}
		all = append(all, discordgo.Button{Label: bot.Clip(b.Label, 80), Style: style, CustomID: id})
	}
	for row := range slices.Chunk(all, 5) {
		rows = append(rows, discordgo.ActionsRow{Components: row})
	}
	return rows
}

// filterNotice returns what to say in place of a message that Discord has refused for its words, or "" after any other outcome.
func filterNotice(err error) string {
	switch rest.Refusal(err).Code {
	case errCodeHarmfulLink:
		return "Discord would not show what I had to say here: it takes a link in it to be harmful."
	case errCodeAutoMod:
		return "Discord would not show what I had to say here: this server's AutoMod blocked it."
	}
	return ""
}

// deliver sends a reply's messages in order. If its files cannot be read or sent, it goes as text.
// A message that Discord filters out gives way to a notice with no buttons, and the reply counts as not delivered.
func (w *wire) deliver(ctx context.Context, reply bot.Reply, send func(outgoing) error) error {
	var filtered error
	send = w.pinging(reply.Ping, send)
	err := layout().Deliver(reply, func(part chatkit.Part) (err error) {
		m := outgoingOf(part)
		m.files, err = uploads(ctx, part)
		if err == nil {
			err = send(m)
		}
		if err != nil && part.HasFiles() {
			w.term.Log.Warn("cannot attach a file to a reply", "err", err)
			return chatkit.ErrFileRefused
		}
		if notice := filterNotice(err); notice != "" {
			filtered = err
			return send(newOutgoing(notice + " That undoes nothing, so check before you run a command again."))
		}
		return err
	})
	return cmp.Or(err, filtered)
}

// send makes a request that carries a message, and returns the message's id.
func (w *wire) send(ctx context.Context, r rest.Request, m outgoing) (id string, err error) {
	if r.Body, err = json.Marshal(m); err != nil {
		return "", err
	}
	r.Files = m.files
	sent, err := rest.Call[struct{ ID string }](ctx, w.api, r)
	return sent.ID, err
}

// post sends a reply to a channel, as an answer to a message unless replyTo is empty.
func (w *wire) post(ctx context.Context, channel, replyTo string, reply bot.Reply) error {
	return w.deliver(ctx, reply, func(m outgoing) error {
		id, err := w.create(ctx, channel, replyTo, m)
		if err == nil {
			replyTo = ""
			noteSent(reply, m, channel, id)
		}
		return err
	})
}

func noteSent(reply bot.Reply, m outgoing, channel, id string) {
	if reply.Sent != nil && len(m.Components) > 0 && isID(id) {
		reply.Sent(channel + "/" + id)
	}
}

// create posts one message, and returns its id.
func (w *wire) create(ctx context.Context, channel, replyTo string, m outgoing) (id string, err error) {
	if !isID(channel) {
		return "", errNotID
	}
	request := rest.Request{Method: http.MethodPost, Path: "/channels/" + channel + "/messages"}
	m.Nonce, m.EnforceNonce = rand.Text()[:25], true // so that trying again cannot post it twice
	if replyTo != "" {
		m.Reference = &reference{Message: replyTo}
	}
	id, err = w.send(ctx, request, m)
	if m.Reference != nil && rest.Refusal(err).Code == errCodeHistory {
		m.Reference = nil
		id, err = w.send(ctx, request, m)
	}
	if err != nil {
		return "", fmt.Errorf("channel %s: %w", channel, err)
	}
	return id, nil
}

// direct returns the channel for direct messages to a person.
func (w *wire) direct(ctx context.Context, uid string) (string, error) {
	if channel, ok := w.directs.Get(uid); ok {
		return channel, nil
	}
	if !isID(uid) {
		return "", errNotID
	}
	c, err := rest.Call[discordgo.Channel](ctx, w.api, rest.Request{Method: http.MethodPost, Path: "/users/@me/channels", Body: []byte(`{"recipient_id":"` + uid + `"}`)})
	if err != nil {
		return "", fmt.Errorf("cannot open a direct message: %w", err)
	}
	w.directs.Put(uid, c.ID)
	return c.ID, nil
}
