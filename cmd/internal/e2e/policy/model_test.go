package policy_test

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

var (
	people    = []string{"lin", "kim", "max", "joy"}
	groupsOf  = map[string][]string{"max": {"&sre"}, "joy": {"&sre", "&dev"}}
	channels  = []string{"#ops", "#dev", "dm"}
	roleNames = []string{"r1", "r2", "r3", "r4"}
	grantPool = strings.Fields(`* ops ops:main:app ops:*:db ops:main:app:deploy:staging ops:main:app:deploy:prod,staging
		bot:util:echo bot:auth:role bot:auth:role bot:auth:role:assign:r1 bot:auth:block,policy bot:auth:policy`)
	// runnable has the commands that are really run, by permission.
	runnable = map[string]string{
		"ops:main:app:deploy:staging": "app deploy staging", "ops:main:app:deploy:prod": "app deploy prod",
		"ops:main:db:dump": "db dump", "bot:util:echo:run": "echo hi",
	}
	probes = append(slices.Sorted(maps.Keys(runnable)), "bot:auth:role:assign:r1", "bot:auth:role:unassign:r2", "bot:auth:block:delete", "other:thing")
)

// TestModel plays random commands by random callers against the reference model. MODEL_SEEDS asks for a longer search.
func TestModel(t *testing.T) {
	t.Parallel()
	seeds, _ := strconv.Atoi(os.Getenv("MODEL_SEEDS"))
	for seed := range uint64(max(seeds, 3)) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			g := newGame(t, seed)
			for range 250 {
				g.turn()
				g.compare()
			}
			if g.accepted < 15 || g.refused < 15 {
				t.Errorf("the game was too tame: of the changes tried by others than the owner, %d were made and %d refused", g.accepted, g.refused)
			}
		})
	}
}

type game struct {
	*bottest.Bot
	t      *testing.T
	random *rand.Rand

	world   world
	history map[string][]world // each person's changes, as the ways back
	tokens  map[string]string  // each person's
	narrow  map[string][]string
	log     []string

	accepted, refused int
}

func newGame(t *testing.T, seed uint64) *game {
	run := func(context.Context, *bot.Call) (bot.Reply, error) { return bot.Say("done"), nil }
	g := &game{
		t: t, random: rand.New(rand.NewPCG(seed, 1)), world: world{"admin": {kind: "role", name: "admin", grants: []string{"*"}}},
		history: map[string][]world{}, tokens: map[string]string{}, narrow: map[string][]string{},
	}
	g.Bot = bottest.Start(t, bottest.Setup{Controllers: []bot.Controller{{Scope: "ops", Name: "main", Specs: []bot.Spec{
		{Noun: "app", Verb: "deploy", Run: run, Args: []bot.Arg{{Name: "env", Choices: []string{"staging", "prod"}, Permission: true}}},
		{Noun: "db", Verb: "dump", Run: run},
	}}}})
	// Most people may use the commands, so that it is the rules that refuse them.
	g.Do("ada", "!!role create staff --grants bot:auth:role,block,policy")
	g.world["staff"] = &fact{kind: "role", name: "staff", grants: []string{"bot:auth:role,block,policy"}}
	for i, name := range people {
		g.Do(name, "!!join --name "+name)
		if i > 0 {
			g.Do("ada", "!!role assign staff "+name)
			g.world[name+" staff "] = &fact{kind: "assignment", who: name, role: "staff"}
		}
		g.Chat.SetGroups(name, groupsOf[name]...)
		g.narrow[name] = []string{pick(g, grantPool), pick(g, grantPool), "bot:auth:role,grant"}
		g.tokens[name] = g.Token(name, "--for 900d --grants "+strings.Join(g.narrow[name], " "))
	}
	return g
}

func pick[T any](g *game, from []T) T { return from[g.random.IntN(len(from))] }

func (g *game) fail(format string, args ...any) {
	g.t.Helper()
	g.t.Fatalf("%s\n%s", strings.Join(g.log, "\n"), fmt.Sprintf(format, args...))
}

func (g *game) actor(name string) actor {
	switch channel := pick(g, channels); {
	case name != "ada" && g.random.IntN(6) == 0:
		return actor{name: name, token: g.narrow[name]}
	case channel == "dm":
		return actor{name: name}
	default:
		return actor{name: name, channel: channel, groups: groupsOf[name]}
	}
}

func (g *game) say(a actor, text string) bot.Reply {
	place := a.channel
	if place == "" {
		place = "dm"
	}
	if a.token != nil {
		text += " --token " + g.tokens[a.name]
	}
	if replies := g.Say(a.name+"/"+place, "!!"+text); len(replies) > 0 {
		return replies[len(replies)-1]
	}
	return bot.Reply{Error: bot.Denied}
}

// A move is a command, the permission that it needs, and what it does to the world if the bot accepts it.
type move struct {
	text, permission string
	apply            func(world)
}

func (g *game) turn() {
	switch g.random.IntN(40) {
	case 0:
		g.log = append(g.log, "(restart)")
		g.Restart()
		return
	case 1, 2, 3:
		g.log = append(g.log, "(25m later)")
		g.Advance(25 * time.Minute)
		return
	}
	a := g.actor(pick(g, append([]string{"ada", "ada"}, people...)))
	m, before, now := g.move(a), maps.Clone(g.world), g.Now()
	dry := g.random.IntN(10) == 0
	if dry {
		m.text += " --dry-run"
	}
	reply := g.say(a, m.text)
	g.log = append(g.log, fmt.Sprintf("%+v> %s → %s", a, m.text, reply))
	switch {
	case reply.Error == bot.Internal:
		g.fail("an internal error")
	case reply.Error == "" && m.permission != "" && !before.allows(a, m.permission, now):
		g.fail("that ran without %s", m.permission)
	case reply.Error == bot.Denied && a.name == "ada" && m.permission != "":
		g.fail("the owner was refused")
	case reply.Error == bot.Denied && a.name != "ada":
		g.refused++
	}
	if reply.Error != "" || dry {
		return
	}
	m.apply(g.world)
	if a.name != "ada" {
		g.accepted++
	}
	if back := before.replaced(g.world); len(back) > 0 && m.text != "undo" {
		g.history[a.name] = append(g.history[a.name], back)
	}
	g.checkGains(a, before, now)
}

func (g *game) move(a actor) move {
	name, other, person, grant := pick(g, roleNames), pick(g, roleNames), pick(g, people), pick(g, grantPool)
	key, fresh, mention := g.world.roleKey(name), fmt.Sprint(len(g.log)), pick(g, []string{"", "@"})
	who, channel, span := pick(g, append([]string{"&sre", "&dev"}, people...)), pick(g, []string{"", "", "", "#ops"}), pick(g, []time.Duration{0, 0, 61 * time.Minute, 301 * time.Minute})
	var limits string
	var until time.Time
	if span > 0 {
		limits, until = " --for "+span.String(), g.Now().Add(span)
	}
	update := func(flags string, edit func(*fact)) move {
		return move{"role update " + name + " " + flags, "bot:auth:role:update", func(w world) {
			next := *w[key]
			edit(&next)
			if fmt.Sprint(next) != fmt.Sprint(*w[key]) {
				w[key] = &next
			}
		}}
	}
	add := func(list []string, item string) []string {
		return slices.Compact(slices.Sorted(slices.Values(append(slices.Clone(list), item))))
	}
	assign := func(w world) {
		slot := strings.Join([]string{who, key, channel}, " ")
		if old := w[slot]; old == nil || !until.IsZero() || !old.until.IsZero() {
			w[slot] = &fact{kind: "assignment", who: who, role: key, channel: channel, until: until}
		}
	}
	drop := func(match func(*fact) bool) func(world) {
		return func(w world) { maps.DeleteFunc(w, func(_ string, f *fact) bool { return f.live(g.Now()) && match(f) }) }
	}
	switch roll := g.random.IntN(20); {
	case key == "":
		return move{"role create " + name + " --requestable --grants " + grant, "bot:auth:role:create", func(w world) {
			w[fresh] = &fact{kind: "role", name: name, grants: []string{grant}}
		}}
	case roll < 2:
		return update("--add "+grant, func(f *fact) { f.grants = add(f.grants, grant) })
	case roll < 3:
		return update("--grants "+grant, func(f *fact) { f.grants = []string{grant} })
	case roll < 4:
		return update("--include "+other, func(f *fact) { f.includes = add(f.includes, g.world.roleKey(other)) })
	case roll < 5:
		return update("--manages "+other, func(f *fact) { f.manages = add(f.manages, g.world.roleKey(other)) })
	case roll < 6:
		return move{"role delete " + name, "bot:auth:role:delete", func(w world) {
			gone := *w[key]
			gone.deleted, w[key] = true, &gone
		}}
	case roll < 12:
		if roll == 6 {
			name, key = "admin", "admin"
		}
		if channel != "" {
			limits += " --in " + channel
		}
		return move{"role assign " + name + " " + who + limits, "bot:auth:role:assign:" + name, assign}
	case roll < 14:
		return move{"role unassign " + name + " " + who, "bot:auth:role:unassign:" + name, drop(func(f *fact) bool { return f.who == who && f.role == key })}
	case roll < 15 && person != a.name: // who blocks their own messages is not told that it worked
		return move{"block create " + mention + person + " --grants " + grant + limits, "bot:auth:block:create", func(w world) {
			w[fresh] = &fact{kind: "block", who: person, grants: []string{grant}, until: until}
		}}
	case roll < 17:
		return move{"unblock " + mention + person, "bot:auth:block:delete", drop(func(f *fact) bool { return f.kind == "block" && f.who == person })}
	case roll < 18:
		who, channel = person, ""
		return move{"approve " + g.request(person, name+limits), "", func(w world) {
			if old := w[who+" "+key+" "]; until.IsZero() || !old.live(until) {
				assign(w)
			}
		}}
	}
	return move{"undo", "bot:auth:policy:undo", func(w world) {
		last := len(g.history[a.name]) - 1
		w.restore(g.history[a.name][last])
		g.history[a.name] = g.history[a.name][:last]
	}}
}

// request has a person ask for a role, in place of any earlier request, and returns its id if that worked.
func (g *game) request(person, what string) string {
	if waiting := g.Do("ada", "!!request list"); strings.Contains(waiting.Text, "asks") {
		g.Do("ada", "!!request delete "+bottest.Field[[]struct{ ID string }](g.t, waiting.Data, "requests")[0].ID)
	}
	if reply := g.say(actor{name: person}, "request create "+what); reply.Error == "" {
		return bottest.Field[string](g.t, reply.Data, "id")
	}
	return "none"
}

// checkGains fails if anyone has gained, anywhere or at any later time, what the giver would not have held there and then.
func (g *game) checkGains(giver actor, before world, now time.Time) {
	for _, later := range []time.Duration{0, 2 * time.Hour, 1000 * time.Hour} {
		for _, channel := range []string{"", "#ops", "#dev"} {
			there := giver
			if there.channel != channel {
				there.channel = ""
			}
			for _, name := range people {
				taker, then := actor{name: name, channel: channel, groups: groupsOf[name]}, now.Add(later)
				for _, p := range probes {
					if g.world.allows(taker, p, then) && !before.allows(taker, p, then) && !before.allows(there, p, then) {
						g.fail("%s gained %s in %q after %s, which the giver did not hold", name, p, channel, later)
					}
				}
			}
		}
	}
}

// compare checks a sample of decisions, and of the answers about them, against the model.
func (g *game) compare() {
	p, now := pick(g, probes), g.Now()
	var holders []string
	for _, name := range people {
		a := g.actor(name)
		if text, ok := runnable[p]; ok {
			if reply := g.say(a, text); (reply.Error == "") != g.world.allows(a, p, now) {
				g.fail("%+v ran %s: %s", a, text, reply)
			}
		}
		if reply := g.say(a, "grant get "+p); reply.Error == "" && bottest.Field[bool](g.t, reply.Data, "allowed") != g.world.allows(a, p, now) {
			g.fail("%+v asked about %s: %s", a, p, reply)
		}
		why := g.Do("ada/#ops", "!!why "+p+" --user @"+name)
		if bottest.Field[bool](g.t, why.Data, "allowed") != g.world.allows(actor{name: name, channel: "#ops", groups: groupsOf[name]}, p, now) {
			g.fail("why %s for %s: %s", p, name, why)
		}
		if g.world.allows(actor{name: name, channel: "#ops"}, p, now) {
			holders = append(holders, name)
		}
	}
	who := g.Do("ada/#ops", "!!who "+p)
	slices.Sort(holders)
	if !slices.Equal(bottest.Field[[]string](g.t, who.Data, "users"), holders) {
		g.fail("who %s: %s\nwant %v", p, who, holders)
	}
}
