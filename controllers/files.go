package controllers

import (
	"maps"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
)

// matchFiles gives each File argument the file that was sent for it, or else the next that was sent for none.
// It returns the arguments with the files' names as values. A name that was only typed is refused: it must never reach a program as a path.
func matchFiles(call *bot.Call, raw bot.Args) (bot.Args, error) {
	if !slices.ContainsFunc(call.Spec.Args, func(a bot.Arg) bool { return a.Type == bot.File }) {
		return raw, nil
	}
	named := bot.Args{}
	maps.Copy(named, raw)
	for _, a := range call.Spec.Args {
		if a.Type != bot.File {
			continue
		}
		file := call.FileFor(a.Name)
		if file == nil {
			at := slices.IndexFunc(call.Files, func(b bot.Blob) bool {
				return !takes(call.Spec, b.Arg) && (!raw.Has(a.Name) || b.Name == raw.Get(a.Name))
			})
			if at >= 0 {
				file = &call.Files[at]
			}
		}
		switch {
		case file != nil:
			file.Arg, named[a.Name] = a.Name, []string{bot.Clip(strings.ToValidUTF8(file.Name, "_"), 200)}
		case a.Required() || raw.Has(a.Name):
			return nil, bot.Errorf(bot.Invalid, "%s is a file: attach one to the message, or upload one over HTTP.", strings.ToUpper(a.Name))
		}
	}
	return named, nil
}

// mentionUnusedFiles tells someone who has sent a file that the command did not read it.
func mentionUnusedFiles(call *bot.Call, reply *bot.Reply) {
	var names []string
	for i, file := range call.Files {
		if !takes(call.Spec, file.Arg) || call.FileFor(file.Arg) != &call.Files[i] {
			names = append(names, file.Name)
		}
	}
	if len(names) > 0 {
		reply.Text = strings.TrimSpace(reply.Text + "\n`!!" + call.Spec.Name() + "` did not take " + bot.Codes(names) + ".")
	}
}

func takes(spec *bot.Spec, arg string) bool {
	a, _ := spec.Arg(arg)
	return a.Type == bot.File
}
