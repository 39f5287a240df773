package main

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"os/exec"
	"strconv"
	"sync"
	"time"
)

const trueCommand = "controllers: [{scope: ops, name: main, commands: [{noun: \"true\", run: [/bin/true]}]}]\n"

// webhookHooks has Debian's webhook wait for the program too, as grantbot does.
const webhookHooks = `[{"id": "true", "execute-command": "/bin/true", "include-command-output-in-response": true}]`

func (b *bench) serveWebhook() (*process, error) {
	dir, err := b.folder("webhook", "hooks.json", webhookHooks)
	if err != nil {
		return nil, err
	}
	socket, err := net.Listen("tcp", "127.0.0.1:0") // it cannot be told to pick a free port
	if err != nil {
		return nil, err
	}
	address := socket.Addr().(*net.TCPAddr)
	if err := socket.Close(); err != nil {
		return nil, err
	}
	p, err := spawn(exec.CommandContext(b.ctx, "webhook", "-hooks", "hooks.json", "-ip", "127.0.0.1", "-port", strconv.Itoa(address.Port)), dir)
	if err != nil {
		return nil, err
	}
	p.address = address.String()
	return p, p.await(func() bool { return p.once(get("/hooks/true", ""), http.StatusOK) == nil })
}

// forkAndExec is the floor: the program is started and waited for, with nothing around it.
func (b *bench) forkAndExec(callers, count int) (float64, error) {
	var all sync.WaitGroup
	failures := make([]error, callers)
	began := time.Now()
	for n := range callers {
		all.Go(func() {
			for i := 0; i < count/callers && failures[n] == nil; i++ {
				failures[n] = exec.CommandContext(b.ctx, "/bin/true").Run()
			}
		})
	}
	all.Wait()
	return float64(count/callers*callers) / time.Since(began).Seconds(), errors.Join(failures...)
}

func (b *bench) jobs() (rows []row, err error) {
	p, jwts, err := b.serveTeam("jobs", team{users: 10, roles: 1}, 1, "grantbot.yml", api+trueCommand)
	if err != nil {
		return nil, err
	}
	defer p.stop()
	peer, err := b.serveWebhook()
	if err != nil {
		return nil, err
	}
	defer peer.stop()
	ours, theirs := post(jwts[0], "true"), get("/hooks/true", "")
	for _, c := range []struct{ callers, count int }{{16, 2000}, {1, 1000}} {
		rates, err := b.medians(
			func() (float64, error) { return p.load(c.callers, c.count, func(int) []byte { return ours }) },
			func() (float64, error) { return peer.load(c.callers, c.count, func(int) []byte { return theirs }) },
			func() (float64, error) { return b.forkAndExec(c.callers, c.count) },
		)
		if err != nil {
			return rows, err
		}
		r := compare(fmt.Sprintf("A durable job of `/bin/true`, %d at a time", c.callers), "/s", rates[0], "webhook", rates[1])
		r.peer += "; fork and exec: " + figure(rates[2]) + "/s"
		rows = append(rows, r)
	}
	return rows, nil
}

// history compares two bots that have run different numbers of jobs, in turns.
func (b *bench) history() ([]row, error) {
	var costs []measure
	var memories, owned []float64
	for _, count := range []int{100_000, 10_000} {
		p, jwts, err := b.serveTeam(fmt.Sprint("history-", count), team{users: 10, roles: 1}, 1, "grantbot.yml", api+trueCommand)
		if err != nil {
			return nil, err
		}
		defer p.stop()
		run := func(int) []byte { return post(jwts[0], "true") }
		for done := 0; done < count && err == nil; done += 10_000 {
			_, err = p.load(16, 10_000, run)
		}
		resident, _, memoryErr := p.memory()
		if err != nil || memoryErr != nil {
			return nil, errors.Join(err, memoryErr)
		}
		memories, owned = append(memories, resident), append(owned, p.ownMemory())
		costs = append(costs, func() (float64, error) {
			rate, err := p.load(1, 400, run)
			return 1000 / rate, err
		})
	}
	took, err := b.medians(costs...)
	if err != nil {
		return nil, err
	}
	return []row{
		compare("A job, after 100,000", " ms", took[0], "after 10,000", took[1]),
		compare("Memory after 100,000 jobs", " MiB", memories[0], "after 10,000", memories[1]),
		compare("The same, without mapped files", " MiB", owned[0], "after 10,000", owned[1]),
	}, nil
}
