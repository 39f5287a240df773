package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/store"
	"github.com/grantbot/grantbot/store/badger"
	"github.com/grantbot/grantbot/store/postgres"
)

// postgresVariable may hold the URL of an empty database, which the searches of the trail then fill and use too.
const postgresVariable = "GRANTBOT_BENCH_POSTGRES"

func (b *bench) trail() ([]row, error) {
	rows, err := b.pageOfEdits()
	if err != nil {
		return nil, err
	}
	local, err := badger.Open(filepath.Join(b.dir, "searches"))
	if err != nil {
		return rows, err
	}
	more, err := b.searches("Badger", local)
	rows, err = append(rows, more...), errors.Join(err, local.Close())
	if err != nil || os.Getenv(postgresVariable) == "" {
		return rows, err
	}
	shared, err := postgres.Open(b.ctx, os.Getenv(postgresVariable))
	if err != nil {
		return rows, err
	}
	more, err = b.searches("PostgreSQL", shared)
	return append(rows, more...), errors.Join(err, shared.Close())
}

// pageOfEdits lists the entries of 30 edits that each added one grant to a large role.
func (b *bench) pageOfEdits() ([]row, error) {
	const edits = 30
	var lists []measure
	var sizes []float64
	for _, grants := range []int{10_000, 1000} {
		p, jwts, err := b.serveTeam(fmt.Sprint("edits-", grants), team{users: 10, roles: 1}, 1, "grantbot.yml", api)
		if err != nil {
			return nil, err
		}
		defer p.stop()
		var file strings.Builder
		file.WriteString("roles:\n- name: large\n  grants:\n")
		for i := range grants {
			fmt.Fprintf(&file, "  - ops:main:app%d:deploy\n", i)
		}
		if _, err := b.runOn(p, jwts[0], file.String(), "policy", "apply", "-"); err != nil {
			return nil, err
		}
		for i := range edits {
			if _, err := p.answer(post(jwts[0], fmt.Sprint("role update large --add ops:new:app", i))); err != nil {
				return nil, err
			}
		}
		list := post(jwts[0], fmt.Sprint("audit list --type change --limit ", edits))
		size, err := p.sizeOfPage(list, edits)
		if err != nil {
			return nil, err
		}
		sizes = append(sizes, float64(size)/1024)
		lists = append(lists, func() (float64, error) {
			began := time.Now()
			_, err := p.sizeOfPage(list, edits)
			return time.Since(began).Seconds() * 1000, err
		})
	}
	took, err := b.medians(lists...)
	if err != nil {
		return nil, err
	}
	return []row{
		compare("`audit list` of 30 edits of a role of 10,000 grants", " KiB", sizes[0], "1,000 grants", sizes[1]),
		compare("The same, to fetch and decode", " ms", took[0], "1,000 grants", took[1]),
	}, nil
}

// answer returns the body of a successful answer, of any length.
func (p *process) answer(request []byte) ([]byte, error) {
	c, err := p.dial()
	if err != nil {
		return nil, err
	}
	defer func() { _ = c.Close() }() // nothing is lost
	if _, err := c.Write(request); err != nil {
		return nil, err
	}
	response, err := http.ReadResponse(c.reader, nil)
	if err != nil {
		return nil, err
	}
	body, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		err = fmt.Errorf("got status %d: %.500s", response.StatusCode, body)
	}
	return body, errors.Join(err, response.Body.Close())
}

// sizeOfPage returns the bytes in the answer to `audit list`, which must have so many entries.
func (p *process) sizeOfPage(request []byte, entries int) (int, error) {
	body, err := p.answer(request)
	if err != nil {
		return 0, err
	}
	var page struct {
		Data struct{ Entries []struct{} }
	}
	if err := json.Unmarshal(body, &page); err != nil {
		return 0, err
	}
	if len(page.Data.Entries) != entries {
		return 0, fmt.Errorf("got %d entries, want %d: %.500s", len(page.Data.Entries), entries, body)
	}
	return len(body), nil
}

// runOn runs a subcommand against a running bot.
func (b *bench) runOn(p *process, token, input string, args ...string) (usage, error) {
	return b.runIn(p.command.Dir, input, append(args, "--url", "http://"+p.address, "--token", token)...)
}

// A usage is what one run of the program printed and cost.
type usage struct {
	output  string
	seconds float64
}

func (b *bench) runIn(dir, input string, args ...string) (usage, error) {
	if b.profiles != "" {
		return usage{}, errors.New("a subcommand cannot be profiled")
	}
	var stdout, stderr bytes.Buffer
	command := exec.CommandContext(b.ctx, b.program, args...)
	command.Dir, command.Stdin, command.Stdout, command.Stderr = dir, strings.NewReader(input), &stdout, &stderr
	began := time.Now()
	if err := command.Run(); err != nil {
		return usage{}, fmt.Errorf("%s: %w: %.500s", args[:2], err, &stderr)
	}
	note("  %s: %s of CPU", args[:2], (command.ProcessState.UserTime() + command.ProcessState.SystemTime()).Round(time.Millisecond))
	return usage{stdout.String(), time.Since(began).Seconds()}, nil
}

// rareRuns is how many entries have the permission that is searched for. They are the oldest.
const rareRuns = 10

// searches times a search by permission in an empty store's trail, as that grows.
func (b *bench) searches(name string, s store.Store) ([]row, error) {
	trail := audit.New(s, time.Now, slog.Default(), nil)
	if err := trail.Reindex(b.ctx); err != nil { // as each start does
		return nil, err
	}
	withoutIndex := audit.New(struct{ store.Store }{s}, time.Now, slog.Default(), nil)
	var took [2][]float64
	for i, span := range [][2]int{{0, 10_000}, {10_000, 100_000}} {
		err := b.addRuns(s, trail, span[0], span[1])
		if err == nil {
			took[i], err = b.medians(b.search(trail, "ops:main:db:wipe", 100), b.search(trail, "ops:*:*:wipe", 10), b.search(withoutIndex, "ops:main:db:wipe", 1))
		}
		if err != nil {
			return nil, err
		}
	}
	var rows []row
	for i, work := range []string{"Audit search by permission, 100,000 entries in " + name, "The same, for one verb of any noun", "The same, without the index"} {
		rows = append(rows, compare(work, " ms", took[1][i], "10,000 entries", took[0][i]))
	}
	return rows, nil
}

// addRuns stores the runs of 100 commands by 1,000 users.
func (b *bench) addRuns(s store.Store, trail *audit.Trail, from, to int) error {
	const step = 1000
	for ; from < to; from += step {
		batch := make([]store.Entry, step)
		for i := range batch {
			e := audit.Entry{Type: audit.Ran, Result: audit.OK, UserID: fmt.Sprint("id", i), User: userName(i), Permission: team{roles: 100}.permission(i)}
			if from+i < rareRuns {
				e.Permission = "ops:main:db:wipe"
			}
			trail.Stamp(&e)
			var err error
			if batch[i], err = e.Encode(); err != nil {
				return err
			}
		}
		if err := s.Append(b.ctx, batch); err != nil {
			return err
		}
	}
	return nil
}

// search measures the milliseconds that it takes to find the rare runs by a grant.
func (b *bench) search(trail *audit.Trail, grant string, times int) measure {
	return func() (float64, error) {
		began := time.Now()
		for range times {
			found, _, err := trail.Search(b.ctx, audit.Filter{Grants: []string{grant}}, 20)
			if err != nil || len(found) != rareRuns {
				return 0, errors.Join(fmt.Errorf("a search for %s found %d entries, want %d", grant, len(found), rareRuns), err)
			}
		}
		return time.Since(began).Seconds() * 1000 / float64(times), nil
	}
}

// export moves a store's policy to an empty one with the program's subcommands, and fails unless all of it arrives.
func (b *bench) export() ([]row, error) {
	var measures []measure
	var exported [2]usage
	var targets [2]string
	for i, t := range []team{{users: 100_000, roles: 1000, bare: true}, {users: 10_000, roles: 100, bare: true}} {
		dir, err := b.folder(fmt.Sprint("export-", t.users), "grantbot.yml", api)
		if err == nil {
			_, err = b.seed(dir, t, 0)
		}
		if err == nil {
			targets[i], err = b.folder(fmt.Sprint("apply-", t.users), "grantbot.yml", api)
		}
		if err != nil {
			return nil, err
		}
		measures = append(measures, func() (_ float64, err error) {
			exported[i], err = b.runIn(dir, "", "policy", "export")
			return exported[i].seconds, err
		}, func() (float64, error) {
			if err := os.RemoveAll(filepath.Join(targets[i], "grantbot-data")); err != nil {
				return 0, err
			}
			applied, err := b.runIn(targets[i], exported[i].output, "policy", "apply", "-")
			return applied.seconds, err
		})
	}
	took, err := b.medians(measures...)
	if err != nil {
		return nil, err
	}
	for i, dir := range targets {
		again, err := b.runIn(dir, "", "policy", "export")
		if err != nil || again.output != exported[i].output {
			return nil, errors.Join(errors.New("the second store has another policy"), err)
		}
		note("  a file of %.1f MiB", float64(len(again.output))/(1<<20))
	}
	return []row{
		compare("`policy export`, 100,000 users", " s", took[0], "10,000 users", took[2]),
		compare("`policy apply` of that to an empty store", " s", took[1], "10,000 users", took[3]),
	}, nil
}
