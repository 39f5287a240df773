package slack

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/slack-go/slack"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/listeners/chatkit"
)

const (
	formMark = "form:" // starts the value of a button that opens a form; no command has such a noun
	fieldID  = "value" // of the one element in each argument's block

	// formLife bounds how long a form counts as sent from its channel, which its sender may have had to leave.
	formLife = 15 * time.Minute

	// choicesWait is for all of a form's lists together, since it must open within three seconds. A list that is late becomes a text field.
	choicesWait = 2 * time.Second

	maxFields      = 99 // a form has 100 blocks, and one is the summary
	maxOptions     = 100
	maxOptionBytes = 75
)

// A formSubject is what a form is about. Slack keeps it with the form, so any process can take the answer.
type formSubject struct {
	Noun, Verb, Channel, Thread, ResponseURL string
	Opened                                   time.Time
}

func lacksArgument(spec *bot.Spec, given bot.Args) bool {
	return slices.ContainsFunc(spec.Args, func(a bot.Arg) bool { return a.Required() && !given.Has(a.Name) })
}

// hasForm reports whether a command needs an argument, and has few enough for a form.
func hasForm(spec *bot.Spec) bool { return lacksArgument(spec, nil) && len(spec.Args) <= maxFields }

// offerForm adds a button to the refusal of a command that lacks an argument. Slack opens a form only on a click or a slash command.
func (o *origin) offerForm(reply bot.Reply) bot.Reply {
	if o.form != nil && hasForm(o.form) && reply.Error == bot.Invalid {
		reply.Buttons = append(slices.Clip(reply.Buttons), bot.Button{Label: "Fill in a form", Command: formMark + o.form.Noun + " " + o.form.Verb})
	}
	return reply
}

// openForm does not wait in the sender's queue, as Slack's trigger lasts for three seconds.
func (c *interaction) openForm(id, trigger string, spec *bot.Spec) {
	term := c.w.term
	if !term.IsNew(id) {
		return
	}
	term.AnswerQuickly(c.user, func(ctx context.Context) error {
		in := c.incoming(&bot.Message{}, c, id)
		if in.Channel != "" {
			in.Caller.Channel = term.Endpoint.Qualify(in.Channel)
		}
		if err := c.vouch(ctx, &in.Caller); err != nil {
			return errors.Join(err, c.aside(ctx, bot.Reply{Text: err.Error()}))
		}
		if !term.Hears(ctx, in.Caller) {
			return nil
		}
		view, err := c.view(ctx, in, spec)
		if err == nil {
			err = c.w.api.write(ctx, "views.open", func(ctx context.Context) error {
				_, err := c.w.api.OpenViewContext(ctx, trigger, view)
				return err
			})
		}
		if err == nil {
			return nil
		}
		term.Log.Warn("cannot open a form", "command", spec.Name(), "err", err)
		return c.aside(ctx, bot.Say("I could not open the form. Try again, or write `%s`.", spec.Usage()).WithPrefix(term.Host.Pipeline.Prefix))
	})
}

func (c *interaction) view(ctx context.Context, in chatkit.Incoming, spec *bot.Spec) (slack.ModalViewRequest, error) {
	ctx, cancel := context.WithTimeout(ctx, choicesWait)
	defer cancel()
	subject, err := json.Marshal(formSubject{spec.Noun, spec.Verb, c.place.channel, c.place.thread, c.responseURL, c.w.term.Host.Engine.Now()})
	blocks := []slack.Block{slack.NewSectionBlock(plainText(cmp.Or(spec.Summary, spec.Name()), 3000), nil, nil)}
	for _, a := range spec.Args {
		var choices []string
		if a.Type != bot.Role { // a role's name may be a new one, or one that the sender cannot list
			choices = c.w.term.Suggest(ctx, in, chatkit.Typing{Noun: spec.Noun, Verb: spec.Verb, Arg: a.Name, Most: maxOptions + 1, MaxBytes: bot.MaxCommandBytes})
		}
		blocks = append(blocks, field(a, choices))
	}
	return slack.ModalViewRequest{
		Type: slack.VTModal, Title: plainText(spec.Name(), 24), Submit: plainText("Run", 24), Close: plainText("Cancel", 24),
		Blocks: slack.Blocks{BlockSet: blocks}, PrivateMetadata: string(subject), CallbackID: "command",
	}, err
}

// field returns an argument's part of a form. choices are those that the sender may use.
func field(a bot.Arg, choices []string) *slack.InputBlock {
	if a.Type == bot.Bool {
		choices = []string{"on", "off"}
	}
	hint := a.Summary
	if a.Default != "" && !a.Secret {
		hint += " Left empty, it is " + a.Default + "."
	}
	var element slack.BlockElement
	switch options := optionsOf(choices); {
	case options != nil && a.List:
		element = slack.NewOptionsMultiSelectBlockElement(slack.MultiOptTypeStatic, nil, fieldID, options...)
	case options != nil:
		element = slack.NewOptionsSelectBlockElement(slack.OptTypeStatic, nil, fieldID, options...)
	case a.Type == bot.Subject && !a.List:
		element = slack.NewOptionsSelectBlockElement(slack.OptTypeUser, nil, fieldID)
		hint += " For anyone who is not listed, or a user group, type the command."
	case a.Type == bot.Channel && !a.List:
		menu := slack.NewOptionsSelectBlockElement(slack.OptTypeConversations, nil, fieldID)
		menu.Filter = &slack.SelectBlockElementFilter{Include: []string{"public", "private"}}
		element = menu
	case a.Type == bot.File:
		upload := slack.NewFileInputBlockElement(fieldID)
		if !a.List {
			upload.MaxFiles = 1
		}
		element = upload
	default:
		box := slack.NewPlainTextInputBlockElement(nil, fieldID)
		box.Multiline = a.List || a.Type == bot.Text
		element = box
		if a.List {
			hint += " One to a line."
		}
	}
	block := slack.NewInputBlock(a.Name, plainText(a.Name, 2000), nil, element)
	block.Optional = !a.Required()
	if strings.TrimSpace(hint) != "" {
		block.Hint = plainText(strings.TrimSpace(hint), 2000)
	}
	return block
}

// optionsOf returns nil unless a menu can hold every choice.
func optionsOf(choices []string) (options []*slack.OptionBlockObject) {
	for _, choice := range choices {
		if choice == "" || len(choice) > maxOptionBytes || len(choices) > maxOptions {
			return nil
		}
		options = append(options, slack.NewOptionBlockObject(choice, plainText(choice, maxOptionBytes), nil))
	}
	return options
}

// A filledForm is a form as Slack sends it back.
type filledForm struct {
	ID      string
	Subject string `json:"private_metadata"`
	State   struct {
		Values map[string]map[string]filledField
	}
}

type filledField struct {
	Value   string
	Option  struct{ Value string }   `json:"selected_option"`
	Options []struct{ Value string } `json:"selected_options"`
	Person  string                   `json:"selected_user"`
	Channel string                   `json:"selected_conversation"`
	Files   []file
}

// values returns what was filled in, as the values of a typed command. Slack adds no markup to a form's text.
func (f filledField) values(a bot.Arg) (values []string) {
	switch {
	case f.Person != "":
		return []string{"<@" + f.Person + ">"}
	case f.Channel != "":
		return []string{"<#" + f.Channel + ">"}
	case a.List:
		for line := range strings.Lines(f.Value) {
			values = append(values, strings.TrimSpace(line))
		}
	case a.Secret:
		values = []string{f.Value}
	default:
		values = []string{strings.TrimSpace(f.Value)}
	}
	for _, option := range append(f.Options, f.Option) {
		values = append(values, option.Value)
	}
	for _, upload := range f.Files {
		values = append(values, upload.Name)
	}
	return slices.DeleteFunc(values, func(value string) bool { return value == "" })
}

// onForm runs a form's command, through the same gate as a typed one. A value that will not do keeps the form open, with the reason beside it.
func (w *wire) onForm(a action, ack acknowledger) {
	var subject formSubject
	_ = json.Unmarshal([]byte(a.View.Subject), &subject) // without one, no command is found
	spec := w.term.Host.Pipeline.Gate.Catalog().Find(subject.Noun, subject.Verb)
	if spec == nil || w.term.Host.Engine.Now().Sub(subject.Opened) > formLife {
		notice := slack.NewSectionBlock(plainText("This form is out of date, so nothing was run. Open it again.", 3000), nil, nil)
		ack(slack.NewUpdateViewSubmissionResponse(&slack.ModalViewRequest{Type: slack.VTModal, Title: plainText("Not run", 24), Blocks: slack.Blocks{BlockSet: []slack.Block{notice}}}))
		return
	}
	c := &interaction{
		origin:      origin{w: w, user: a.User.ID, team: a.User.Team, place: place{subject.Channel, subject.Thread}},
		responseURL: subject.ResponseURL, openThread: subject.Thread, hidden: spec.Private, shown: spec.Name(),
	}
	m := &bot.Message{Command: &bot.Command{Noun: spec.Noun, Verb: spec.Verb, Args: bot.Args{}}}
	problems := map[string]string{}
	for _, arg := range spec.Args {
		filled := a.View.State.Values[arg.Name][fieldID]
		values := filled.values(arg)
		if len(values) == 0 {
			continue
		}
		if problem := problemWith(arg, values); problem != "" {
			problems[arg.Name] = problem
		}
		m.Command.Args[arg.Name] = values
		m.Files = append(m.Files, w.blobs(filled.Files, arg.Name)...)
		c.shown += " --" + arg.Name + " " + strings.Join(values, " ")
		c.hidden = c.hidden || arg.Secret
	}
	c.hidden, m.Attached = c.hidden || bot.ShowsSecret(c.shown), len(m.Files) > 0
	if len(problems) > 0 {
		ack(slack.NewErrorsViewSubmissionResponse(problems))
	} else if ack(nil) {
		c.submit(a.View.ID, m)
	}
}

// problemWith says what is wrong with the form of a value. It is asked before anyone knows who sent it, so it names no choice.
func problemWith(a bot.Arg, values []string) string {
	if a.Type == bot.Role && a.List { // the gate first splits a list of roles
		return ""
	}
	a.Choices = nil
	for _, value := range values {
		if _, err := a.Read(value); err != nil {
			return bot.Clip(fmt.Sprintf("That will not do: %v.", err), 150)
		}
	}
	return ""
}
