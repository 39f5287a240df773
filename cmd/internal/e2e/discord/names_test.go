package discord_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/discordtest"
)

// namesOnly checks that a message has the wanted texts, and no id of Discord's.
func (w *world) namesOnly(m discordtest.Message, want ...string) {
	w.t.Helper()
	if strings.Contains(w.has(m, want...).Text(), "main/") {
		w.t.Errorf("an id stands in:\n%s", m.Text())
	}
}

// sayAs has a person speak under another name.
func (w *world) sayAs(user, name, text string) discordtest.Message {
	m := w.Draft(user, general, text)
	m["author"] = discordtest.Object{"id": user, "username": name}
	w.Dispatch("MESSAGE_CREATE", discordtest.Guild, m)
	return w.Next(general)
}

func TestNamesAreShownInPlaceOfIDs(t *testing.T) {
	w := announced(t)
	w.namesOnly(w.ask(askForOps), "lin (@lin on main) asks", "the group @SRE")
	w.says(ada, general, "!!role assign ops <@"+sam+"> --in <#"+ops+">", "in #ops.")
	w.says(sam, general, "!!whoami", "main/"+sam, "You have ops in #ops.")

	w.bot.Restart()
	const who = "!!who app count"
	w.namesOnly(w.Ask(ada, discordtest.DM(ada), who), "group @SRE, by leads", "sam (@sam on main), by ops in #ops", "@ada on main")
	w.says(ada, general, "!!role get leads", "group @SRE (main/&"+sre+")")
	w.says(ada, discordtest.DM(ada), "!!audit list --role ops", "@lin on main, in #general", "sam gains ops in #ops.", "the group @SRE gains leads")

	w.Dispatch("GUILD_ROLE_UPDATE", discordtest.Guild, discordtest.Object{"guild_id": discordtest.Guild, "role": discordtest.Object{"id": sre, "name": "`On call` @everyone"}})
	w.sayAs(sam, "samuel", "!!app count")
	w.namesOnly(w.Ask(ada, general, who), "group @'On call' @everyone, by leads", "sam (@samuel on main)")
}

func TestTakingANameGainsNothing(t *testing.T) {
	w := announced(t)
	w.says(ada, general, "!!role assign ops <@"+lin+">")
	const stranger = "200000000000000009"
	w.has(w.sayAs(stranger, "lin", "!!app count"), "You need")
	w.has(w.sayAs(stranger, "lin", askForOps), fmt.Sprintf("(@lin (main/%s)) asks", stranger))
	w.says(ada, general, "!!who app count", fmt.Sprintf("lin (@lin (main/%s))", lin))
}
