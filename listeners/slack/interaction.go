package slack

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"strings"
	"sync/atomic"

	"github.com/slack-go/slack"
	"github.com/slack-go/slack/socketmode"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/listeners/slack/internal/mrkdwn"
)

// An interaction is the place of a slash command, a click or a form. Nobody else saw it being sent.
type interaction struct {
	origin
	responseURL string // takes five messages in 30 minutes, even where the bot is no member
	openThread  string // the one that the sender was in, if any; an aside in another would not be seen
	hidden      bool   // it holds a secret, or its reply may, so only its sender is answered
	shown       string // the command, for the channel to see what is answered; empty for a click
	sender      string
	introduced  atomic.Bool // the channel has been shown the command
}

func (w *wire) onSlash(request socketmode.Request) {
	var slash slack.SlashCommand
	if err := json.Unmarshal(request.Payload, &slash); err != nil {
		w.term.Log.Warn("cannot read a slash command", "err", err)
		return
	}
	words, id := mrkdwn.Read(slash.Text), cmp.Or(slash.TriggerID, request.EnvelopeID)
	text := cmp.Or(strings.TrimSpace(words.Text), "help")
	c := &interaction{origin: origin{w: w, user: slash.UserID, place: place{channel: slash.ChannelID}, mentions: words.Mentions}, responseURL: slash.ResponseURL}
	command, spec := w.parse(text, true)
	c.hidden = spec == nil || spec.Private || spec.Noun == "help" || command.Secret || bot.ShowsSecret(text)
	if spec != nil && !command.Secret && len(command.Args) == 0 && hasForm(spec) {
		c.openForm(id, slash.TriggerID, spec)
		return
	}
	c.shown = slash.Command + " " + text
	for mention, name := range words.Mentions {
		c.shown = strings.ReplaceAll(c.shown, mention, cmp.Or(name, mention))
	}
	c.submit(id, &bot.Message{Text: text})
}

// An action is a click or a form, with the fields that the bot reads.
type action struct {
	Type        string
	Trigger     string `json:"trigger_id"`
	ResponseURL string `json:"response_url"`
	User        struct {
		ID   string
		Team string `json:"team_id"`
	}
	Container slack.Container
	Message   struct {
		Thread string `json:"thread_ts"`
	}
	Actions []struct {
		ID    string `json:"action_id"`
		Value string
	}
	View filledForm
}

func (w *wire) onInteraction(request socketmode.Request, ack acknowledger) {
	var a action
	err := json.Unmarshal(request.Payload, &a)
	if err == nil && a.Type == string(slack.InteractionTypeViewSubmission) {
		w.onForm(a, ack)
		return
	}
	if err != nil {
		w.term.Log.Warn("cannot read a click or a form", "err", err)
	}
	if ack(nil) && err == nil && a.Type == string(slack.InteractionTypeBlockActions) && len(a.Actions) == 1 {
		w.onClick(a, cmp.Or(a.Trigger, request.EnvelopeID))
	}
}

// onClick runs a button's command as whoever clicked. It is answered in the thread of the button's message.
func (w *wire) onClick(a action, id string) {
	at := place{a.Container.ChannelID, cmp.Or(a.Container.ThreadTs, a.Message.Thread)}
	openThread := at.thread
	if openThread == a.Container.MessageTs { // the message heads a thread, and stands in the channel
		openThread = ""
	}
	if at.thread == "" && !at.isDirect() && !a.Container.IsEphemeral {
		at.thread = a.Container.MessageTs
	}
	button := a.Actions[0]
	if !strings.HasPrefix(button.ID, buttonMark) || at.channel == "" {
		return
	}
	c := &interaction{origin: origin{w: w, user: a.User.ID, team: a.User.Team, place: at}, responseURL: a.ResponseURL, openThread: openThread}
	name, opensForm := strings.CutPrefix(button.Value, formMark)
	noun, verb, _ := strings.Cut(name, " ")
	if spec := w.term.Host.Pipeline.Gate.Catalog().Find(noun, verb); opensForm && spec != nil && hasForm(spec) {
		c.openForm(id, a.Trigger, spec)
		return
	}
	c.submit(id, &bot.Message{Text: name})
}

// submit queues the command, unless Slack has sent it before.
func (c *interaction) submit(id string, m *bot.Message) {
	if !c.w.term.IsNew(id) {
		return
	}
	m.Addressed, m.Private = true, c.hidden
	in := c.incoming(m, c, id)
	in.ID = ""
	if !c.w.term.Receive(in) {
		c.decline("That is too many commands, so it was not run. Try again shortly.")
	}
}

// decline tells the sender alone why nothing is run. It never waits.
func (c *interaction) decline(why string) {
	c.w.term.AnswerQuickly(c.user, func(ctx context.Context) error { return c.aside(ctx, bot.Reply{Text: why}) })
}

// Begin implements listeners.Turn.
func (c *interaction) Begin(ctx context.Context, m *bot.Message) bool {
	if why := c.prepare(ctx, m); why != "" {
		c.decline(string(why))
	}
	c.sender = cmp.Or(m.Caller.Label, c.user)
	return true
}

// End implements listeners.Turn.
func (c *interaction) End(context.Context) {}

// Whisper implements chatkit.Whisperer. Slack does not promise to deliver a message that only one person in a channel sees,
// and drops it on a reload, so a private reply goes as a direct message.
func (c *interaction) Whisper(ctx context.Context, reply bot.Reply) (notice string, err error) {
	direct, err := c.w.direct(ctx, c.user)
	if err == nil {
		err = c.w.post(ctx, direct, reply)
	}
	if err == nil && direct.channel != c.place.channel && !reply.Interim {
		_ = c.aside(ctx, bot.Say("I sent you a direct message.")) // the reply itself has arrived
	}
	return "", err
}

// Say implements chatkit.Place. Approvers must see a request. A failure concerns only the sender.
func (c *interaction) Say(ctx context.Context, reply bot.Reply) error {
	reply = c.offerForm(reply)
	if c.place.isDirect() || !reply.Pending && (c.hidden || reply.Error != "") {
		return c.sayToSender(ctx, reply)
	}
	if c.shown != "" && !c.hidden && !c.introduced.Swap(true) {
		reply.Text = strings.TrimSpace(bot.Code(c.sender) + " sent " + bot.Code(c.shown) + "\n" + reply.Text)
	}
	err := c.w.post(ctx, c.place, reply)
	if codeOf(err) == "" {
		return err
	}
	// Slack has refused it, as it does where the bot is no member.
	if c.respond(ctx, slack.ResponseTypeInChannel, c.place.thread, reply) == nil {
		return nil
	}
	_, err = c.Whisper(ctx, reply)
	return err
}

// sayToSender shows a reply in place if it can, and else as a direct message.
// A slash command may come from a conversation between two people, which the bot cannot post to.
func (c *interaction) sayToSender(ctx context.Context, reply bot.Reply) error {
	if c.place.isDirect() {
		if direct, err := c.w.direct(ctx, c.user); err == nil && direct.channel == c.place.channel {
			return c.w.post(ctx, c.place, reply)
		}
	}
	if c.aside(ctx, reply) == nil {
		return nil
	}
	_, err := c.Whisper(ctx, reply)
	return err
}

// aside shows a reply to the sender alone, where they are.
func (c *interaction) aside(ctx context.Context, reply bot.Reply) error {
	return c.respond(ctx, slack.ResponseTypeEphemeral, c.openThread, reply)
}

// respond sends a reply of one message to the response URL.
func (c *interaction) respond(ctx context.Context, audience, thread string, reply bot.Reply) error {
	parts := layout().Parts(reply)
	if len(parts) > 1 || parts[0].HasFiles() {
		return errors.New("a response is one message, with no file")
	}
	m := outgoing{parts[0], c.w.pings(reply.Ping)}
	response := &slack.WebhookMessage{
		Text: m.text(), ResponseType: audience, ThreadTimestamp: thread, Parse: "none", UnfurlLinks: new(false), UnfurlMedia: new(false),
	}
	if blocks := m.blocks(); blocks != nil {
		response.Blocks = &slack.Blocks{BlockSet: blocks}
	}
	return patiently(ctx, callTimeout, func(ctx context.Context) error {
		return slack.PostWebhookCustomHTTPContext(ctx, c.responseURL, c.w.api.http, response)
	})
}
