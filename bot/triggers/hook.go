package triggers

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/pick"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/store"
)

const (
	maxItems = 5000 // of one payload
	// maxShown is the longest command that a code span shows whole.
	maxShown = 500
	// maxMessage is how much of a message Slack and Discord show whole. Desk.Post takes little more.
	maxMessage = 20 << 10
)

// A hook is one of the config's, compiled.
type hook struct {
	config.Hook
	each, when, once *expression // each is nil if it was left out
	postTo, resultTo store.Address
	run              *blank
	buttons          []*blank
}

// A blank is a command whose arguments a payload fills in.
type blank struct {
	label string
	spec  *bot.Spec
	args  map[string]pick.Text
}

func isEvent(name string) bool { return name == "event" }

func (s *Service) compile(declared config.Hook, catalog *bot.Catalog) (*hook, error) {
	h := &hook{Hook: declared}
	var problems [6]error
	h.each, problems[0] = compileExpression("each", declared.Each)
	h.when, problems[1] = compileExpression("when", declared.When)
	h.once, problems[2] = compileExpression("once", declared.Once)
	h.resultTo, problems[3] = s.address(declared.Announce)
	if declared.Run != nil {
		h.run, problems[4] = newBlank("", declared.Run, catalog)
	}
	if declared.Post != nil {
		problems[5] = s.compilePost(h, catalog)
	}
	return h, cmp.Or(problems[:]...)
}

func (s *Service) compilePost(h *hook, catalog *bot.Catalog) (err error) {
	if h.postTo, err = s.address(h.Post.To); err != nil {
		return fmt.Errorf("to: %w", err)
	}
	for _, declared := range h.Post.Buttons {
		button, err := newBlank(declared.Label, declared.Command(), catalog)
		if err != nil {
			return fmt.Errorf("the button %s: %w", declared.Label, err)
		}
		h.buttons = append(h.buttons, button)
	}
	return pick.Text(h.Post.Text).Check(isEvent)
}

func newBlank(label string, declared *config.HookCommand, catalog *bot.Catalog) (*blank, error) {
	spec, err := catalog.Lookup(declared.Noun, declared.Verb)
	if err != nil {
		return nil, err
	}
	b, given := &blank{label: label, spec: spec, args: map[string]pick.Text{}}, bot.Args{}
	for _, name := range slices.Sorted(maps.Keys(declared.Args)) {
		text := pick.Text(declared.Args[name])
		a, known := spec.Arg(strings.ToLower(name))
		switch {
		case !known:
			return nil, spec.UnknownFlag(name)
		case a.Type == bot.Channel && strings.Contains(string(text), "{"):
			return nil, errors.New("a payload cannot choose a channel")
		case spec.MakesSchedule() && a.Name == "command" && strings.Contains(string(text), "{"):
			return nil, errors.New("a payload cannot choose a command")
		}
		if err := text.Check(isEvent); err != nil {
			return nil, err
		}
		b.args[a.Name], given[a.Name] = text, []string{string(text)}
	}
	for _, a := range spec.Args {
		if a.Required() && a.Type != bot.File && !given.Has(a.Name) {
			return nil, fmt.Errorf("args lacks %s, which %s needs", a.Name, spec.Name())
		}
	}
	return b, checkUnattended(spec, bot.Command{Args: given})
}

// fill gives each argument exactly one value. An optional one that the payload has no value for is left out.
func (b *blank) fill(item json.RawMessage, named map[string]string) (store.Order, error) {
	args := bot.Args{}
	for name, text := range b.args {
		value, missing := text.Fill(item, named, pick.AsIs)
		if a, _ := b.spec.Arg(name); missing != nil && (a.Required() || a.Default != "") {
			return store.Order{}, fmt.Errorf("the payload has no %s for %s", missing[0], name)
		} else if missing == nil {
			args[name] = []string{value}
		}
	}
	bound, _, err := b.spec.Bind(args)
	if err == nil {
		err = checkUnattended(b.spec, bot.Command{Args: bound})
	}
	return orderOf(b.spec, bound), err
}

// A Delivery is what was sent to a hook.
type Delivery struct {
	Body  []byte
	Event string // from GitHub's header
}

// A plan is what one item of a payload would have the bot do.
type plan struct {
	skipped bool  // by when
	problem error // with it, nothing is done
	once    string
	text    string
	buttons []plannedButton
	run     *store.Order
}

type plannedButton struct {
	label   string
	order   store.Order
	problem error // with it, the message has a line in the button's place
}

// plans reads a payload, and changes nothing.
func (h *hook) plans(d Delivery) ([]plan, error) {
	payload, err := decode(bytes.TrimPrefix(d.Body, []byte("\ufeff")))
	if err != nil {
		return nil, bot.Errorf(bot.Invalid, "The body is not JSON. For GitHub, choose the content type application/json.")
	}
	payload.Event = d.Event
	items := []facts{payload}
	if h.each != nil {
		if items, err = h.each.items(payload); err != nil {
			return nil, bot.Errorf(bot.Invalid, "The hook cannot read that payload: %s.", bot.Code(err.Error()))
		}
	}
	if len(items) > maxItems {
		return nil, bot.Errorf(bot.TooLarge, "The payload has over %d items.", maxItems)
	}
	plans := make([]plan, len(items))
	for i, item := range items {
		plans[i].problem = h.plan(item, &plans[i])
	}
	return plans, nil
}

func (h *hook) plan(item facts, p *plan) (err error) {
	if h.when != nil {
		holds, err := h.when.holds(item)
		if err != nil || !holds {
			p.skipped = err == nil
			return err
		}
	}
	if h.once != nil {
		if p.once, err = h.once.key(item); err != nil {
			return err
		}
	}
	document, err := json.Marshal(item.JSON)
	if err != nil {
		return err
	}
	named := map[string]string{"event": item.Event}
	if h.Post != nil {
		p.text, _ = pick.Text(h.Post.Text).Fill(document, named, asText)
		p.text = strings.TrimSpace(p.text)
	}
	for _, button := range h.buttons {
		order, err := button.fill(document, named)
		p.buttons = append(p.buttons, plannedButton{button.label, order, err})
	}
	if h.run == nil {
		return nil
	}
	order, err := h.run.fill(document, named)
	switch {
	case err == nil:
		p.run = &order
	case h.Post == nil:
		return err
	default: // the message matters all the more
		p.text += "\n`!!" + h.run.spec.Name() + "` was not run: " + sentence(err)
	}
	return nil
}

// sentence words why a command cannot be made. A payload's values are in code spans already, if they are there at all.
func sentence(problem error) string { return strings.TrimSuffix(problem.Error(), ".") + "." }

// asText keeps a payload's value on its line and out of any code span, so that it cannot pass for a line of the bot's own.
func asText(value string) string {
	if strings.TrimSpace(value) == "" {
		return "(none)"
	}
	return strings.Trim(bot.Code(value), "`")
}

// notice returns a plan's message. It has each button's whole command, and what to type in its place.
func (p *plan) notice(press string, keep func(store.Order) (id string)) store.ChoreNotice {
	notice := store.ChoreNotice{Text: bot.Clip(p.text, maxMessage), Event: true}
	for _, button := range p.buttons {
		if line := button.order.Line; button.problem == nil && len(line) > maxShown && len(notice.Text)+len(notice.Output)+len(line) > maxMessage {
			button.problem = errors.New("its command is too long to be shown whole")
		}
		if button.problem != nil {
			notice.Text += "\n" + button.label + " is not offered: " + sentence(button.problem)
			continue
		}
		id, shown := keep(button.order), bot.Code(button.order.Line)
		if len(button.order.Line) > maxShown {
			shown = "the command below"
			notice.Output = strings.TrimPrefix(notice.Output+"\n"+button.label+": "+button.order.Line, "\n")
		}
		notice.Text += fmt.Sprintf("\n%s runs %s: `!!%s %s`", button.label, shown, press, id)
		notice.Buttons = append(notice.Buttons, store.ChoreButton{Label: button.label, Command: "bot:button press " + id})
	}
	return notice
}

// Preview says what a delivery would make a hook do, if none of it were a repeat.
func (s *Service) Preview(name string, d Delivery) (lines []string, err error) {
	h := s.declared.Load().hooks[strings.ToLower(name)]
	if h == nil {
		return nil, fmt.Errorf("the config has no hook %q", name)
	}
	plans, err := h.plans(d)
	if err != nil {
		return nil, err
	}
	var problems []error
	for i, p := range plans {
		item := fmt.Sprintf("Item %d of %d", i+1, len(plans))
		switch {
		case p.problem != nil:
			problems = append(problems, fmt.Errorf("item %d: %w", i+1, p.problem))
			continue
		case p.skipped:
			lines = append(lines, item+" is passed over, since when is false.")
			continue
		case p.once != "":
			item += ", once for " + p.once
		}
		lines = append(lines, item+":")
		if h.Post != nil {
			notice := p.notice(s.Gate.Catalog().Spell("button", "press"), func(store.Order) string { return "ID" })
			text := bot.Reply{Text: notice.Text, Output: notice.Output}.WithPrefix(s.Desk.Prefix).String()
			lines = append(lines, "  Posts to "+h.postTo.Channel+": "+strings.ReplaceAll(text, "\n", "\n    "))
		}
		if p.run != nil {
			lines = append(lines, "  Runs as "+cmp.Or(h.As, "the token's user")+", if that is allowed: "+p.run.Line)
		}
	}
	if len(plans) == 0 {
		lines = append(lines, "The payload has no item, so nothing would be done.")
	}
	return lines, errors.Join(problems...)
}
