// Package jobs runs commands so that they can be watched, cancelled and kept apart.
//
// A job that waits or runs is a record in the State, so the store settles every race for a lock. It starts with one
// change and ends with one, each with its audit entry. Its log and files are on the store's shelf, where it goes too
// when it ends. A job that is held for approval has no record of its own: it is read from its request.
package jobs

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/bot/requests"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/store"
)

// A Job is the stored record.
type Job = store.Job

// The states of a job. The last four are final.
const (
	Held      = "held"
	Queued    = "queued"
	Running   = "running"
	OK        = "ok"
	Failed    = "failed"
	Cancelled = "cancelled"
	Lost      = "lost"
)

// Parts is what a Service works with.
type Parts struct {
	Engine *access.Engine
	Trail  *audit.Trail
	Shelf  store.Shelf
	Desk   *requests.Desk
	Log    *slog.Logger
	// Observe, if set, is told of each job that this process ends.
	Observe func(command, state string, ran time.Duration)
	// Catalog returns the commands as they are now.
	Catalog func() *bot.Catalog
}

// A Service has the jobs of one process, and reads those of all. Keep Work running.
type Service struct {
	Parts
	name   string // tells this process's jobs from others'
	limits atomic.Pointer[config.Runs]

	life     context.Context // of the jobs whose callers do not wait
	cutShort context.CancelFunc
	stopping chan struct{}
	waiters  limit.Crowd
	spares   spares

	mu    sync.Mutex
	mine  map[string]*run
	tasks int
	idle  *sync.Cond
}

// New returns a Service.
func New(parts Parts, limits config.Runs) *Service {
	s := &Service{Parts: parts, name: rand.Text()[:12], stopping: make(chan struct{}), mine: map[string]*run{}}
	s.life, s.cutShort = context.WithCancel(context.Background())
	s.idle = sync.NewCond(&s.mu)
	s.SetLimits(limits)
	return s
}

// SetLimits changes the limits for the jobs that start from now on.
func (s *Service) SetLimits(limits config.Runs) { s.limits.Store(&limits) }

// A Task is what the gate hands over with a call that it has allowed.
type Task struct {
	Entry audit.Entry
	Run   func(context.Context, *bot.Call) (bot.Reply, error)
	// Hold is set if the call must first wait for an approval or a confirmation.
	Hold func(context.Context, *bot.Call) (bot.Reply, error)
	// Decide makes the decision again, just before the work starts. It is told whether the job was queued.
	Decide func(ctx context.Context, call *bot.Call, queued bool) error
	// Ended is told the result of a job whose caller has been answered with its id, or with that result.
	Ended func(result string)
}

// Start makes a job of a call, and returns its result. A job that fails has a reply too; an error means that none was made.
// Once a job is stored, call.Recorded is its audit entry.
func (s *Service) Start(ctx context.Context, call *bot.Call, task Task) (bot.Reply, error) {
	settings := settingsOf(call.Spec.Job, *s.limits.Load())
	files, err := receive(ctx, call, settings)
	if err != nil {
		return bot.Reply{}, err
	}
	for {
		key, err := s.lookUpKey(ctx, call)
		var reply bot.Reply
		switch {
		case err != nil:
		case key.first != "":
			reply, err = s.repeat(ctx, call, key.first)
		case task.Hold != nil:
			reply, err = task.Hold(ctx, call)
		default:
			r := s.newRun(call, task, settings, files)
			if err = r.open(ctx, key); err == nil {
				call.JobID, call.Recorded = r.job.ID, r.entry.ID
				return r.answer(ctx), nil
			}
		}
		if !errors.Is(err, errKeyRaced) {
			files.remove()
			return reply, err
		}
	}
}

// settings are a command's own, with the config's in place of those that it leaves out.
type settings struct {
	bot.Job
	runs config.Runs
}

func settingsOf(job *bot.Job, runs config.Runs) settings {
	s := settings{*job, runs}
	s.Timeout = cmp.Or(s.Timeout, time.Hour)
	s.MaxOutput = cmp.Or(s.MaxOutput, runs.MaxOutput)
	s.MaxLog = cmp.Or(s.MaxLog, int64(runs.MaxLog))
	s.MaxFiles = cmp.Or(s.MaxFiles, int64(runs.MaxFiles))
	return s
}

// Unrecorded runs a job's handler for a gate that has no Service. It has its timeout and its output, but no id, lock or files.
func Unrecorded(ctx context.Context, call *bot.Call, handler func(context.Context, *bot.Call) (bot.Reply, error)) (bot.Reply, error) {
	r := &run{call: call, task: Task{Run: handler}, settings: settingsOf(call.Spec.Job, config.Runs{MaxOutput: 16 << 10})}
	r.log = newLog(r.settings)
	call.Log = r.log
	end := r.execute(ctx)
	if end.err != nil {
		return bot.Reply{}, end.err
	}
	return end.reply, nil
}

// background runs work that a shutdown waits for.
func (s *Service) background(work func()) {
	s.count(1)
	go func() {
		defer s.count(-1)
		work()
	}()
}

func (s *Service) count(change int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tasks += change
	if s.tasks == 0 {
		s.idle.Broadcast()
	}
}

// drain returns once every job of this process has ended and been stored, or given up at the end of a shutdown.
func (s *Service) drain() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.tasks > 0 {
		s.idle.Wait()
	}
}

// adopt marks a job as one that this process is looking after, until it is dropped.
func (s *Service) adopt(r *run) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.mine[r.job.ID] = r
	s.tasks++
}

func (s *Service) drop(id string) {
	s.mu.Lock()
	delete(s.mine, id)
	s.mu.Unlock()
	s.count(-1)
}

func (s *Service) runOf(id string) *run {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.mine[id]
}

// Depths returns how many jobs are queued and how many run, on all replicas.
func (s *Service) Depths() (queued, running int) {
	for job := range access.All[*Job](s.Engine.LastKnown()) {
		switch job.State {
		case Queued:
			queued++
		case Running:
			running++
		}
	}
	return queued, running
}

func newID() string { return access.NewID()[:10] }

func closed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

// pause reports whether the time passed before ctx ended.
func pause(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
		return false
	case <-timer.C:
		return true
	}
}
