package guards_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/policy"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

const (
	owner = "chat/ada"
	named = "sre" // the role that approvals.by names
	prod  = "ops:main:app:deploy:prod"
	turns = 70
)

// probes stand for all that a role can give.
var probes = []string{prod, "ops:main:app:deploy:staging", "bot:auth:role:assign:sre", "bot:auth:block:create", "other:thing"}

// opening gives most people the commands, so that it is the rules that refuse them.
const opening = `
roles:
  - {name: sre}
  - {name: dev, grants: ["ops:main:app"], requestable: true}
  - {name: lead, manages: [sre]}
  - {name: r1, grants: ["ops:main:app:deploy:staging"], requestable: true}
  - {name: r2, include: [sre]}
  - {name: pager}
  - {name: fire, grants: ["ops:main:app", "other:thing", "bot:auth:role,block"], include: [sre], break_glass: pager}
  - {name: staff, grants: ["bot:auth:role:create,update,delete", "bot:auth:role:assign:dev,r1", "bot:auth:block,user,policy"]}
users:
  - {name: ada, identities: [chat/ada], roles: [r1]}
  - {name: lin, identities: [chat/lin, chat/alt], roles: [dev, staff, lead, pager]}
  - {name: kim, identities: [chat/kim], roles: [sre, dev, staff]}
  - {name: max, identities: [chat/max], roles: [staff, dev, {role: admin, in: "chat/#ops"}, {role: pager, from: "2030-01-01 09:30"}]}
  - {name: joy, identities: [chat/joy], roles: [sre, {role: pager, until: "2030-01-01 10:30"}]}
  - {name: sam, identities: [chat/sam], roles: [admin]}
groups:
  - {id: "chat/&devs", roles: [dev, {role: pager, in: "chat/#ops"}]}
  - {id: "chat/&oncall", roles: [sre]}
  - {id: "chat/&root", roles: [admin]}
`

// TestModel has people ask, approve, log in, link, block, take roles and undo at random. It never predicts a refusal: it sees what
// the bot let happen, and fails if that breaks a rule in rules_test.go. MODEL_SEEDS asks for a longer search.
func TestModel(t *testing.T) {
	t.Parallel()
	seeds, _ := strconv.Atoi(os.Getenv("MODEL_SEEDS"))
	var mu sync.Mutex
	played, seen := 0, map[string]int{}
	t.Cleanup(func() {
		t.Logf("in %d games: %v", played, seen)
		for _, event := range []string{"prod ran", "role approved", "approval refused", "change made", "change refused", "credential ended", "role taken", "assigned for later"} {
			if played > 5 && seen[event] == 0 {
				t.Errorf("the games were too tame: no %s", event)
			}
		}
	})
	for seed := range uint64(max(seeds, 8)) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			g := newGame(t, seed)
			for range turns {
				g.turn()
			}
			g.checkTrail()
			mu.Lock()
			defer mu.Unlock()
			played++
			for event, count := range g.seen {
				seen[event] += count
			}
		})
	}
}

// A credential is a password, a link or a token.
type credential struct {
	secret string
	by     []string // whoever gave it to another
	ended  bool
}

// A party is someone as they spoke: from an identity, perhaps logged in as a user, and in a channel or in private.
type party struct {
	identity, user string
	channel        string
	token          bool
	restsOn        *credential
}

type request struct {
	id         string
	asker      party
	approvers  []party
	approvedAs []string // their users' names
	ref        string   // of a deploy
	role       string   // or else the role, and the world in which it was asked for
	shown      world
}

// A game is a bot, and all that an onlooker knows who has seen each message and each export.
type game struct {
	*bottest.Bot
	t      *testing.T
	random *rand.Rand
	needed int // approvals
	hashes int // left to spend, since they are slow
	log    []string
	seen   map[string]int

	world      world
	groups     map[string][]string    // by identity
	links      map[string]*credential // by identity
	sessions   map[string]*credential // the password that an identity last logged in with
	passwords  map[string]*credential // by user
	tokens     map[string]*credential // the latest that an identity was handed
	tokenUser  map[*credential]string
	everLinked map[string][]string // by user
	bound      map[string][]string // the users and identities under a block, by its reason
	assigner   map[assignment][]string
	includer   map[inclusion][]string
	waiting    []*request
	ran        map[string]*request // the prod deploys, by ref

	started chan string // the ref of each deploy that starts
}

func newGame(t *testing.T, seed uint64) *game {
	g := &game{
		t: t, random: rand.New(rand.NewPCG(seed, 2)), needed: 1 + int(seed%4/3), hashes: 4 * int(seed%2), seen: map[string]int{},
		groups: map[string][]string{}, links: map[string]*credential{}, sessions: map[string]*credential{}, passwords: map[string]*credential{},
		tokens: map[string]*credential{}, tokenUser: map[*credential]string{}, everLinked: map[string][]string{}, bound: map[string][]string{},
		assigner: map[assignment][]string{}, includer: map[inclusion][]string{}, ran: map[string]*request{}, started: make(chan string, 2*turns),
	}
	deploy := bot.Spec{
		Noun: "app", Verb: "deploy", Args: []bot.Arg{{Name: "env", Choices: []string{"staging", "prod"}, Permission: true}, {Name: "ref"}},
		Approvals: &bot.Approvals{Count: g.needed, By: named, When: func(call *bot.Call) (bool, error) { return call.Args.Get("env") == "prod", nil }},
		Run: func(_ context.Context, call *bot.Call) (bot.Reply, error) {
			g.started <- call.Args.Get("ref")
			return bot.Say("deployed"), nil
		},
	}
	config := "requests: {channel: 'chat/" + glassChannel + "'}"
	g.Bot = bottest.Start(t, bottest.Setup{Config: config, Controllers: []bot.Controller{{Scope: "ops", Name: "main", Specs: []bot.Spec{deploy}}}})
	if reply := g.Run("ada/dm", bot.Command{Noun: "policy", Verb: "apply", Args: bot.Args{"policy": {opening}}}); reply.Error != "" {
		t.Fatal(reply)
	}
	g.observe(party{identity: owner})
	for _, uid := range []string{"alt", "joy", "eve"} {
		g.regroup(uid)
	}
	return g
}

func (g *game) fail(rule, format string, args ...any) {
	g.t.Helper()
	g.t.Fatalf("%s\nbroken: %s: %s", strings.Join(g.log, "\n"), rule, fmt.Sprintf(format, args...))
}

// say sends a command, and returns its result. Silence is a refusal.
func (g *game) say(p party, text string) bot.Reply {
	speaker := strings.TrimPrefix(p.identity, "chat/") + "/dm"
	if p.channel != "" {
		speaker = strings.Replace(speaker, "/dm", strings.TrimPrefix(p.channel, "chat"), 1)
	}
	sent, reply := "!!"+text, bot.Reply{Error: bot.Denied}
	if p.token {
		sent, text = sent+" --token "+p.restsOn.secret, text+" --token …"
	}
	if replies := g.Say(speaker, sent); len(replies) > 0 {
		reply = replies[len(replies)-1]
	}
	if !strings.HasPrefix(text, "whoami") {
		g.log = append(g.log, fmt.Sprintf("%s (as %q)> %s → (%s) %s", speaker, p.user, text, reply.Error, bot.Clip(reply.Text, 160)))
	}
	if reply.Error == bot.Internal {
		g.fail("no internal error", "%s", reply)
	}
	return reply
}

// identify asks the bot who it takes a speaker for, and checks that the credential behind that still stands.
func (g *game) identify(p party) party {
	reply := g.say(p, "whoami")
	if reply.Error != "" {
		return p
	}
	p.user = bottest.Field[string](g.t, reply.Data, "user")
	switch {
	case p.user == "" || p.token:
	case bottest.Field[bot.Proof](g.t, reply.Data, "proof") == bot.ByPassword:
		p.restsOn = g.passwords[p.user]
		if g.sessions[p.identity] != p.restsOn {
			g.fail(ruleCredential, "%s is still logged in as %s by a password", p.identity, p.user)
		}
	case g.world.userOf(p.identity) != p.user:
		g.fail(ruleCredential, "%s is logged in as %s, with no link", p.identity, p.user)
	default:
		p.restsOn = g.links[p.identity]
	}
	if p.restsOn != nil && p.restsOn.ended {
		g.fail(ruleCredential, "%s still acts as %s", p.identity, p.user)
	}
	return p
}

// observe reads the policy anew, and notes what has begun and ended, and by whose hand.
func (g *game) observe(actor party) {
	file, err := policy.Parse("export", g.Do("ada/dm", "!!policy export").Output)
	bottest.Must(g.t, err)
	before, hand := g.world, g.person(actor.identity, actor.user)
	g.world = newWorld(file, g.Now())
	g.observeTaken()
	for a, until := range g.world.until {
		if was, had := before.until[a]; !had || !was.Equal(until) {
			g.assigner[a] = hand
		}
	}
	for _, i := range g.world.inclusions() {
		if !slices.Contains(before.inner(i.outer), i.inner) {
			g.includer[i] = hand
		}
	}
	for identity, link := range g.links {
		if g.world.userOf(identity) == "" {
			g.end(link)
			delete(g.links, identity)
		}
	}
	for user := range before.identities {
		if !g.world.hasUser(user) {
			g.forget(user)
		}
	}
	for user, identities := range g.world.identities {
		for _, identity := range identities {
			g.noteLink(user, identity)
		}
	}
}

func (g *game) noteLink(user, identity string) {
	if g.links[identity] != nil {
		return
	}
	g.links[identity] = &credential{}
	g.everLinked[user] = append(g.everLinked[user], identity)
	for reason, bound := range g.bound {
		if _, stands := g.world.blocks[reason]; stands && overlap(bound, []string{user, identity}) {
			g.bound[reason] = slices.Concat(bound, []string{user}, g.world.identities[user])
		}
	}
}

func (g *game) end(c *credential) {
	if c != nil && !c.ended {
		c.ended = true
		g.seen["credential ended"]++
	}
}

func (g *game) endTokens(user string) {
	for token, holder := range g.tokenUser {
		if holder == user {
			g.end(token)
		}
	}
}

// forget ends all that a deleted user had. Whoever gets its name later is somebody else.
func (g *game) forget(user string) {
	g.end(g.passwords[user])
	g.endTokens(user)
	delete(g.passwords, user)
	delete(g.everLinked, user)
	others := func(ids []string) []string {
		return slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return id == user })
	}
	for reason, ids := range g.bound {
		g.bound[reason] = others(ids)
	}
	for a, ids := range g.assigner {
		g.assigner[a] = others(ids)
	}
	for i, ids := range g.includer {
		g.includer[i] = others(ids)
	}
	for token := range g.tokenUser {
		token.by = others(token.by)
	}
	for _, password := range g.passwords {
		password.by = others(password.by)
	}
}

// person returns some users and identities, and all that are or were linked to them.
func (g *game) person(ids ...string) []string {
	ids = slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return id == "" })
	for i := 0; i < len(ids); i++ {
		for user, identities := range g.everLinked {
			all := append([]string{user}, identities...)
			if slices.Contains(all, ids[i]) {
				ids = append(ids, slices.DeleteFunc(all, func(id string) bool { return slices.Contains(ids, id) })...)
			}
		}
	}
	return ids
}
