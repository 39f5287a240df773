package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"time"

	"github.com/casbin/casbin/v2"
	"github.com/casbin/casbin/v2/model"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/controllers"
)

// A question is who asks for what. The answer to each is yes.
type question struct{ user, permission string }

// questions come from all of a team's users, at random.
func (t team) questions(count int) []question {
	random, all := rand.New(rand.NewPCG(1, 2)), make([]question, count)
	for n := range all {
		i := random.IntN(t.users)
		all[n] = question{userName(i), t.permission(i)}
	}
	return all
}

// timeEach measures the microseconds that a decision takes, once it has seen the decider refuse something.
func timeEach(questions []question, allows func(question) bool) measure {
	return func() (float64, error) {
		if allows(question{userName(1), "ops:main:app0:deploy"}) {
			return 0, errors.New("a user was allowed another role's permission")
		}
		runtime.GC()
		began := time.Now()
		for _, q := range questions {
			if !allows(q) {
				return 0, fmt.Errorf("%s was refused %s", q.user, q.permission)
			}
		}
		return time.Since(began).Seconds() * 1e6 / float64(len(questions)), nil
	}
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
m = r.obj == p.obj && g(r.sub, p.sub)
`

// enforcer gives casbin the team's roles. Its matcher has the cheap test first, which is its faster order.
func (t team) enforcer() (func(question) bool, error) {
	m, err := model.NewModelFromString(casbinModel)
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
	return func(q question) bool {
		allowed, err := e.Enforce(q.user, q.permission)
		return allowed && err == nil
	}, err
}

func (b *bench) decide() (rows []row, err error) {
	large, small := team{users: 100_000, roles: 1000}, team{users: 100, roles: 1000}
	var measures []measure
	for _, t := range []team{large, small} {
		var c core
		if c, err = b.load(t); err != nil {
			return nil, err
		}
		defer func() { err = errors.Join(err, b.close(c)) }()
		measures = append(measures, timeEach(t.questions(200_000), b.gate(c)))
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
	took, err := b.medians(append(measures, timeEach(large.questions(1000), enforce))...)
	if err != nil {
		return nil, err
	}
	const work = "A decision, 100,000 users and 1,000 roles"
	return []row{
		compare(work, " µs", took[0], "100 users", took[1]).wants("2 or less", took[0] <= 2*took[1]),
		compare(work, " µs", took[0], "casbin v2, no cache", took[2]).wants("0.01 or less", 100*took[0] <= took[2]),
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
