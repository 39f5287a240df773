package auth

import (
	"slices"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/requests"
)

// goesWith lists what deleting a user ends beside its roles, a kind to a line.
func goesWith(tx *access.Tx, u *access.User) (lines []string) {
	gone := map[string][]string{}
	sessions := 0
	for before, after := range tx.Changed {
		if after != nil {
			continue
		}
		switch r := before.(type) {
		case *access.Identity:
			gone["Identities that are unlinked"] = append(gone["Identities that are unlinked"], bot.Code(r.ID))
		case *access.Token:
			words := bot.Code(r.ID)
			if r.Label != "" {
				words += " (" + bot.Code(r.Label) + ")"
			}
			if access.Live(r.Expires, tx.Now) {
				gone["Tokens that are revoked"] = append(gone["Tokens that are revoked"], words)
			}
		case *access.Device:
			gone["Devices that are revoked"] = append(gone["Devices that are revoked"], bot.Code(r.ID))
		case *access.Login:
			gone["Outside logins that end"] = append(gone["Outside logins that end"], bot.Code(r.Via))
		case *requests.Request:
			if requests.Current(r, tx.Now).Outcome == nil {
				gone["Requests that end"] = append(gone["Requests that end"], bot.Code(r.ID))
			}
		case *access.Session:
			sessions++
		}
	}
	for kind, items := range gone {
		slices.Sort(items)
		lines = append(lines, kind+": "+some(items, 50)+".")
	}
	slices.Sort(lines)
	if sessions > 0 {
		lines = append(lines, "That ends "+bot.Count(sessions, "session")+".")
	}
	if u.Password != "" {
		lines = append(lines, "Their password goes.")
	}
	return append([]string{"Delete the user " + u.Name + ". This cannot be undone."}, lines...)
}
