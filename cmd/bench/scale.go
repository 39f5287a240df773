package main

import (
	"errors"
	"fmt"
	"net/http"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/grantbot/grantbot/store"
	"github.com/grantbot/grantbot/store/badger"
)

// checks asks a bot about count users' permissions, each with that user's token, and returns the rate a second.
func (t team) checks(p *process, jwts []string, count int) (float64, error) {
	const step = 100_000 // a connection lasts only so long
	began := time.Now()
	for first := 0; first < count; first += step {
		_, err := p.load(32, step, func(i int) []byte {
			user := (first + i) % t.users
			return get("/v1/check?permission="+t.permission(user), jwts[user])
		})
		if err != nil {
			return 0, err
		}
	}
	return float64(count) / time.Since(began).Seconds(), nil
}

func (b *bench) scale() ([]row, error) {
	var starts, reads []measure
	var peaks []float64
	for _, t := range []team{{users: 100_000, roles: 1000}, {users: 10_000, roles: 100}} {
		p, jwts, err := b.serveTeam(fmt.Sprint("scale-", t.users), t, t.users, "grantbot.yml", api)
		if err != nil {
			return nil, err
		}
		// Every token is used, so that the figure is of a bot at work, with garbage to collect.
		_, err = t.checks(p, jwts, 100_000)
		_, peak, memoryErr := p.memory()
		p.stop()
		if err != nil || memoryErr != nil {
			return nil, errors.Join(err, memoryErr)
		}
		peaks = append(peaks, peak)
		starts = append(starts, b.startUp(p.command.Dir, get("/v1/check?permission="+t.permission(1), jwts[1])))
		reads = append(reads, b.readAndDecode(p.command.Dir))
	}
	took, err := b.medians(starts[0], starts[1], reads[0])
	if err != nil {
		return nil, err
	}
	return []row{
		compare("Peak memory, 100,000 users", " MiB", peaks[0], "10,000 users", peaks[1]),
		compare("Start-up, 100,000 users", " s", took[0], "10,000 users", took[1]),
		compare("Start-up, 100,000 users", " s", took[0], "reading and decoding the rows", took[2]),
	}, nil
}

// startUp measures the seconds until a bot is ready. It must then allow a request.
func (b *bench) startUp(dir string, request []byte) measure {
	return func() (float64, error) {
		began := time.Now()
		p, err := b.serve(dir)
		if err != nil {
			return 0, err
		}
		defer p.stop()
		return time.Since(began).Seconds(), p.once(request, http.StatusOK)
	}
}

// readAndDecode measures the floor under a start: the seconds to open a store and decode its rows, keeping none.
func (b *bench) readAndDecode(dir string) measure {
	return func() (float64, error) {
		began := time.Now()
		db, err := badger.Open(filepath.Join(dir, "grantbot-data", "store"))
		if err != nil {
			return 0, err
		}
		_, err = db.Read(b.ctx, 0, func(row store.Row) error {
			_, err := store.Decode(row)
			return err
		})
		return time.Since(began).Seconds(), errors.Join(err, db.Close())
	}
}

// million compares the bot's own pacing of the collector with Go's. Each gets a copy of one store, and uses every token once.
func (b *bench) million() ([]row, error) {
	t := team{users: 1_000_000, roles: 10_000}
	seeded, err := b.folder("million", "grantbot.yml", api)
	if err != nil {
		return nil, err
	}
	jwts, err := b.seed(seeded, t, t.users)
	if err != nil {
		return nil, err
	}
	var rates, peaks []float64
	for _, pacing := range []string{"", "100"} {
		dir, err := b.copyOf(seeded, "million-GOGC="+pacing)
		if err != nil {
			return nil, err
		}
		p, err := b.serve(dir, "GOGC="+pacing)
		if err != nil {
			return nil, err
		}
		rate, err := t.checks(p, jwts, t.users)
		_, peak, memoryErr := p.memory()
		p.stop()
		if err != nil || memoryErr != nil {
			return nil, errors.Join(err, memoryErr)
		}
		rates, peaks = append(rates, rate), append(peaks, peak)
	}
	return []row{
		compare("Peak memory, 1,000,000 users", " MiB", peaks[0], "`GOGC=100`", peaks[1]),
		compare("Checks, 1,000,000 users, each with a new token", "/s", rates[0], "`GOGC=100`", rates[1]),
	}, nil
}

// copyOf copies a bot's folder. Its files keep their modes, since the bot refuses a key that others can read.
func (b *bench) copyOf(from, name string) (string, error) {
	dir := filepath.Join(b.dir, name)
	return dir, exec.CommandContext(b.ctx, "cp", "-a", from, dir).Run()
}
