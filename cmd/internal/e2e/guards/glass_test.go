package guards_test

import (
	"cmp"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot/results"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// This file has the model's moves and rules for roles that are taken.

const (
	ruleGlass    = "a role is taken only by someone eligible, for no longer than it allows, and never unnoticed"
	glassChannel = "#access"
)

func (g *game) take() {
	text := "role take " + g.pick("fire", "fire", "fire", g.anyRole()) + " --reason INC" + g.pick("", "", " --for 20m", " --for 3h")
	if g.oneIn(5) {
		text = "resign " + g.anyRole()
	}
	g.try(g.speaker(g.pick(uids...)), text)
}

func (g *game) setGlass() {
	g.try(g.anyone(), "role update "+g.pick("fire", "dev", "r2", named)+g.pick(
		" --break-glass "+g.anyRole(), " --break-glass "+g.anyRole(), " --max 30m", " --max 4h", " --no-break-glass"))
}

// observeTaken adds the roles that were taken, which an export leaves out.
func (g *game) observeTaken() {
	type user struct{ Roles []results.Assignment }
	for _, u := range bottest.Field[[]user](g.t, g.Do("ada/dm", "!!user list --limit 1000").Data, "users") {
		for _, a := range u.Roles {
			if a.Taken {
				g.world.until[assignment{subject: a.User, role: a.Role, channel: a.Channel, taken: true}] = a.Expires
			}
		}
	}
}

func (w world) longestTaking(role string) time.Duration {
	return cmp.Or(time.Duration(w.roles[role].Max), time.Hour)
}

func (c change) checkTaken(a assignment, until time.Time) {
	eligible := false
	for held, end := range c.before.until {
		counts := overlap(c.subjects(c.actor), []string{held.subject}) && c.before.counts(held, end, reach{channel: a.channel, until: until, given: true})
		eligible = eligible || counts && c.before.reaches(held.role, c.before.roles[a.role].BreakGlass)
	}
	own := a.subject == cmp.Or(c.actor.user, c.world.userOf(c.actor.identity))
	if !eligible || !own || until.IsZero() || until.Sub(c.Now()) > c.before.longestTaking(a.role) {
		c.fail(ruleGlass, "%+v was taken until %s", a, until)
	}
	for told := false; !told; {
		told = strings.HasPrefix(c.Notice(glassChannel).Text, "Break-glass: "+a.subject+" ")
	}
	c.seen["role taken"]++
}

// checkGlass is for the roles that can be taken, and the ways to become eligible for them.
func (c change) checkGlass(name string) {
	was, eligible := c.before.roles[name].BreakGlass, c.world.roles[name].BreakGlass
	if eligible == "" {
		return
	}
	if was != eligible || c.world.longestTaking(name) > c.before.longestTaking(name) {
		c.need(ruleGlass, "bot:auth:role:assign:"+name, reach{channel: c.actor.channel, until: c.Now(), given: true}, "break-glass for "+name)
		c.needAllOf(ruleGlass, c.world, name, reach{given: true}, "break-glass for "+name)
	}
	if c.world.roles[eligible].BreakGlass != "" {
		c.fail(ruleGlass, "%s may take %s, and is itself taken", eligible, name)
	}
	for other, role := range c.world.roles {
		if !c.world.reaches(other, eligible) {
			continue
		}
		if isSet(role.Joinable) {
			c.fail(ruleGlass, "anyone can take %s, by joining %s", name, other)
		}
		if was == eligible && other != eligible && !c.before.reaches(other, eligible) {
			c.need(ruleGlass, "bot:auth:role:assign:"+eligible, reach{given: true}, "a way into "+eligible+" through "+other)
		}
	}
}
