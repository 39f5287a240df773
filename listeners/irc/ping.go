package irc

import (
	"cmp"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot/shiro"
)

const maxPinged = 20

// pingLine names this listener's accounts among subjects, so that their clients highlight it. It is empty if there are none.
// Each goes by the nick that it was last seen on. No nick starts the line, where another bot would take it as a command.
func (w *wire) pingLine(subjects []string) string {
	var nicks []string
	for _, subject := range subjects {
		account, ours := strings.CutPrefix(subject, w.term.Endpoint.Qualify(""))
		if !ours || !isAccount(account) {
			continue
		}
		seen, _ := w.nicks.Get(shiro.Fold(account))
		if nick := cmp.Or(seen, account); !slices.Contains(nicks, nick) && len(nicks) < maxPinged {
			nicks = append(nicks, nick)
		}
	}
	if nicks == nil {
		return ""
	}
	return "cc " + strings.Join(nicks, " ")
}
