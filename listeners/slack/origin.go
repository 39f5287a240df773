package slack

import (
	"context"
	"errors"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/slack-go/slack"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/listeners/chatkit"
)

// An origin is who sent a command, from where, and whom it mentions. It implements bot.Directory.
type origin struct {
	w        *wire
	user     string
	team     string            // the sender's workspace, if Slack said
	place    place             // where it is answered
	mentions map[string]string // see mrkdwn.Typed
	form     *bot.Spec         // of a command that lacks an argument
}

// incoming places a message in its channel and thread.
func (o *origin) incoming(m *bot.Message, answerer chatkit.Place, id string) chatkit.Incoming {
	in := chatkit.Incoming{Message: m, Place: answerer, ID: id}
	m.Caller.UID, m.Key = o.user, o.w.term.Endpoint.Qualify(id)
	if o.place.isDirect() {
		m.Private = true
		return in
	}
	in.Channel = o.place.channel
	if o.place.thread != "" {
		m.Thread = o.place.String()
	}
	return in
}

// vouch gives a caller its name and groups. It returns an outsider, or the refusal for a question that Slack left open.
func (o *origin) vouch(ctx context.Context, caller *bot.Caller) error {
	user, err := o.w.admit(ctx, o.user, o.team)
	if errors.As(err, new(outsider)) {
		return err
	} else if err != nil {
		return unanswered("who you are", err)
	}
	caller.Label = user.Name
	if o.place.isDirect() {
		return nil
	}
	if caller.Groups, err = o.w.listedIn(ctx, o.user); err != nil {
		return unanswered("your user groups", err)
	}
	return nil
}

// prepare makes a message ready to run, or sets its Refusal. An outsider's is dropped in silence,
// though a token in it is still revoked; prepare then returns why.
func (o *origin) prepare(ctx context.Context, m *bot.Message) outsider {
	err := o.vouch(ctx, &m.Caller)
	if why, unheard := errors.AsType[outsider](err); unheard {
		o.w.term.Log.Info("a command from an outsider was not run", "uid", o.user, "answer", string(why))
		m.Refusal = &bot.Error{Kind: bot.Denied, Silent: true}
		return why
	}
	if m.Refusal == nil {
		m.Refusal = err
	}
	if m.Refusal != nil || m.Command != nil {
		return ""
	}
	command, spec := o.w.parse(m.Text, m.Addressed)
	if spec == nil || command.Secret {
		return ""
	}
	if lacksArgument(spec, command.Args) {
		o.form = spec
	}
	if len(o.mentions) > 0 && !spec.Builtin() {
		o.spellMentions(ctx, spec, command.Args)
		m.Command = &command
	}
	return ""
}

// parse reads text as the pipeline will. The Spec is nil if it is no command, or a wrong one.
func (w *wire) parse(text string, addressed bool) (bot.Command, *bot.Spec) {
	if len(text) > bot.MaxCommandBytes {
		return bot.Command{Secret: true}, nil
	}
	catalog := w.term.Host.Pipeline.Gate.Catalog()
	command, err := w.term.Host.Pipeline.Parser.Parse(catalog, text, addressed)
	if err != nil {
		return command, nil
	}
	return command, catalog.Find(command.Noun, command.Verb)
}

// maxSpelled bounds the questions to Slack that one command can cause.
const maxSpelled = 20

// spellMentions puts back the @name or #channel that was typed, in the arguments that a program gets as text.
func (o *origin) spellMentions(ctx context.Context, spec *bot.Spec, args bot.Args) {
	mentions := slices.Sorted(maps.Keys(o.mentions))
	for _, mention := range mentions[:min(len(mentions), maxSpelled)] {
		name := ""
		for _, a := range spec.Args {
			for i, value := range args[a.Name] {
				if a.Type == bot.Subject || a.Type == bot.Channel || !strings.Contains(value, mention) {
					continue
				}
				if name == "" {
					name = o.spell(ctx, mention)
				}
				args[a.Name][i] = strings.ReplaceAll(value, mention, name)
			}
		}
	}
}

// A mention may have the comma or full stop of a sentence after it.
var mentionForm = regexp.MustCompile(`^<(@|#|!subteam\^)([A-Z][A-Z0-9]{1,20})>[,.]?$`)

const (
	ofPerson  = "@"
	ofChannel = "#"
	ofGroup   = "!subteam^"
)

func readMention(word string) (kind, id string) {
	if parts := mentionForm.FindStringSubmatch(word); parts != nil {
		return parts[1], parts[2]
	}
	return "", ""
}

// spell returns a mention as it was typed. If Slack tells no name, it stays as it is.
func (o *origin) spell(ctx context.Context, mention string) string {
	kind, id := readMention(mention)
	name := o.mentions[mention]
	if name == "" {
		name = o.w.nameOf(ctx, kind, id)
	}
	switch {
	case name == "":
		return mention
	case kind == ofChannel:
		return "#" + name
	}
	return "@" + name
}

// nameOf returns Slack's name for something, or "". Names are only shown, so it does without one that it cannot get.
func (w *wire) nameOf(ctx context.Context, kind, id string) string {
	switch kind {
	case ofPerson:
		if user, _ := w.person(ctx, id); user != nil {
			return user.Name
		}
	case ofGroup:
		groups, _ := w.allGroups(ctx)
		if i := slices.IndexFunc(groups, func(g slack.UserGroup) bool { return g.ID == id }); i >= 0 {
			return groups[i].Handle
		}
	case ofChannel:
		channel, err := read(ctx, w.api, "conversations.info", func(ctx context.Context) (*slack.Channel, error) {
			return w.api.GetConversationInfoContext(ctx, &slack.GetConversationInfoInput{ChannelID: id})
		})
		if err == nil && !channel.IsPrivate { // anyone can send the id of a private channel that they are not in
			return channel.Name
		}
	}
	return ""
}

// Who implements bot.Directory.
func (o *origin) Who(ctx context.Context, word string) (bot.Who, error) {
	endpoint := o.w.term.Endpoint
	switch kind, id := readMention(word); {
	case kind == ofGroup:
		return bot.Who{ID: endpoint.Group(id), Label: o.w.nameOf(ctx, kind, id)}, nil
	case kind == ofPerson:
		who := bot.Who{ID: endpoint.Qualify(id), Label: o.w.nameOf(ctx, kind, id)}
		if !o.place.isDirect() {
			who.Groups, _ = o.w.listedIn(ctx, id) // they only enrich the reply
		}
		return who, nil
	case word == "@everyone" || word == "@channel" || word == "@here":
		return bot.Who{}, bot.Errorf(bot.Invalid, "%s names nobody in particular. Mention a person or a user group.", bot.Code(word))
	case strings.HasPrefix(word, "@"):
		// Anyone can take a name that looks like someone else's.
		return bot.Who{}, bot.Errorf(bot.Invalid, "%s is plain text, not a mention. Pick the person or user group from the list that Slack shows as you type, or write a user's name without the `@`.", bot.Code(word))
	}
	return bot.Who{}, nil
}

// Channel implements bot.Directory.
func (o *origin) Channel(_ context.Context, word string) (string, error) {
	if kind, id := readMention(word); kind == ofChannel {
		return o.w.term.Endpoint.Qualify(id), nil
	}
	if strings.HasPrefix(word, "#") {
		return "", bot.Errorf(bot.Invalid, "%s is plain text, not a mention. Pick the channel from the list that Slack shows as you type.", bot.Code(word))
	}
	return "", nil
}
