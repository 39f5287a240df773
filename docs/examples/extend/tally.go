package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
)

// tallySpec is a job: it can be watched and cancelled, takes a lock, reads a file and leaves one.
func tallySpec() bot.Spec {
	return bot.Spec{
		Noun: "dice", Verb: "tally", Summary: "Count the rolls of a game.", Run: tally,
		Args: []bot.Arg{
			{Name: "game", Permission: true, Summary: "The game's name."},
			{Name: "rolls", Type: bot.File, Optional: true, MaxSize: 1 << 20, Summary: "A file with a roll on each line."},
		},
		Job: &bot.Job{
			Lock:  func(call *bot.Call) string { return "game/" + call.Args.Get("game") },
			Queue: time.Minute, Timeout: 5 * time.Minute,
		},
	}
}

// tally returns no text of its own, so its log is its output.
func tally(ctx context.Context, call *bot.Call) (reply bot.Reply, err error) {
	var rolls []byte
	if path, given := call.Paths["rolls"]; given {
		if rolls, err = os.ReadFile(path); err != nil {
			return reply, err
		}
	}
	count := 0
	for roll := range strings.FieldsSeq(string(rolls)) {
		if ctx.Err() != nil { // it was cancelled, or has timed out
			return reply, ctx.Err()
		}
		count++
		_, _ = fmt.Fprintln(call.Log, "Roll", count, "was", roll) // a log never fails
	}
	_, _ = fmt.Fprintln(call.Log, "That is", bot.Count(count, "roll")+".")
	return reply, os.WriteFile(filepath.Join(call.Out, "tally.txt"), fmt.Appendln(nil, count), 0o600)
}
