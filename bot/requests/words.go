package requests

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/store"
)

var plainValue = regexp.MustCompile(`^[\w.:/@+=,][\w.:/@+=,-]*$`)

// CommandLine writes a command so that nothing in its values can hide, or pass for another argument.
func CommandLine(spec *bot.Spec, args bot.Args) string {
	words := []string{spec.Name()}
	for _, a := range spec.Args {
		if args.Has(a.Name) {
			words = append(words, "--"+a.Name)
		}
		for _, value := range args[a.Name] {
			if !plainValue.MatchString(value) {
				value = strings.ReplaceAll(strconv.Quote(value), "`", `\x60`)
			}
			words = append(words, value)
		}
	}
	return strings.Join(words, " ")
}

// maxInline is the longest command that bot.Code shows whole.
const maxInline = 500

// Summary says who asks for what, in one line.
func Summary(state *access.State, r *Request) string {
	text := bot.Code(r.ID) + ": " + state.SubjectName(r.Asker.User)
	if id := access.IdentityOf(r.Asker); id != "" { // anyone can choose any free name
		text += " (" + state.Show(id) + ")"
	}
	if r.Asker.Via != "" {
		text += ", through " + bot.Via(r.Asker.Via).Words(r.Asker.ViaName) + ","
	}
	switch {
	case r.Command == nil:
		return text + " asks for " + RoleName(state, r) + " for " + span(r.For) + because(r.Reason)
	case len(r.Command.Line) > maxInline:
		return text + " asks to run a long " + bot.Code(r.Command.Noun+" "+r.Command.Verb) + " command."
	}
	return text + " asks to run " + bot.Code(r.Command.Line) + "."
}

// RoleName returns the name of the role that was asked for, even if it has been deleted.
func RoleName(state *access.State, r *Request) string {
	if role := access.Get[*access.Role](state, r.Role); role != nil {
		return role.Name
	}
	return r.Role
}

// Link returns a line with the address at which the web page shows a request or a job, or "" if it has no public one.
func (d *Desk) Link(kind, id string) string {
	if d.PageURL == "" {
		return ""
	}
	return "\n" + d.PageURL + "/" + kind + "?id=" + id
}

// describe returns a request in full, with its link while it is open.
func (d *Desk) describe(state *access.State, r *Request, now time.Time) bot.Reply {
	reply := inFull(state, r, now)
	if r.Outcome == nil {
		reply.Text += d.Link("request", r.ID)
	}
	return reply
}

// inFull returns a request with what it waits for, or how it ended.
func inFull(state *access.State, r *Request, now time.Time) bot.Reply {
	reply := bot.Reply{Text: "Request " + Summary(state, r) + "\n"}
	if r.Asker.Claims["sub"] != "" {
		reply.Text += describeWorkload(r.Asker.Claims)
	}
	switch {
	case r.Outcome != nil:
		reply.Text += r.Outcome.Text
		return reply
	case r.Status != Pending:
		reply.Text += agreed(state, r) + ", and running."
		return reply
	}
	needed := 1
	if r.Command != nil {
		needed = r.Command.Count - len(r.Approvers)
		if len(r.Command.Line) > maxInline {
			reply.Output = r.Command.Line
		}
		reply.Text += describeFiles(r.Command)
	}
	if r.Command != nil && r.Command.Unconfirmed {
		question := "Do you mean it? Answer"
		if bot.Via(r.Asker.Via) == bot.ViaAgent {
			question = "An agent cannot confirm that. " + state.SubjectName(r.Asker.User) + " must answer"
		}
		reply.Text += fmt.Sprintf("%s within %s: `!!bot:request confirm %s` or `!!request delete %[3]s`", question, span(confirmWithin), r.ID)
		reply.Buttons = []bot.Button{{Label: "Confirm", Command: "bot:request confirm " + r.ID}, {Label: "Cancel", Command: "request delete " + r.ID}}
		return reply
	}
	if len(r.Approvers) > 0 {
		reply.Text += "Approved by " + approverNames(state, r) + ". "
	}
	reply.Text += fmt.Sprintf("It waits%s for %s%s\nTo answer: `!!approve %[4]s` or `!!request deny %[4]s`",
		until(r.Due), bot.Count(needed, "approval"), whoCan(state, r, now), r.ID)
	reply.Buttons = []bot.Button{{Label: "Approve", Command: "request approve " + r.ID}, {Label: "Deny", Command: "request deny " + r.ID}}
	return reply
}

// describeWorkload has a line on which CI job asks, and who set it off. That person could approve it, and others should see so.
func describeWorkload(claims map[string]string) string {
	line := "Its token names " + bot.Code(claims["sub"])
	if actor := cmp.Or(claims["actor"], claims["user_login"]); actor != "" {
		line += ", set off by " + bot.Code(actor)
	}
	return line + ".\n"
}

// describeFiles has a line for each file that is frozen with a command.
func describeFiles(c *store.HeldCommand) (lines string) {
	for _, file := range c.Files {
		lines += fmt.Sprintf("With %s: %s, SHA-256 %s. `!!bot:job get %s` has it.\n", bot.Code(file.Name), bot.Bytes(file.Size), bot.Code(file.SHA256[:12]+"…"), c.Job)
	}
	return lines
}

// agreed says who let a command run.
func agreed(state *access.State, r *Request) string {
	if len(r.Approvers) == 0 {
		return "Confirmed"
	}
	return "Approved by " + approverNames(state, r)
}

// Foresee says what would become of a command's request, given with an approval that has not been stored.
func Foresee(r *Request) string {
	next := "run"
	if r.Status == Pending {
		next = "wait for " + bot.Count(r.Command.Count-len(r.Approvers), "approval") + " more"
	}
	return "Your approval would count, and " + bot.Code(r.Command.Line) + " would " + next + "."
}

func whoCan(state *access.State, r *Request, now time.Time) string {
	names := Candidates(state, r, now)
	for i, name := range names {
		if bot.IsGroup(name) {
			names[i] = "the group " + state.Show(name)
		}
	}
	if len(names) > 10 {
		names = append(names[:10], "others")
	}
	switch {
	case len(names) > 0:
		return ", from: " + strings.Join(names, ", ") + "."
	case r.Command == nil:
		return ". Only an owner can give it now."
	case r.Command.By != "":
		return ". Nobody can give it now: it takes another user with the role " + bot.Code(r.Command.By) + ", not given by the asker."
	}
	return ". It takes an owner, or another user who holds " + bot.Code(r.Command.Permission) + ", not given by the asker."
}

// ApproverNames returns the users who have approved, in order.
func ApproverNames(state *access.State, r *Request) []string {
	names := []string{}
	for _, p := range r.Approvers {
		names = append(names, state.SubjectName(p.User))
	}
	return names
}

func approverNames(state *access.State, r *Request) string {
	return strings.Join(ApproverNames(state, r), " and ")
}

func because(reason string) string {
	if reason == "" {
		return "."
	}
	return ", because " + bot.Code(reason) + "."
}

func until(end time.Time) string {
	if end.IsZero() {
		return " for good"
	}
	return " until " + bot.When(end)
}

// span completes "for ".
func span(d time.Duration) string {
	if d == 0 {
		return "good"
	}
	return bot.Span(d)
}
