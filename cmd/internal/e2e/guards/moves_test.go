package guards_test

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// alt starts as lin's second identity, and eve as a stranger.
var uids = []string{"lin", "lin", "alt", "kim", "max", "joy", "sam", "eve"}

func (g *game) pick(from ...string) string { return from[g.random.IntN(len(from))] }

func (g *game) oneIn(n int) bool { return g.random.IntN(n) == 0 }

func (g *game) anyRole() string {
	return g.pick(named, named, "dev", "r1", "r1", "r2", "lead", "staff", "admin", "fire", "pager")
}

func (g *game) anyUser() string { return g.pick(slices.Sorted(maps.Keys(g.world.identities))...) }

// someone returns a person's name or mention, and the user that it stands for. Half of the time it is an asker.
func (g *game) someone() (word, user string) {
	uid := g.pick(uids...)
	if len(g.waiting) > 0 && g.oneIn(2) {
		uid = strings.TrimPrefix(g.waiting[len(g.waiting)-1].asker.identity, "chat/")
	} else if g.oneIn(2) {
		user = g.anyUser()
		return user, user
	}
	return "@" + uid, g.world.userOf("chat/" + uid)
}

// speaker returns someone in a channel, in private, or with the token that they were last handed.
func (g *game) speaker(uid string) party {
	p := party{identity: "chat/" + uid, channel: g.pick("", "chat/#ops", "chat/#ops", "chat/#dev")}
	if token := g.tokens[p.identity]; token != nil && g.oneIn(3) {
		p.channel, p.token, p.restsOn = "", true, token
	}
	return g.identify(p)
}

func (g *game) inPrivate(uid string) party { return g.identify(party{identity: "chat/" + uid}) }

func (g *game) anyone() party { return g.speaker(g.pick(append([]string{"ada", "max"}, uids...)...)) }

func (g *game) turn() {
	moves := []func(){
		g.deploy, g.deploy, g.deploy, g.approve, g.approve, g.approve, g.approve, g.approve, g.askForRole,
		g.editRole, g.editRole, g.editRole, g.assign, g.assign, g.assign, g.undo, g.block, g.link, g.unlink,
		g.password, g.password, g.token, g.account, g.passTime, g.take, g.take, g.take, g.setGlass,
	}
	moves[g.random.IntN(len(moves))]()
	if len(g.started) > 0 {
		g.fail(ruleTwoPeople, "%s ran, with no approval just before it", <-g.started)
	}
}

// try runs a command that may change the policy, and checks what it did.
func (g *game) try(p party, text string) (change, bot.Reply) {
	c, reply := change{g, p, g.world}, g.say(p, text)
	if reply.Error != "" {
		g.seen["change refused"]++
		return c, reply
	}
	g.seen["change made"]++
	g.observe(p)
	c.checkRoles()
	c.checkAssignments()
	c.checkPeople()
	return c, reply
}

// linked completes a party that is not logged in, once it has asked or approved: that rests on its link.
func (g *game) linked(p party) party {
	p.restsOn = cmp.Or(p.restsOn, g.links[p.identity])
	return p
}

func (g *game) deploy() {
	p, ref := g.speaker(g.pick(uids...)), fmt.Sprint("v", len(g.log))
	if g.oneIn(5) {
		if g.say(p, "app deploy staging "+ref).Error == "" && !g.holds(g.world, p, "ops:main:app:deploy:staging", reach{channel: p.channel, until: g.Now()}) {
			g.fail(ruleRight, "%s ran", ref)
		}
		g.takeStarted()
		return
	}
	if _, reply := g.try(p, "app deploy prod "+ref); reply.Error == "" {
		g.waiting = append(g.waiting, &request{id: bottest.Field[string](g.t, reply.Data, "id"), asker: g.linked(p), ref: ref})
	}
}

func (g *game) takeStarted() string {
	if len(g.started) == 0 {
		return ""
	}
	return <-g.started
}

func (g *game) askForRole() {
	p, role := g.speaker(g.pick(uids...)), g.pick("r1", "r1", "dev", named)
	if _, reply := g.try(p, "request create "+role+g.pick("", " --for 1h")); reply.Error == "" {
		g.waiting = append(g.waiting, &request{id: bottest.Field[string](g.t, reply.Data, "id"), asker: g.linked(p), role: role, shown: g.world})
	}
}

// approve has a few people in turn try one of the latest requests.
func (g *game) approve() {
	if len(g.waiting) == 0 {
		g.deploy()
		return
	}
	at := max(0, len(g.waiting)-1-g.random.IntN(3))
	r := g.waiting[at]
	if g.oneIn(12) {
		g.say(g.anyone(), "request "+g.pick("deny ", "delete ")+r.id)
		return
	}
	for range 3 {
		if g.tryApproving(r, g.anyone()) {
			g.waiting = slices.Delete(g.waiting, at, at+1)
			return
		}
	}
}

// tryApproving reports whether the request has ended.
func (g *game) tryApproving(r *request, p party) bool {
	_, reply := g.try(p, "approve "+r.id)
	if reply.Error != "" {
		g.seen["approval refused"]++
		return strings.Contains(reply.Text, "no longer")
	}
	p = g.linked(p)
	r.approvers, r.approvedAs = append(r.approvers, p), append(r.approvedAs, cmp.Or(p.user, g.world.userOf(p.identity)))
	if r.role != "" {
		g.checkRoleApproval(r, p)
		g.seen["role approved"]++
		return true
	}
	status := bottest.Field[string](g.t, reply.Data, "status")
	if status != "pending" {
		g.Ask("ada/dm", "!!request get "+r.id+" --wait 1m")
	}
	if ref := g.takeStarted(); ref == r.ref {
		g.checkRun(r)
		g.ran[ref] = r
		g.seen["prod ran"]++
	} else if ref != "" {
		g.fail(ruleTwoPeople, "%s ran in place of %s", ref, r.ref)
	}
	return status != "pending"
}

func (g *game) editRole() {
	name, other := g.anyRole(), g.anyRole()
	text := "role update " + name + " " + g.pick(
		"--include "+other, "--include "+other, "--manages "+other, "--no-include "+other, "--joinable", "--requestable",
		"--add "+prod, "--add "+prod, "--grants ops:main:app:deploy:staging")
	switch {
	case !g.world.hasRole(name):
		text = "role create " + name + g.pick("", " --joinable", " --include "+other)
	case name == "admin" || name == "staff" && !g.oneIn(3):
		text = "role update r1 --add " + prod
	case g.oneIn(7):
		text = "role delete " + name
	}
	g.try(g.anyone(), text)
}

func (g *game) assign() {
	who, _ := g.someone()
	if g.oneIn(6) {
		who = g.pick("&devs", "&oncall", "&root")
	}
	text := "role assign " + g.anyRole() + " " + who + g.pick("", "", " --for 1h", " --for 5h") + g.pick("", "", "", " --in #ops") + g.pick("", "", " --from 40m")
	if g.oneIn(4) {
		text = "role unassign " + g.anyRole() + " " + who
	}
	g.try(g.anyone(), text)
}

// undo reverses the speaker's own last change, or one of anybody's latest.
func (g *game) undo() {
	id := ""
	if g.oneIn(2) {
		entries := bottest.Field[[]struct{ ID string }](g.t, g.Do("ada/dm", "!!audit list --permission bot:auth:role,block,policy --type change --limit 4").Data, "entries")
		id = entries[g.random.IntN(len(entries))].ID
	}
	g.try(g.anyone(), "undo "+id)
}

func (g *game) block() {
	who, user := g.someone()
	if len(g.world.blocks) > 0 && g.oneIn(2) {
		g.try(g.anyone(), "unblock "+who)
		return
	}
	reason := fmt.Sprint("b", len(g.log))
	if c, reply := g.try(g.anyone(), "block create "+who+" --grants ops --reason "+reason); reply.Error == "" {
		g.bound[reason] = append([]string{user, strings.Replace(who, "@", "chat/", 1)}, c.before.identities[user]...)
		c.checkOutranks(user, "blocking "+who)
	}
}

func (g *game) link() {
	free := slices.DeleteFunc(slices.Clone(uids), func(uid string) bool { return g.world.userOf("chat/"+uid) != "" })
	giver := g.inPrivate(g.pick(uids...))
	if len(free) == 0 || giver.user == "" {
		return
	}
	if reply := g.say(giver, "link"); reply.Error == "" {
		taker := g.inPrivate(g.pick(free...))
		if _, reply := g.try(taker, "link "+reply.Output+" --confirm"); reply.Error == "" {
			delete(g.sessions, taker.identity)
		}
	}
}

func (g *game) unlink() {
	who, _ := g.someone()
	if !strings.HasPrefix(who, "@") {
		who = "@alt"
	}
	p := g.anyone()
	if g.oneIn(2) {
		p = g.speaker(who[1:])
	}
	if _, reply := g.try(p, "account unlink "+who); reply.Error == "" {
		delete(g.sessions, "chat/"+who[1:])
	}
}

// password gives someone a password. After that, others log in with it and ask at once, and it is changed or reset.
func (g *game) password() {
	if g.hashes <= 0 {
		return
	}
	g.hashes--
	users, fresh := slices.Sorted(maps.Keys(g.passwords)), &credential{secret: fmt.Sprint("a-long-password-", len(g.log))}
	if len(users) == 0 {
		p := g.inPrivate(g.pick("lin", "kim", "sam"))
		if g.say(p, "password --new "+fresh.secret).Error == "" {
			g.passwords[p.user] = fresh
		}
		return
	}
	user := users[0]
	old := g.passwords[user]
	if !slices.Contains(slices.Collect(maps.Values(g.sessions)), old) {
		g.logIn(g.pick(uids...), user)
		return
	}
	p, text := g.inPrivate(g.pick("ada", "sam")), "user update "+user+" --password "+fresh.secret
	if uid := g.pick(uids...); g.inPrivate(uid).user == user {
		p, text = g.inPrivate(uid), "password --old "+old.secret+" --new "+fresh.secret
	}
	if g.say(p, text).Error != "" {
		return
	}
	if hand := g.personOf(p); !slices.Contains(hand, user) {
		fresh.by = hand
	} else if strings.HasPrefix(text, "password") && g.sessions[p.identity] == old {
		g.sessions[p.identity] = fresh
	}
	g.end(old)
	g.passwords[user] = fresh
}

func (g *game) logIn(uid, user string) {
	if g.say(g.inPrivate(uid), "login "+user+" --password "+g.passwords[user].secret).Error != "" {
		return
	}
	g.sessions["chat/"+uid] = g.passwords[user]
	p, ref := g.inPrivate(uid), fmt.Sprint("v", len(g.log))
	if _, reply := g.try(p, "app deploy prod "+ref); reply.Error == "" { // left for later, under newer requests
		g.waiting = slices.Insert(g.waiting, max(0, len(g.waiting)-1), &request{id: bottest.Field[string](g.t, reply.Data, "id"), asker: p, ref: ref})
	}
}

func (g *game) token() {
	p := g.inPrivate(g.pick(uids...))
	user := g.pick(p.user, p.user, g.anyUser())
	if user == "" {
		return
	}
	if len(g.tokenUser) > 0 && g.oneIn(2) {
		user = g.pick(slices.Sorted(maps.Values(g.tokenUser))...)
		revokes := false
		for token, holder := range g.tokenUser {
			revokes = revokes || holder == user && !token.ended
		}
		if c, reply := g.try(g.anyone(), "token delete --all --user "+user); reply.Error == "" && revokes {
			g.endTokens(user)
			c.checkOutranks(user, "revoking the tokens of "+user)
		}
		return
	}
	if reply := g.say(p, "token create --user "+user); reply.Error == "" {
		token := &credential{secret: bottest.Field[string](g.t, reply.Data, "token")}
		if hand := g.personOf(p); !slices.Contains(hand, user) {
			token.by = hand
		}
		g.tokens[g.pick(p.identity, p.identity, "chat/eve")], g.tokenUser[token] = token, user
	}
}

func (g *game) account() {
	p := g.inPrivate(g.pick(uids...))
	who, _ := g.someone()
	switch text := g.pick("logout", "login", "join", "user delete "+who); {
	case g.world.userOf(p.identity) == "" && g.oneIn(2):
		g.try(p, fmt.Sprint("join new", len(g.log), g.pick("", " --roles "+g.anyRole())))
	case strings.HasPrefix(text, "user"):
		g.try(g.anyone(), text)
	default:
		g.try(p, text)
	}
}

func (g *game) passTime() {
	switch {
	case g.oneIn(16):
		g.log = append(g.log, "(restart)")
		g.Restart()
	case g.oneIn(2):
		g.log = append(g.log, "(47m later)")
		g.Advance(47 * time.Minute)
		g.observe(party{identity: owner})
	default:
		g.regroup(g.pick(uids...))
	}
}

func (g *game) regroup(uid string) {
	group := g.pick("&devs", "&oncall", "&root")
	g.Chat.SetGroups(uid, group)
	g.groups["chat/"+uid] = []string{"chat/" + group}
	g.log = append(g.log, "("+uid+" is in "+group+")")
}
