package auth

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
)

// setDisabled carries out --disabled, and says what came of it.
func (c Core) setDisabled(tx *access.Tx, call *bot.Call, u *access.User) (string, error) {
	tx.Saw(call.Who["name"])
	name := withIdentities(tx.State, u)
	switch disable := call.Args.Bool("disabled"); {
	case !disable && len(tx.Disablings(u.ID)) == 0:
		return name + " is not disabled.", nil
	case !disable:
		return "Enabled " + name + ". The sessions, tokens and devices that ended stay ended.", tx.Enable(u)
	case tx.DisabledBy(u.ID, "") != nil:
		return name + " is disabled already.", nil
	}
	ended := fmt.Sprintf("Disabled %s. That ended %s, %s, %s, and whatever waits in their name.", name,
		bot.Count(len(access.Owned[*access.Token](tx.State, u.ID)), "token"), bot.Count(len(access.Owned[*access.Session](tx.State, u.ID)), "session"),
		bot.Count(len(access.Owned[*access.Device](tx.State, u.ID)), "device"))
	tx.Disable(u, "", bot.Redact(call.Args.Get("reason")))
	lines := append([]string{ended}, c.stillOwners(tx.State, u)...)
	return strings.Join(append(lines, madeForOthers(tx.State, u, tx.Now)...), "\n"), nil
}

// disabledLine words a block that keeps a user disabled.
func disabledLine(b *access.Block) string {
	line := "Disabled by " + cmp.Or(b.Directory, "an admin")
	if b.Reason != "" {
		line += ": " + bot.Code(b.Reason)
	}
	return line + "."
}
