package guards_test

import (
	"maps"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// The rules that every game must keep. They come from the manual, and each is the least that it promises.
const (
	ruleCredential = "nothing rests on a credential that has ended"
	ruleRight      = "a command runs only for someone who holds it then"
	ruleTwoPeople  = "approvers are other people, whose right is not from the asker"
	ruleShown      = "an approver approves what was shown"
	ruleNamed      = "a role that the config names takes the right to assign or unassign it"
	ruleGiving     = "give only what you hold"
	ruleTaking     = "taking mirrors giving"
	ruleTrail      = "the trail has exactly the prod deploys that ran"
)

// subjects returns whose assignments count for a party. Groups count only in a channel.
func (g *game) subjects(p party) []string {
	if p.channel == "" {
		return []string{p.user}
	}
	return append([]string{p.user}, g.groups[p.identity]...)
}

func (g *game) blocked(w world, p party, permission string) bool {
	for reason, grants := range w.blocks {
		if overlap(g.bound[reason], []string{p.user, p.identity}) && (len(grants) == 0 || anyImplies(grants, permission)) {
			return true
		}
	}
	return false
}

// holds reports whether a party has a permission as widely and as long as a reach. Only the channel that it spoke in counts.
func (g *game) holds(w world, p party, permission string, r reach) bool {
	if r.channel != p.channel {
		r.channel = ""
	}
	return p.identity == owner || !g.blocked(w, p, permission) && w.granted(g.subjects(p), permission, r)
}

// A change is what one accepted command did.
type change struct {
	*game
	actor  party
	before world
}

func (c change) need(rule, permission string, r reach, deed string) {
	c.t.Helper()
	r.given = r.given || rule == ruleGiving
	if !c.holds(c.before, c.actor, permission, r) {
		c.fail(rule, "%s took %s, with the reach %+v", deed, permission, r)
	}
}

func (c change) needAllOf(rule string, w world, role string, r reach, deed string) {
	for _, permission := range probes {
		if w.gives(role, permission) {
			c.need(rule, permission, r, deed)
		}
	}
}

func (c change) checkRoles() {
	now := reach{until: c.Now()}
	for _, name := range slices.Sorted(maps.Keys(c.world.roles)) {
		was, is := c.before.roles[name], c.world.roles[name]
		c.checkGlass(name)
		opened := isSet(is.Joinable) && !isSet(was.Joinable) || isSet(is.Requestable) && !isSet(was.Requestable)
		if c.world.reaches(name, named) && (opened || name != named && !c.before.reaches(name, named)) {
			c.need(ruleNamed, "bot:auth:role:assign:"+named, reach{}, "a way into "+named+" through "+name)
		}
		for _, permission := range probes {
			if c.world.gives(name, permission) && (opened || !c.before.gives(name, permission)) {
				c.need(ruleGiving, permission, reach{}, "widening "+name)
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(c.before.roles)) {
		if c.before.reaches(name, named) && !c.world.reaches(name, named) {
			c.need(ruleNamed, "bot:auth:role:unassign:"+named, now, "ending the way into "+named+" through "+name)
		}
		for _, permission := range probes {
			// Deleting a role also ends the right to assign it, of those that manage it.
			if c.before.gives(name, permission) && !c.world.gives(name, permission) && !strings.HasPrefix(permission, "bot:auth:role") {
				c.need(ruleTaking, permission, now, "narrowing "+name)
			}
		}
	}
}

func (c change) checkAssignments() {
	for a, until := range c.world.until {
		was, had := c.before.until[a]
		joined := (c.actor.user == a.subject || c.world.userOf(c.actor.identity) == a.subject) && isSet(c.world.roles[a.role].Joinable)
		switch gained := !had || !lasts(was, until); {
		case gained && a.taken:
			c.checkTaken(a, until)
		case gained && !joined:
			if !a.from.IsZero() {
				c.seen["assigned for later"]++
			}
			c.need(ruleGiving, "bot:auth:role:assign:"+a.role, reach{channel: c.actor.channel, until: c.Now()}, "assigning "+a.role)
			c.needAllOf(ruleGiving, c.world, a.role, reach{channel: a.channel, until: until}, "assigning "+a.role)
			if c.world.reaches(a.role, named) {
				c.need(ruleNamed, "bot:auth:role:assign:"+a.role, reach{channel: a.channel, until: until}, "assigning "+a.role)
			}
		}
	}
	for a, was := range c.before.until {
		until, has := c.world.until[a]
		if has && lasts(until, was) || !c.world.hasRole(a.role) || c.before.hasUser(a.subject) && !c.world.hasUser(a.subject) {
			continue
		}
		if a.subject == c.actor.user && (a.taken || !c.before.reaches(a.role, named)) { // it was given up
			continue
		}
		there, deed := reach{channel: a.channel, until: c.Now()}, "taking "+a.role+" from "+a.subject
		c.need(ruleTaking, "bot:auth:role:unassign:"+a.role, there, deed)
		c.needAllOf(ruleTaking, c.before, a.role, there, deed)
		c.checkProtected(a.subject, deed)
	}
}

func (c change) checkPeople() {
	for user, identities := range c.before.identities {
		if !c.world.hasUser(user) {
			c.checkOutranks(user, "deleting "+user)
		} else if len(c.world.identities[user]) < len(identities) {
			c.checkOutranks(user, "unlinking from "+user)
		}
	}
	for reason := range c.before.blocks {
		if _, stands := c.world.blocks[reason]; !stands && c.actor.identity != owner && overlap(c.bound[reason], c.person(c.actor.identity, c.actor.user)) {
			c.fail(ruleGiving, "someone lifted the block %s on themselves", reason)
		}
	}
}

func (c change) isSelf(user string) bool {
	return user == c.actor.user || user == c.before.userOf(c.actor.identity)
}

func (c change) withGroups(user string) []string {
	subjects := []string{user}
	for _, identity := range c.before.identities[user] {
		subjects = append(subjects, c.groups[identity]...)
	}
	return subjects
}

// checkProtected needs a lasting * to take anything from an owner's user or a lasting admin.
func (c change) checkProtected(user, deed string) {
	protected := c.before.userOf(owner) == user || c.before.granted(c.withGroups(user), "*", reach{})
	if protected && !c.isSelf(user) && !c.before.isOpen("*") {
		if !c.holds(c.before, c.actor, "other:thing", reach{}) {
			c.fail(ruleTaking, "%s took a lasting *", deed)
		}
	}
}

// checkOutranks needs all that someone has, by their groups too, to stop their work.
func (c change) checkOutranks(user, deed string) {
	if user == "" || c.isSelf(user) {
		return
	}
	now := reach{until: c.Now()}
	for _, permission := range probes {
		if c.before.granted(c.withGroups(user), permission, now) && !c.before.isOpen(permission) {
			c.need(ruleTaking, permission, now, deed)
		}
	}
	c.checkProtected(user, deed)
}

// checkAsker is for the moment at which a request takes effect.
func (g *game) checkAsker(r *request) {
	if r.asker.restsOn.ended {
		g.fail(ruleCredential, "request %s outlived what it was asked with", r.id)
	}
}

func (g *game) personOf(p party) []string {
	user := p.user
	if user == "" && p.restsOn != nil && !p.restsOn.ended {
		user = g.world.userOf(p.identity)
	}
	return g.person(p.identity, user)
}

func (g *game) checkRoleApproval(r *request, approver party) {
	g.checkAsker(r)
	if approver.identity != owner && overlap(g.personOf(r.asker), g.personOf(approver)) {
		g.fail(ruleTwoPeople, "the asker approved request %s", r.id)
	}
	gained := func(permission string) bool {
		return g.world.gives(r.role, permission) && !r.shown.gives(r.role, permission)
	}
	if slices.ContainsFunc(probes, gained) || g.world.reaches(r.role, named) && !r.shown.reaches(r.role, named) {
		g.fail(ruleShown, "%s has gained since request %s", r.role, r.id)
	}
}

func (g *game) checkRun(r *request) {
	g.checkAsker(r)
	if !g.holds(g.world, r.asker, prod, reach{channel: r.asker.channel, until: g.Now()}) {
		g.fail(ruleRight, "%s ran for someone who may not deploy", r.ref)
	}
	if g.ran[r.ref] != nil {
		g.fail(ruleTwoPeople, "%s ran twice", r.ref)
	}
	counted := slices.DeleteFunc(slices.Clone(r.approvers), func(p party) bool { return !g.counts(p, g.personOf(r.asker)) })
	hasSecond := func(first party) bool {
		return slices.ContainsFunc(counted, func(p party) bool { return !overlap(g.personOf(first), g.personOf(p)) })
	}
	if len(counted) == 0 || g.needed == 2 && !slices.ContainsFunc(counted, hasSecond) {
		g.fail(ruleTwoPeople, "%s ran with too few approvals that count, of %+v", r.ref, r.approvers)
	}
}

// counts reports whether an approval is worth anything now.
func (g *game) counts(p party, asker []string) bool {
	if p.restsOn != nil && (p.restsOn.ended || overlap(p.restsOn.by, asker)) || overlap(g.personOf(p), asker) || g.blocked(g.world, p, prod) {
		return false
	}
	var leadsIn func(role string) bool
	leadsIn = func(role string) bool {
		return role == named || slices.ContainsFunc(g.world.inner(role), func(inner string) bool {
			return !overlap(g.includer[inclusion{role, inner}], asker) && leadsIn(inner)
		})
	}
	for a, until := range g.world.until {
		here := slices.Contains(g.subjects(p), a.subject) && g.world.counts(a, until, reach{channel: p.channel, until: g.Now(), given: true})
		if here && !overlap(g.assigner[a], asker) && leadsIn(a.role) {
			return true
		}
	}
	return false
}

// checkTrail reads the trail as an auditor would: each prod deploy that is "ok" has run, with the approvers that it names.
func (g *game) checkTrail() {
	type entry struct {
		Command, Result, Request string
		Args                     struct{ Ref []string }
		Approvers                []string
	}
	listed := g.Do("ada/dm", `!!audit list --commands "app deploy prod" --limit 1000`)
	unseen := maps.Clone(g.ran)
	for _, e := range bottest.Field[[]entry](g.t, listed.Data, "entries") {
		if e.Result != "ok" {
			continue
		}
		r := unseen[strings.Join(e.Args.Ref, "")]
		if r == nil || e.Request != r.id || len(e.Approvers) != g.needed {
			g.fail(ruleTrail, "it has %+v", e)
		}
		for _, name := range e.Approvers {
			if !slices.Contains(r.approvedAs, name) {
				g.fail(ruleTrail, "%s did not approve %s", name, r.ref)
			}
		}
		delete(unseen, r.ref)
	}
	if len(unseen) > 0 {
		g.fail(ruleTrail, "it lacks %v", slices.Sorted(maps.Keys(unseen)))
	}
}
