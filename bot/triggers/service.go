// Package triggers has the bot act without being spoken to: by a schedule, or on JSON that is sent to a hook.
//
// Neither acts at once. Each stores a chore, in the change that moves the schedule on or accepts the event, and any replica
// then does it. A chore's command passes the gate with an idempotency key, so one that is taken over from a dead replica starts no second job.
package triggers

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/bot/jobs"
	"github.com/grantbot/grantbot/bot/requests"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/store"
)

// A Gate is a bot.Gate that can also check a command without running it.
type Gate interface {
	bot.Gate
	Prepare(ctx context.Context, m *bot.Message, command bot.Command) (*bot.Call, error)
}

// Parts is what a Service works with.
type Parts struct {
	Engine *access.Engine
	Trail  *audit.Trail
	Shelf  store.Shelf
	Desk   *requests.Desk
	Jobs   *jobs.Service
	Gate   Gate
	Parser bot.Parser
	Kinds  map[string]string // of each listener, by name
	Log    *slog.Logger
	// Count is told what came of each time of a schedule, and of each event of a hook. The name is one from the config, or empty.
	Count func(via bot.Via, name, result string)
}

// A Service keeps schedules and hooks. Keep Work running.
type Service struct {
	Parts
	name      string // tells this process's claims from others'
	declared  atomic.Pointer[Declared]
	accepting sync.Mutex // events are accepted one at a time, so that they do not race for their keys
}

// New returns a Service that has no schedule or hook of the config yet.
func New(parts Parts) *Service {
	s := &Service{Parts: parts, name: rand.Text()[:12]}
	s.declared.Store(&Declared{})
	return s
}

// Declared is the schedules and hooks of one reading of the config.
type Declared struct {
	schedules map[string]*configured
	hooks     map[string]*hook
}

// Declare checks the config's schedules and hooks against its commands. An error names the file and line.
func (s *Service) Declare(c *config.Config, catalog *bot.Catalog) (*Declared, error) {
	d := &Declared{schedules: map[string]*configured{}, hooks: map[string]*hook{}}
	for _, declared := range c.Schedules {
		schedule, err := s.configure(declared, catalog)
		if err != nil {
			return nil, declared.Pos.Errorf("schedule %s: %w", declared.Name, err)
		}
		d.schedules[string(declared.Name)] = schedule
	}
	for _, declared := range c.Hooks {
		h, err := s.compile(declared, catalog)
		if err != nil {
			return nil, declared.Pos.Errorf("hook %s: %w", declared.Name, err)
		}
		d.hooks[string(declared.Name)] = h
	}
	return d, nil
}

// Use puts what was declared in force.
func (s *Service) Use(d *Declared) { s.declared.Store(d) }

// address checks a LISTENER/CHANNEL of the config, which may be empty.
func (s *Service) address(channel string) (store.Address, error) {
	if channel == "" {
		return store.Address{}, nil
	}
	listener, _, _ := strings.Cut(channel, "/")
	kind := s.Kinds[shiro.Fold(listener)]
	if traits := config.TraitsOf(kind); kind == "" || traits.JSON || traits.Anonymous {
		return store.Address{}, errors.New(listener + " is not a chat listener of this config")
	}
	return store.Address{Channel: bot.Qualified(channel, s.Kinds)}, nil
}

// orRequests gives trouble somewhere to be told, if it has no place of its own.
func (s *Service) orRequests(to store.Address) store.Address {
	if to == (store.Address{}) {
		to.Channel = s.Desk.Settings.Channel
	}
	return to
}

var errOvertaken = errors.New("another replica has moved it on")

// Work starts the schedules' runs and does the chores, until ctx ends. It then waits for those in hand, which have the context work.
func (s *Service) Work(ctx, work context.Context) {
	lanes := &lanes{log: s.Log}
	defer lanes.running.Wait()
	var reconciled *Declared
	for tick := time.Tick(200 * time.Millisecond); ; {
		if state, err := s.Engine.State(); err == nil {
			declared := s.declared.Load()
			if s.reconcile(ctx, declared, declared != reconciled) == nil {
				reconciled = declared
			}
			s.moveSchedules(ctx, lanes, declared)
			s.sumUpStorms(ctx, lanes, state)
			s.doChores(ctx, work, lanes)
		}
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
	}
}

// lanes run tasks side by side, and one at a time under each name.
type lanes struct {
	log     *slog.Logger
	busy    sync.Map
	running sync.WaitGroup
}

// start drops a task whose lane is busy. One that fails keeps its lane for a while, so that it is not tried in a loop.
func (l *lanes) start(ctx context.Context, name string, task func() error) {
	if _, taken := l.busy.LoadOrStore(name, true); taken {
		return
	}
	l.running.Go(func() {
		defer l.busy.Delete(name)
		if err := task(); err != nil && !errors.Is(err, errOvertaken) && ctx.Err() == nil {
			l.log.Warn("cannot go on yet with a schedule or a hook", "what", name, "err", bot.Redact(err.Error()))
			select {
			case <-ctx.Done():
			case <-time.After(5 * time.Second):
			}
		}
	})
}

// orderOf returns a command whose arguments are known to be its own.
func orderOf(spec *bot.Spec, args bot.Args) store.Order {
	noun := spec.Noun
	if spec.Builtin() && !strings.HasPrefix(noun, "bot:") { // a team may take the name later
		noun = "bot:" + noun
	}
	return store.Order{Noun: noun, Verb: spec.Verb, Args: args, Line: requests.CommandLine(spec, args)}
}

func commandOf(order store.Order) bot.Command {
	return bot.Command{Noun: order.Noun, Verb: order.Verb, Args: order.Args}
}

// checkUnattended refuses a command that cannot be kept, shown and run with nobody there.
func checkUnattended(spec *bot.Spec, command bot.Command) error {
	secret := command.Token != ""
	for _, a := range spec.Args {
		if a.Type == bot.File && a.Required() {
			return bot.Errorf(bot.Invalid, "`!!%s` needs a file, which cannot be kept for later.", spec.Name())
		}
		secret = secret || a.Secret && command.Args.Has(a.Name) || bot.TokensIn(command.Args.Get(a.Name)) != nil
	}
	if secret {
		return bot.Errorf(bot.Invalid, "That command is kept and shown to others, so it cannot hold a secret.")
	}
	if strings.HasPrefix(spec.Permission(), "bot:run:button:") || strings.HasPrefix(spec.Permission(), "bot:run:hook:") {
		return bot.Errorf(bot.Invalid, "`!!%s` stands for another command. Name that one.", spec.Name())
	}
	return nil
}
