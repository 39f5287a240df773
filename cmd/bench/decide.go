package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"syscall"
	"time"

	"github.com/casbin/casbin/v2"
	"github.com/casbin/casbin/v2/model"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/controllers"
)

// A question is who asks for what. The answer to each is yes.
type question struct{ user, permission string }

// questions come at random from the first so many of a team's users.
func (t team) questions(count, askers int) []question {
	random, all := rand.New(rand.NewPCG(1, 2)), make([]question, count)
	for n := range all {
		i := random.IntN(askers)
		all[n] = question{userName(i), t.permission(i)}
	}
	return all
}

// timeEach measures the microseconds of processor time that a decision takes, once it has seen the decider
// refuse something. It starts from a collected heap, so a round may end before the next collection is due.
func timeEach(questions []question, allows func(question) bool) measure {
	return func() (float64, error) {
		if allows(question{userName(1), "ops:main:app0:deploy"}) {
			return 0, errors.New("a user was allowed another role's permission")
		}
		runtime.GC()
		began := processorTime()
		for _, q := range questions {
			if !allows(q) {
				return 0, fmt.Errorf("%s was refused %s", q.user, q.permission)
			}
		}
		return (processorTime() - began).Seconds() * 1e6 / float64(len(questions)), nil
	}
}

func processorTime() time.Duration {
	var used syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &used) // it fails only for a wrong argument
	return time.Duration(used.Utime.Nano() + used.Stime.Nano())
}

// gate returns what a chat command meets on its way in: the session, the listener's and the parser's permissions, and its own.
func (b *bench) gate(c core) func(question) bool {
	gate := &controllers.Gate{Engine: c.engine, Chain: chain.New(), Trail: c.trail}
	return func(q question) bool {
		m := &bot.Message{Caller: bot.Caller{Listener: bot.Endpoint{Kind: "irc", Name: "net"}, UID: q.user}}
		c.engine.Identify(b.ctx, &m.Caller, bot.Seat{ID: m.Caller.Identity()})
		return gate.Admit(b.ctx, m, "irc:net:text", "args:default:text", q.permission) == nil
	}
}

const casbinModel = `
[request_definition]
r = sub, obj
[policy_definition]
p = sub, obj
[role_definition]
g = _, _
[policy_effect]
e = some(where (p.eft == allow))
[matchers]
m = `

// The matcher of casbin's own RBAC example, and the same with its cheap test first.
const (
	stockMatcher = "g(r.sub, p.sub) && r.obj == p.obj"
	tunedMatcher = "r.obj == p.obj && g(r.sub, p.sub)"
)

// enforcer gives casbin the team's roles.
func (t team) enforcer() (func(matcher string) func(question) bool, error) {
	m, err := model.NewModelFromString(casbinModel + stockMatcher)
	if err != nil {
		return nil, err
	}
	e, err := casbin.NewEnforcer(m)
	if err != nil {
		return nil, err
	}
	grants, holders := make([][]string, t.roles), make([][]string, t.users)
	for i := range grants {
		grants[i] = []string{t.role(i), t.permission(i)}
	}
	for i := range holders {
		holders[i] = []string{userName(i), t.role(i)}
	}
	if _, err = e.AddPolicies(grants); err == nil {
		_, err = e.AddGroupingPolicies(holders)
	}
	return func(matcher string) func(question) bool {
		return func(q question) bool {
			allowed, err := e.EnforceWithMatcher(matcher, q.user, q.permission)
			return allowed && err == nil
		}
	}, err
}

func (b *bench) decide() (rows []row, err error) {
	large, small := team{users: 100_000, roles: 1000, bare: true}, team{users: 100, roles: 1000, bare: true}
	var gates []func(question) bool
	for _, t := range []team{large, small} {
		var c core
		if c, err = b.load(t); err != nil {
			return nil, err
		}
		defer func() { err = errors.Join(err, b.close(c)) }()
		gates = append(gates, b.gate(c))
	}
	enforce, err := large.enforcer()
	if err != nil {
		return nil, err
	}
	if b.profiles != "" {
		var finish func() error
		if finish, err = profile(filepath.Join(b.profiles, "decide")); err != nil {
			return nil, err
		}
		defer func() { err = errors.Join(err, finish()) }()
	}
	few, all := large.questions(200_000, small.users), large.questions(100_000, large.users)
	took, err := b.medians(
		timeEach(few, gates[1]), timeEach(few, gates[0]), timeEach(all, gates[0]),
		timeEach(all[:200], enforce(stockMatcher)), timeEach(all[:1000], enforce(tunedMatcher)),
	)
	if err != nil {
		return nil, err
	}
	const work = "A decision, 100,000 users, "
	base, warm, cold, stock, tuned := took[0], took[1], took[2], took[3], took[4]
	return []row{
		compare(work+"100 of them asking", " µs", warm, "100 users", base),
		compare(work+"all asking", " µs", cold, "100 users", base),
		compare(work+"all asking", " µs", cold, "casbin, stock matcher", stock),
		compare(work+"all asking", " µs", cold, "casbin, matcher reordered", tuned),
	}, nil
}

// load seeds a store, and opens it as a bot does when it starts.
func (b *bench) load(t team) (core, error) {
	dir, err := b.folder(fmt.Sprint("decide-", t.users), "grantbot.yml", api)
	if err == nil {
		_, err = b.seed(dir, t, 0)
	}
	if err != nil {
		return core{}, err
	}
	return b.open(dir)
}
