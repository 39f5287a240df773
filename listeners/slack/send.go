package slack

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/slack-go/slack"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/listeners/chatkit"
	"github.com/grantbot/grantbot/listeners/slack/internal/mrkdwn"
)

const (
	attachAbove = 2  // messages; a longer reply goes as a file, where it may
	maxMessages = 10 // of one reply; a channel takes about one a second
	maxFiles    = 10
	maxUpload   = 100 << 20 // of one reply's files together

	maxButtons = 25
	maxPinged  = 1400   // bytes of mentions, which with mrkdwn.Limit stay under the 4,000 at which Slack splits a message
	buttonMark = "run:" // starts a button's id; its value is the command
)

// A place is a channel, and a thread in it if that is set. Its text is CHANNEL or CHANNEL:THREAD.
type place struct{ channel, thread string }

var timestamp = regexp.MustCompile(`^\d{1,20}\.\d{1,20}$`)

// readPlace takes only ids. Slack would also take a channel's name, which can pass to another channel.
func readPlace(text string) (place, error) {
	channel, thread, inThread := strings.Cut(text, ":")
	if !channelID.MatchString(channel) || inThread && !timestamp.MatchString(thread) {
		return place{}, fmt.Errorf("%q is not the id of a Slack channel, such as C024BE91L; it is at the foot of the channel's details", text)
	}
	return place{channel, thread}, nil
}

func (p place) String() string { return strings.TrimSuffix(p.channel+":"+p.thread, ":") }

// isDirect reports whether it is a conversation of two. One of more people counts as a channel.
func (p place) isDirect() bool { return strings.HasPrefix(p.channel, "D") }

// layout is what Slack takes.
func layout() chatkit.Layout {
	const shown = (maxMessages + 1) * mrkdwn.Limit // enough to tell that a reply is too long
	split := func(prose bool) func(text, output string) []string {
		return func(text, output string) []string {
			return mrkdwn.Messages(bot.Clip(text, shown), bot.Clip(output, shown), prose)
		}
	}
	return chatkit.Layout{
		Split: split(false), SplitProse: split(true),
		Most: maxMessages, Kept: maxMessages - 1, FileAbove: attachAbove, FileBytes: maxUpload, MostFiles: maxFiles,
		CutNote: func(int) string { return "The rest is cut: it is too long for chat, and I may not send it as a file." },
	}
}

// An outgoing is one message. Its pings are the only mentions in it, as all of its part's text is escaped.
type outgoing struct {
	chatkit.Part
	pings string
}

func (m outgoing) text() string { return strings.TrimPrefix(m.pings+"\n"+m.Text, "\n") }

// blocks lays out a message that has buttons, and returns nil for any other.
func (m outgoing) blocks() (blocks []slack.Block) {
	var buttons []slack.BlockElement
	for _, b := range m.Buttons {
		if b.Label == "" || b.Command == "" || len(b.Command) > 2000 || len(buttons) == maxButtons {
			continue // the reply's text says what to type
		}
		button := slack.NewButtonBlockElement(buttonMark+strconv.Itoa(len(buttons)), b.Command, plainText(b.Label, 75))
		if len(buttons) == 0 && len(m.Buttons) > 1 {
			button.Style = slack.StylePrimary
		}
		buttons = append(buttons, button)
	}
	if buttons == nil {
		return nil
	}
	for _, text := range []string{m.pings, m.Text} {
		if text != "" {
			verbatim := &slack.TextBlockObject{Type: slack.MarkdownType, Text: text, Verbatim: true}                 // or Slack would look for names in it
			blocks = append(blocks, slack.NewSectionBlock(verbatim, nil, nil, slack.SectionBlockOptionExpand(true))) // an approver must see it all
		}
	}
	return append(blocks, slack.NewActionBlock("", buttons...))
}

// plainText returns text that Slack shows as it is, cut to at most limit characters.
func plainText(text string, limit int) *slack.TextBlockObject {
	return slack.NewTextBlockObject(slack.PlainTextType, bot.Clip(text, limit), false, false)
}

// pings writes a mention for each of this listener's people and groups among subjects, as far as they fit.
func (w *wire) pings(subjects []string) string {
	var mentions []string
	size := 0
	for _, subject := range subjects {
		mention := ""
		if id, ours := strings.CutPrefix(subject, w.term.Endpoint.Group("")); ours && groupID.MatchString(id) {
			mention = "<" + ofGroup + id + ">"
		} else if id, ours := strings.CutPrefix(subject, w.term.Endpoint.Qualify("")); ours && userID.MatchString(id) {
			mention = "<" + ofPerson + id + ">"
		}
		if mention != "" && size+len(mention) < maxPinged && !slices.Contains(mentions, mention) {
			mentions = append(mentions, mention)
			size += len(mention) + 1
		}
	}
	return strings.Join(mentions, " ")
}

// Post implements bot.Messenger. The channel may be a bot.Message's Thread.
func (w *wire) Post(ctx context.Context, channel string, reply bot.Reply) error {
	to, err := readPlace(channel)
	if err != nil {
		return err
	}
	return w.post(ctx, to, reply)
}

// Tell implements bot.Messenger.
func (w *wire) Tell(ctx context.Context, uid string, reply bot.Reply) error {
	to, err := w.direct(ctx, uid)
	if err != nil {
		return err
	}
	return w.post(ctx, to, reply)
}

// post sends a reply's messages in order. Files go ahead of the text that speaks of them, so that it can say if they failed.
func (w *wire) post(ctx context.Context, to place, reply bot.Reply) error {
	pings := w.pings(reply.Ping)
	return layout().Deliver(withoutEmptyFiles(reply), func(part chatkit.Part) error {
		if err := w.uploadAll(ctx, to, part); err != nil {
			w.term.Log.Warn("cannot attach a file", "channel", to.channel, "err", err)
			return chatkit.ErrFileRefused
		}
		ts, err := w.send(ctx, to, outgoing{part, pings})
		pings = ""
		if err == nil && reply.Sent != nil && len(part.Buttons) > 0 {
			reply.Sent(place{to.channel, ts}.String())
		}
		return err
	})
}

// send posts one message, and returns its timestamp. While a channel's rate limit is waited out, its later messages wait in order.
func (w *wire) send(ctx context.Context, to place, m outgoing) (ts string, err error) {
	queue := kept(w.posting, to.channel, newTurn)
	if err := queue.take(ctx); err != nil {
		return "", err
	}
	defer queue.release()
	options := []slack.MsgOption{
		slack.MsgOptionText(m.text(), false), slack.MsgOptionParse(false),
		slack.MsgOptionDisableLinkUnfurl(), slack.MsgOptionDisableMediaUnfurl(), // Slack would fetch a link, and might use up a one-time code
	}
	if blocks := m.blocks(); blocks != nil {
		options = append(options, slack.MsgOptionBlocks(blocks...))
	}
	if to.thread != "" {
		options = append(options, slack.MsgOptionTS(to.thread))
	}
	err = w.api.write(ctx, "chat.postMessage to "+to.channel, func(ctx context.Context) (err error) {
		_, ts, err = w.api.PostMessageContext(ctx, to.channel, options...)
		return err
	})
	return ts, err
}

// direct returns the bot's conversation with a person.
func (w *wire) direct(ctx context.Context, uid string) (place, error) {
	if channel, ok := w.directs.Get(uid); ok {
		return place{channel: channel}, nil
	}
	if !userID.MatchString(uid) { // with a comma it would open a conversation of several
		return place{}, fmt.Errorf("%q is not a Slack member id", uid)
	}
	opened, err := read(ctx, w.api, "conversations.open", func(ctx context.Context) (*slack.Channel, error) {
		channel, _, _, err := w.api.OpenConversationContext(ctx, &slack.OpenConversationParameters{Users: []string{uid}})
		return channel, err
	})
	if err != nil {
		return place{}, err
	}
	if opened == nil || !(place{channel: opened.ID}).isDirect() {
		return place{}, errors.New("conversations.open gave no direct conversation")
	}
	w.directs.Put(uid, opened.ID)
	return place{channel: opened.ID}, nil
}

// kept returns a key's value, which it makes if the cache has none.
func kept[T any](cache *limit.Cache[T], key string, create func() T) (value T) {
	cache.Update(key, func(old T, known bool) T {
		value = old
		if !known {
			value = create()
		}
		return value
	})
	return value
}
