package discord

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/listeners/discord/internal/rest"
)

// PostEditable implements bot.Editor. Its reference is CHANNEL/MESSAGE. The message is an ordinary one
// even for a slash command, whose own answers can be edited for only 15 minutes.
func (w *wire) PostEditable(ctx context.Context, channel, uid string, reply bot.Reply) (ref string, err error) {
	if channel == "" {
		if channel, err = w.direct(ctx, uid); err != nil {
			return "", err
		}
	}
	var last string // pings may go in a message ahead of it
	create := w.pinging(reply.Ping, func(m outgoing) (err error) {
		last, err = w.create(ctx, channel, "", m)
		return err
	})
	id, err := sendAsOne(reply, func(m outgoing) (string, error) {
		err := create(m)
		return last, err
	})
	if err != nil {
		return "", err
	}
	return channel + "/" + id, nil
}

// Edit implements bot.Editor. The edits of a channel have a queue and a rate limit apart from its new messages.
func (w *wire) Edit(ctx context.Context, ref string, reply bot.Reply) error {
	channel, id, _ := strings.Cut(ref, "/")
	if !isID(channel) || !isID(id) {
		return errors.New("that is not a reference to a message on Discord")
	}
	messages := "/channels/" + channel + "/messages/"
	request := rest.Request{Method: http.MethodPatch, Path: messages + id, Route: messages, Background: true}
	_, err := sendAsOne(reply, func(m outgoing) (string, error) { return w.send(ctx, request, m) })
	return err
}

// sendAsOne sends a reply as one message. If Discord filters it out, it goes again without its output,
// so that a link in a job's log cannot keep the job's state and buttons from being shown.
func sendAsOne(reply bot.Reply, send func(outgoing) (id string, err error)) (id string, err error) {
	id, err = send(outgoingOf(layout().One(reply)))
	if notice := filterNotice(err); notice != "" && reply.Output != "" {
		reply.Output, reply.Prose = notice, true
		return send(outgoingOf(layout().One(reply)))
	}
	return id, err
}
