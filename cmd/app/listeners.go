package app

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/listeners/discord"
	"github.com/grantbot/grantbot/listeners/irc"
	"github.com/grantbot/grantbot/listeners/slack"
	"github.com/grantbot/grantbot/listeners/web"
)

// A listenerMaker makes one configured listener.
type listenerMaker func(config.Listener) (bot.Listener, error)

// listenerMakers has the constructor of each kind of listener that a config can have.
func (b *Bot) listenerMakers() map[config.ListenerKind]listenerMaker {
	neverFails := func(makeListener func(config.Listener) bot.Listener) listenerMaker {
		return func(settings config.Listener) (bot.Listener, error) { return makeListener(settings), nil }
	}
	leased := b.host
	leased.Leases = b.leases
	return map[config.ListenerKind]listenerMaker{
		"discord": neverFails(func(settings config.Listener) bot.Listener { return discord.New(settings, leased) }),
		"irc":     func(settings config.Listener) (bot.Listener, error) { return irc.New(settings, leased) },
		"slack":   neverFails(func(settings config.Listener) bot.Listener { return slack.New(settings, leased) }),
		"http":    neverFails(b.addServer),
	}
}

func (b *Bot) addServer(settings config.Listener) bot.Listener {
	server := web.New(settings, b.host, b.core.Tokens, b.ready)
	b.servers = append(b.servers, server)
	return server
}

var kindName = regexp.MustCompile(`^[\w.-]+$`)

// makeListeners makes the configured listeners that this replica runs, and those that the program adds.
func (b *Bot) makeListeners() error {
	chosen, err := chooseListeners(b.config.Listeners, b.options.only)
	if err != nil {
		return err
	}
	b.leases = b.newKeeper()
	if b.options.offline {
		chosen = nil
	}
	for _, settings := range chosen {
		makeListener, known := b.listenerMakers()[settings.Kind]
		if !known {
			return settings.Pos.Errorf("listener %s: there is no kind of listener %q", settings.Name, settings.Kind)
		}
		listener, err := makeListener(settings)
		if err != nil {
			return settings.Pos.Errorf("listener %s: %w", settings.Name, err)
		}
		b.listeners = append(b.listeners, listener)
	}
	if b.options.Listeners == nil {
		return nil
	}
	for _, listener := range b.options.Listeners(b.host) {
		endpoint := listener.Endpoint()
		if !kindName.MatchString(endpoint.Kind) || slices.Contains([]string{"bot", "ras", "login"}, shiro.Fold(endpoint.Kind)) {
			return fmt.Errorf("listener %s: its kind %q must be one word that is not bot, ras or login, since it starts a permission", endpoint.Name, endpoint.Kind)
		}
		if b.core.Kinds[endpoint.Name] != "" {
			return fmt.Errorf("two listeners are named %s", endpoint.Name)
		}
		b.core.Kinds[endpoint.Name] = shiro.Fold(endpoint.Kind)
		if owned, ok := listener.(interface{ Owners() []string }); ok {
			for _, uid := range owned.Owners() {
				b.core.Owners = append(b.core.Owners, endpoint.Qualify(uid))
			}
		}
		b.listeners = append(b.listeners, listener)
	}
	return nil
}

// introduceKinds makes sure that a listener of a kind that the program adds is heard, or that the log says why not.
// It comes after the commands are loaded, which shows that none of them is in that scope.
func (b *Bot) introduceKinds(ctx context.Context) error {
	for _, kind := range bot.Kinds(b.core.Kinds).Added() {
		if err := b.core.Engine.Introduce(ctx, kind); err != nil {
			return fmt.Errorf("cannot let everyone send messages of the kind %s: %w", kind, err)
		}
		grant := bot.MessagesOf(kind)
		everyone := b.core.Engine.LastKnown().Role(access.Everyone)
		if !slices.ContainsFunc(everyone.Grants, func(held string) bool { return shiro.Overlaps(held, grant) }) {
			b.log.Warn("the role everyone lacks this kind's message permission, so only those who have it are heard there", "kind", kind, "grant", grant)
		}
	}
	return nil
}

// chooseListeners returns those that this replica runs. It still knows the others' kinds and owners,
// so that it reads their identities and explains their decisions as the replicas that run them do.
func chooseListeners(all []config.Listener, names *string) ([]config.Listener, error) {
	if names == nil {
		return all, nil
	}
	var chosen []config.Listener
	for name := range strings.SplitSeq(*names, ",") {
		is := func(l config.Listener) bool { return strings.EqualFold(string(l.Name), strings.TrimSpace(name)) }
		if i := slices.IndexFunc(all, is); i < 0 {
			return nil, fmt.Errorf("--listeners names %q, and the config has no such listener", name)
		} else if !slices.ContainsFunc(chosen, is) {
			chosen = append(chosen, all[i])
		}
	}
	return chosen, nil
}

// Start takes the ports, and runs the listeners until ctx ends or the Bot is closed.
func (b *Bot) Start(ctx context.Context) error {
	for _, server := range b.servers {
		err := server.Listen()
		switch {
		case err == nil:
			b.log.Info("listening", "listener", server.Endpoint().Name, "url", server.URL())
		case b.config.File != "":
			return err
		default: // nobody asked for this port, and the terminal works without it
			b.log.Warn("going on without HTTP", "err", err)
			b.listeners = slices.DeleteFunc(b.listeners, func(l bot.Listener) bool { return l == bot.Listener(server) })
		}
	}
	ctx, b.stop = context.WithCancel(ctx)
	b.stopping = ctx.Done()
	context.AfterFunc(ctx, func() { b.stoppedAt.Store(new(time.Now())) })
	if err := b.watchSecrets(ctx); err != nil {
		return fmt.Errorf("cannot compare signing secrets with the other replicas: %w", err)
	}
	b.jobs.Recover(ctx)
	for _, worker := range b.workers {
		b.running.Go(func() { worker(ctx) })
	}
	b.keepLeases(ctx)
	var gaveUp atomic.Int32
	for _, listener := range b.listeners {
		b.listening.Go(func() {
			if err := listener.Run(ctx); err != nil && ctx.Err() == nil {
				b.log.Error("listener stopped", "listener", listener.Endpoint().Name, "err", err)
				if int(gaveUp.Add(1)) == len(b.listeners) {
					b.allListenersStopped <- fmt.Errorf("listener %s stopped: %w", listener.Endpoint().Name, err)
				}
			}
		})
	}
	return nil
}

// URL returns where an http listener listens, or "" if there is none of that name.
func (b *Bot) URL(listener string) string {
	for _, server := range b.servers {
		if server.Endpoint().Name == listener {
			return server.URL()
		}
	}
	return ""
}

// ready says why the bot cannot take commands, or returns nil.
func (b *Bot) ready() error {
	select {
	case <-b.stopping:
		return errors.New("the bot is shutting down")
	default:
	}
	problems := []error{b.storeReady(), b.secrets.ready()}
	for _, listener := range b.listeners {
		if err := listener.Ready(); err != nil && !b.leases.Excused(listener.Endpoint().Name) {
			problems = append(problems, fmt.Errorf("listener %s: %w", listener.Endpoint().Name, err))
		}
	}
	return errors.Join(problems...)
}
