package page

import (
	"cmp"
	"context"
	"encoding/json"
	"io"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/requests"
	"github.com/grantbot/grantbot/bot/results"
)

// argPrefix keeps an argument's field apart from the form's own.
const argPrefix = "a."

// hasForm is false of the commands that would change whom a browser stands for, or that only chat and programs can use.
func hasForm(spec *bot.Spec) bool {
	return !slices.Contains([]string{
		"bot:auth:session:create", "bot:auth:session:delete", "bot:auth:account:create", "bot:auth:account:web", "bot:run:hook:call", "bot:run:button:press",
	}, spec.Permission())
}

// runnable returns the commands that have a form, and that help lists for the visitor.
func (v *visit) runnable() (specs []*bot.Spec, err error) {
	listed, err := glance[results.Commands](v, "bot:help run", nil)
	for _, spec := range v.Host.Pipeline.Gate.Catalog().Specs() {
		if hasForm(spec) && slices.ContainsFunc(listed.Commands, func(c results.Command) bool { return c.Permission == spec.Permission() }) {
			specs = append(specs, spec)
		}
	}
	return specs, err
}

func (v *visit) commands() error {
	specs, err := v.runnable()
	if err != nil {
		return err
	}
	view := struct {
		Search       string
		Own, Builtin []*bot.Spec
	}{Search: v.field("search")}
	for _, spec := range specs {
		text := strings.ToLower(spec.Name() + " " + spec.Short + " " + spec.Summary)
		switch {
		case slices.ContainsFunc(strings.Fields(strings.ToLower(view.Search)), func(word string) bool { return !strings.Contains(text, word) }):
		case spec.Builtin():
			view.Builtin = append(view.Builtin, spec)
		default:
			view.Own = append(view.Own, spec)
		}
	}
	return v.show("commands", "Commands", view)
}

// spec returns the command that a form is about.
func (v *visit) spec() (*bot.Spec, error) {
	noun, verb, _ := strings.Cut(v.field("command"), " ")
	spec, err := v.Host.Pipeline.Gate.Catalog().Lookup(noun, verb)
	if err == nil && !hasForm(spec) {
		return nil, bot.Errorf(bot.Invalid, "`!!%s` has no form. Type it in chat.", spec.Name())
	}
	return spec, err
}

// An input is the field of one argument.
type input struct {
	bot.Arg
	Field, Kind, Value, Hint string
	Options                  []string
}

type commandForm struct {
	Spec     *bot.Spec
	Inputs   []input
	HasFiles bool
	Back     string
}

func (v *visit) formOf(spec *bot.Spec) commandForm {
	form := commandForm{Spec: spec, Back: v.back()}
	for _, a := range spec.Args {
		if a.Name == "dry-run" && spec.Previews || a.Type == bot.File && !v.may(v.caller.Listener.Permission(bot.FormatFile)) {
			continue
		}
		form.Inputs = append(form.Inputs, v.inputOf(spec, a))
		form.HasFiles = form.HasFiles || a.Type == bot.File
	}
	return form
}

// inputOf never shows a secret: not one that was typed, not a default, and not a choice.
func (v *visit) inputOf(spec *bot.Spec, a bot.Arg) input {
	in := input{Arg: a, Field: argPrefix + a.Name, Kind: "text"}
	if a.Secret {
		in.Kind, in.Hint, in.Default = "password", a.Summary, ""
		in.Optional = !a.Required()
		return in
	}
	in.Value = v.r.Form.Get(in.Field)
	if suggester, ok := v.Host.Pipeline.Gate.(bot.Suggester); ok && a.HasChoices() {
		choices, mayShow := suggester.Choices(v.r.Context(), &v.caller, spec, a)
		in.Options = slices.DeleteFunc(slices.Clone(choices), func(choice string) bool { return !mayShow(choice) })
	}
	hints := []string{a.Summary}
	switch {
	case a.Type == bot.File:
		in.Kind = "file"
	case a.List:
		in.Kind, hints = "lines", append(hints, "One on a line.")
		if len(in.Options) > 0 {
			hints = append(hints, "From "+bot.Codes(in.Options)+".")
		}
	case a.Type == bot.Bool:
		in.Kind, in.Options = "choice", append([]string{"on", "off"}, a.Also...)
	case len(in.Options) > 0:
		in.Kind = "choice"
	case a.Type == bot.Rest || a.MaxBytes > 0:
		in.Kind = "lines"
	}
	if bounds := a.Bounds(); bounds != "" {
		hints = append(hints, "Must be "+bounds+".")
	}
	in.Hint = strings.TrimSpace(strings.Join(hints, " "))
	return in
}

func (v *visit) askRun() error {
	if v.field("command") == "" { // the address that a result leaves in the browser's bar and history
		return v.redirect("commands")
	}
	spec, err := v.spec()
	if err != nil {
		return err
	}
	if specs, _ := v.runnable(); !slices.Contains(specs, spec) { // the gate then says why
		if err := v.need(spec.Permission()); err != nil {
			return err
		}
	}
	return v.show("run", spec.Name(), v.formOf(spec))
}

// argsOf reads a command's fields. One that is left empty is not given.
func (v *visit) argsOf(spec *bot.Spec) bot.Args {
	args := bot.Args{}
	for _, a := range spec.Args {
		text := strings.ReplaceAll(v.r.PostForm.Get(argPrefix+a.Name), "\r\n", "\n")
		switch {
		case a.Secret && text != "":
			args[a.Name] = []string{text}
		case a.Type == bot.File || strings.TrimSpace(text) == "":
		case a.Type == bot.Rest || a.MaxBytes > 0:
			args[a.Name] = []string{text}
		case a.List:
			for line := range strings.Lines(text) {
				if value := strings.TrimSpace(line); value != "" {
					args[a.Name] = append(args[a.Name], value)
				}
			}
		default:
			args[a.Name] = []string{strings.TrimSpace(text)}
		}
	}
	return args
}

// files returns those that came with the form, each for the argument that its field names.
func (v *visit) files() (files []bot.Blob) {
	if v.r.MultipartForm == nil {
		return nil
	}
	for _, field := range slices.Sorted(maps.Keys(v.r.MultipartForm.File)) {
		header := v.r.MultipartForm.File[field][0]
		open := func(context.Context) (io.ReadCloser, error) { return header.Open() }
		files = append(files, bot.Blob{Name: header.Filename, Size: header.Size, Arg: strings.TrimPrefix(field, argPrefix), Open: open})
	}
	return files
}

// An action is a button that sends a command's form, filled in.
type action struct {
	stamp
	Label, Name, Command, Back string // Name is for whoever cannot see what the button stands beside
	Fields                     url.Values
}

// button returns an action, with each argument's name and value. Empty ones are left out.
func (v *visit) button(label, name, command, back string, args ...string) *action {
	a := &action{stamp: v.stamp(), Label: label, Name: label + " " + name, Command: command, Back: back, Fields: url.Values{}}
	for i := 0; i+1 < len(args); i += 2 {
		if args[i+1] != "" {
			a.Fields.Set(argPrefix+args[i], args[i+1])
		}
	}
	return a
}

// asking has the visitor asked again before a command that has no preview of its own.
func (a *action) asking() *action {
	a.Fields.Set("sure", "no")
	return a
}

type result struct {
	bot.Reply
	Back string
	Undo *action
}

func (v *visit) runForm() error {
	spec, err := v.spec()
	if err != nil {
		return err
	}
	args, sure := v.argsOf(spec), v.field("sure")
	var reply bot.Reply
	if (sure == "no" || sure == "" && spec.Previews) && !spec.TakesSecret() && len(v.files()) == 0 {
		reply, err = v.preview(spec, args)
	} else {
		m := v.message(v.caller.LoggedOut(), v.secret, spec.Noun+" "+spec.Verb, args)
		m.Files, m.Async, m.Key = v.files(), true, v.key
		m.Attached = len(m.Files) > 0
		reply = v.Ask(v.w, m)
		err = v.conclude(spec, reply)
	}
	if failure := bot.AsError(err); failure != nil && failure.Kind != bot.Denied && failure.Kind != bot.Unauthenticated {
		v.render(v.Status(bot.Failure(err)), frame{Title: spec.Name(), View: "run", Notice: notice{Text: failure.Msg, Output: reply.Output, Bad: true}, Body: v.formOf(spec)})
		return nil
	}
	return err
}

// preview shows what a command would do, with a button that does it.
func (v *visit) preview(spec *bot.Spec, args bot.Args) (reply bot.Reply, err error) {
	reply.Text = spec.Summary
	if spec.Previews {
		dry := maps.Clone(args)
		dry["dry-run"] = []string{"true"}
		if reply, err = v.look(spec.Noun+" "+spec.Verb, dry); err != nil {
			return reply, err
		}
	}
	proceed := v.button("Do it", "", v.field("command"), v.back())
	for name := range args {
		proceed.Fields.Set(argPrefix+name, v.r.PostForm.Get(argPrefix+name))
	}
	proceed.Fields.Set("sure", "yes")
	return reply, v.show("preview", "Before you go on", struct {
		Line, Text, Back string
		Proceed          *action
	}{bot.Clip(requests.CommandLine(spec, args), 2000), effectsOf(reply), cmp.Or(v.back(), "commands"), proceed})
}

// effectsOf returns what a dry run says, without the line that calls it one.
func effectsOf(reply bot.Reply) string {
	return strings.TrimPrefix(reply.Text, "Dry run: nothing was changed.\n")
}

// conclude takes the visitor to a command's request or job, or back with a short result, or else shows the result.
func (v *visit) conclude(spec *bot.Spec, reply bot.Reply) error {
	var made struct{ Job, Request string }
	if reply.Pending || spec.Job != nil {
		_ = json.Unmarshal(reply.Data, &made) // a refusal has no data
	}
	if spec.Permission() == "bot:auth:request:create" && reply.Error == "" {
		asked, _ := dataOf[results.Request](reply, nil) // without an id, the reply is shown
		made.Request = asked.ID
	}
	switch {
	case made.Request != "" && v.may("bot:auth:request:get"):
		return v.redirect(href("request", "id", made.Request))
	case made.Job != "" && v.may("bot:run:job:get"):
		return v.redirect(href("job", "id", made.Job))
	case reply.Error != "":
		return &bot.Error{Kind: reply.Error, Msg: reply.Text}
	case v.back() != "" && !reply.Private && reply.Output == "":
		return v.tell(reply, v.back())
	}
	return v.show("result", spec.Name(), result{reply, cmp.Or(v.back(), "commands"), v.undoButton(reply.Undo, "commands")})
}

func (v *visit) undoButton(id, back string) *action {
	if id == "" || !v.may("bot:auth:policy:undo") {
		return nil
	}
	return v.button("Undo", "that", "policy undo", back, "id", id)
}
