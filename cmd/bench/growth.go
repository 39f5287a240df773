package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/requests"
	"github.com/grantbot/grantbot/store"
)

// A served team is a running bot, with the tokens of its admin and of user 1.
type served struct {
	*process
	team
	bench        *bench
	admin, user1 string
}

// atTwoSizes serves a team twice, and gives each bot to prepare with one of the sizes. It returns the medians of the
// measures that prepare made, the larger size's and then the smaller's.
func (b *bench) atTwoSizes(name string, sizes [2]int, prepare func(s *served, size int) ([]measure, error)) (large, small []float64, err error) {
	var measures []measure
	for _, size := range sizes {
		s := &served{team: team{users: 1000, roles: 10}, bench: b}
		p, jwts, err := b.serveTeam(fmt.Sprint(name, "-", size), s.team, 2, "grantbot.yml", api)
		if err != nil {
			return nil, nil, err
		}
		s.process, s.admin, s.user1 = p, jwts[0], jwts[1]
		defer func() { s.stop() }() // prepare may have started it anew
		made, err := prepare(s, size)
		if err != nil {
			return nil, nil, err
		}
		measures = append(measures, made...)
	}
	took, err := b.medians(measures...)
	return took[:len(took)/2], took[len(took)/2:], err
}

// apply sends a policy file, and returns the milliseconds until all of the answer has come.
func (s *served) apply(policy string, flags ...string) (float64, error) {
	args := map[string]string{"policy": policy}
	for _, flag := range flags {
		args[flag] = "true"
	}
	body, err := json.Marshal(struct {
		Noun string            `json:"noun"`
		Verb string            `json:"verb"`
		Args map[string]string `json:"args"`
	}{"policy", "apply", args})
	if err != nil {
		return 0, err
	}
	began := time.Now()
	_, err = s.answer(postJSON(s.admin, string(body)))
	return time.Since(began).Seconds() * 1000, err
}

// each measures the milliseconds that one of the admin's commands takes. No two of them get the same number.
func (s *served) each(count int, command func(n int) string) measure {
	made := 0
	return func() (float64, error) {
		first := made
		made += count
		rate, err := s.load(1, count, func(i int) []byte { return post(s.admin, command(first+i)) })
		return 1000 / rate, err
	}
}

// lines writes count lines of a policy file, under a heading.
func lines(heading string, count int, line func(i int) string) string {
	var text strings.Builder
	text.WriteString(heading + ":\n")
	for i := range count {
		text.WriteString("  - " + line(i) + "\n")
	}
	return text.String()
}

// chainOfRoles is a policy in which NAME0 includes NAME1, and so on. Each has a grant of its own.
func chainOfRoles(name string, depth int) string {
	return lines("roles", depth, func(i int) string {
		var include string
		if i+1 < depth {
			include = fmt.Sprint(name, i+1)
		}
		return fmt.Sprintf("{name: %s%d, grants: [\"ops:main:%[1]s%[2]d\"], include: [%s]}", name, i, include)
	})
}

func (b *bench) includes() ([]row, error) {
	deep, shallow, err := b.atTwoSizes("deep", [2]int{1000, 100}, func(s *served, depth int) ([]measure, error) {
		chains := 0
		apply := func() (float64, error) {
			chains++
			return s.apply(chainOfRoles(fmt.Sprint("chain", chains, "-"), depth))
		}
		const count = 50
		assign := s.each(count, func(n int) string { return "role assign deep0 " + userName(1+n%count) })
		unassign := s.each(count, func(n int) string { return "role unassign deep0 " + userName(1+n%count) })
		_, err := s.apply(chainOfRoles("deep", depth))
		return []measure{apply, assign, unassign}, err
	})
	if err != nil {
		return nil, err
	}
	wide, narrow, err := b.atTwoSizes("wide", [2]int{3000, 300}, (*served).checkThroughIncludes)
	if err != nil {
		return nil, err
	}
	return []row{
		compare("Apply includes 1,000 deep", " ms", deep[0], "100 deep", shallow[0]),
		compare("Assign them", " ms", deep[1], "100 deep", shallow[1]),
		compare("Unassign them", " ms", deep[2], "100 deep", shallow[2]),
		compare("A check, with 3,000 roles included", " ms", wide[0], "300", narrow[0]),
	}, nil
}

// checkThroughIncludes measures a check that only the last of many included roles allows.
func (s *served) checkThroughIncludes(width int) ([]measure, error) {
	names := make([]string, width)
	policy := lines("roles", width, func(i int) string {
		names[i] = fmt.Sprint("part", i)
		return fmt.Sprintf("{name: part%d, grants: [\"ops:main:part%[1]d\"]}", i)
	})
	policy += fmt.Sprintf("  - {name: wide, include: [%s, %s]}\n", strings.Join(names, ", "), s.role(1))
	_, err := s.apply(policy)
	for _, command := range []string{"role assign wide user1", "role unassign " + s.role(1) + " user1"} {
		err = cmp.Or(err, s.once(post(s.admin, command), http.StatusOK))
	}
	check := get("/v1/check?permission="+s.permission(1), s.user1)
	return []measure{func() (float64, error) {
		rate, err := s.load(1, 500, func(int) []byte { return check })
		return 1000 / rate, err
	}}, err
}

func (b *bench) assertions() ([]row, error) {
	many, none, err := b.atTwoSizes("assertions", [2]int{500, 0}, func(s *served, count int) ([]measure, error) {
		_, err := s.apply(lines("assertions", count, func(i int) string {
			if i%2 == 0 {
				return fmt.Sprintf("{role: %s, cannot: [\"ops:main:vault%d\"]}", s.role(i/2), i)
			}
			return fmt.Sprintf("{user: %s, cannot: [\"ops:main:vault%d\"]}", userName(500+i), i)
		}) + lines("roles", 100, func(i int) string { return fmt.Sprintf("{name: spare%d, grants: [\"ops:main:spare%[1]d\"]}", i) }))
		return []measure{s.each(400, func(n int) string { return fmt.Sprintf("role assign spare%d %s", n/400%100, userName(1+n%400)) })}, err
	})
	if err != nil {
		return nil, err
	}
	return []row{compare("An assignment, with 500 assertions about others", " ms", many[0], "none", none[0])}, nil
}

func (b *bench) preview() ([]row, error) {
	many, few, err := b.atTwoSizes("preview", [2]int{12_000, 1500}, func(s *served, users int) ([]measure, error) {
		teams := users / 100
		policy := lines("roles", teams, func(i int) string { return fmt.Sprintf("{name: team%d, grants: [\"ops:main:team%[1]d:deploy\"]}", i) })
		policy += lines("users", users, func(i int) string {
			return fmt.Sprintf("{name: person%d, identities: [net/person%[1]d], roles: [team%d]}", i, i%teams)
		})
		return []measure{func() (float64, error) { return s.apply(policy, "dry-run") }}, nil
	})
	if err != nil {
		return nil, err
	}
	return []row{compare("A dry run of 12,000 users", " ms", many[0], "1,500 users", few[0])}, nil
}

func (b *bench) requests() ([]row, error) {
	many, none, err := b.atTwoSizes("requests", [2]int{8000, 0}, func(s *served, count int) ([]measure, error) {
		change := s.each(400, func(n int) string {
			return fmt.Sprintf("role update %s %s ops:main:extra", s.role(1), [2]string{"--grants", "--remove"}[n%2])
		})
		return []measure{change}, s.addEndedRequests(count)
	})
	if err != nil {
		return nil, err
	}
	return []row{compare("A role change, with 8,000 ended requests", " ms", many[0], "none", none[0])}, nil
}

// addEndedRequests stops the bot, stores requests for a role that were denied, and starts it again.
func (s *served) addEndedRequests(count int) error {
	s.stop()
	c, err := s.bench.open(s.command.Dir)
	if err != nil {
		return err
	}
	err = c.engine.Maintain(s.bench.ctx, &bot.Caller{}, "", func(tx *access.Tx) error {
		for i := range count {
			asker := store.Party{User: tx.UserNamed(userName(i % s.users)).ID, Kind: "irc", Listener: "net", UID: userName(i % s.users)}
			tx.Put(&store.Request{
				ID: access.NewID(), Asker: asker, Role: tx.RoleNamed(s.role(i + 1)).ID,
				Status: requests.Denied, Created: tx.Now, Due: tx.Now.Add(time.Hour), Outcome: &store.Outcome{Text: "Denied."},
			})
		}
		return nil
	})
	if err := errors.Join(err, s.bench.close(c)); err != nil {
		return err
	}
	again, err := s.bench.serve(s.command.Dir)
	if err == nil {
		s.process = again
	}
	return err
}
