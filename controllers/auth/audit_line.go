package auth

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
)

// entryLine words an entry: when, who, what and its result on one line, and under that what it changed.
func entryLine(state *access.State, e audit.Entry) string {
	result := e.Result
	if len(e.Approvers) > 0 {
		result += ", approved by " + strings.Join(e.Approvers, " and ")
	}
	if e.Repeats > 0 {
		result += fmt.Sprintf(", and %s up to %s", bot.Count(e.Repeats, "more time"), e.Last.Format(time.TimeOnly))
	}
	line := fmt.Sprintf("%s %s: %s → %s [%s]", e.Time.Format(time.DateTime), state.WithNames(actorWords(state, e)),
		bot.Code(cmp.Or(e.Line(5, 60), e.Permission, e.Detail)), result, bot.Code(e.ID))
	const most = 5
	for _, sentence := range e.Says[:min(len(e.Says), most)] {
		line += "\n  " + state.WithNames(sentence)
	}
	if len(e.Says) > most {
		line += fmt.Sprintf("\n  And %d more; narrow them with `--user` or `--role`.", len(e.Says)-most)
	}
	return line
}

// mentioning puts the sentences first that have all the names as words, so that a search finds its line in a large change.
func mentioning(says []string, names ...string) []string {
	misses := func(sentence string) int {
		words := strings.FieldsFunc(bot.FoldName(sentence), func(r rune) bool { return strings.ContainsRune(" ,:;`", r) })
		return len(slices.DeleteFunc(slices.Clone(names), func(name string) bool {
			name = bot.FoldName(name)
			return name == "" || slices.Contains(words, name) || slices.Contains(words, name+".")
		}))
	}
	byMisses := make([][]string, len(names)+1)
	for _, sentence := range says {
		count := misses(sentence)
		byMisses[count] = append(byMisses[count], sentence)
	}
	return slices.Concat(byMisses...)
}

func actorWords(state *access.State, e audit.Entry) string {
	var via []string
	if e.UserID != "" && access.Get[*access.User](state, e.UserID) == nil { // someone else may have the name by now
		via = append(via, "since deleted")
	}
	if e.Via != "" {
		via = append(via, e.Via.Words(e.ViaName))
	}
	for _, part := range [][2]string{{"", e.Identity}, {"token ", e.Token}, {"device ", e.Device}, {"in ", e.Channel}, {"request ", e.Request}} {
		if part[1] != "" {
			via = append(via, part[0]+bot.Code(part[1]))
		}
	}
	if e.Proof == bot.ByOwner {
		via = append(via, "an owner")
	}
	name := e.User
	if e.Identity == "" && e.Device == "" {
		name = cmp.Or(e.User, e.Listener, "the bot")
	}
	if name == "" || len(via) == 0 {
		return name + strings.Join(via, ", ")
	}
	return name + " (" + strings.Join(via, ", ") + ")"
}
