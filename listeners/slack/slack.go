// Package slack is the listener for Slack, in Socket Mode: typed commands, a slash command, buttons and forms.
package slack

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/slack-go/slack"
	"github.com/slack-go/slack/socketmode"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/listeners"
	"github.com/grantbot/grantbot/listeners/chatkit"
)

// A Listener implements bot.Listener, bot.Messenger, bot.GroupFinder and bot.Editor.
type Listener struct {
	*chatkit.Listener
	settings config.Slack
}

// New returns a Listener, which connects when it is run.
func New(settings config.Listener, host listeners.Host) *Listener {
	endpoint := bot.Endpoint{Kind: "slack", Name: string(settings.Name)}
	open := func(term *chatkit.Term) chatkit.Wire { return newWire(term, settings.Slack) }
	return &Listener{chatkit.New(host, endpoint, settings.Chat, open), settings.Slack}
}

// A wire implements chatkit.Wire.
type wire struct {
	term     *chatkit.Term
	settings config.Slack

	api    *api
	socket *socket
	self   atomic.Pointer[slack.AuthTestResponse] // set before the first event

	people     *limit.Cache[*answer[*slack.User]]
	userGroups answer[[]slack.UserGroup]
	peopleRate *limit.Limiter
	groupsRate *limit.Limiter

	names   *limit.Cache[knownName] // of channels and user groups, by id
	directs *limit.Cache[string]    // each person's channel for direct messages
	posting *limit.Cache[turn]      // for each channel

	editables    *limit.Cache[*editable]
	progress     turn // of the edits that wait for progressRate
	progressRate *limit.Limiter

	handling sync.Mutex // two connections overlap at a refresh, and their events are handled one at a time
}

func newWire(term *chatkit.Term, settings config.Slack) *wire {
	w := &wire{
		term: term, settings: settings, api: newAPI(settings),
		people: limit.NewCache[*answer[*slack.User]](1 << 10), userGroups: answer[[]slack.UserGroup]{asking: newTurn()},
		peopleRate: limit.New(config.Rate{Count: peopleBurst, Per: slackWindow}), groupsRate: limit.New(config.Rate{Count: groupsBurst, Per: slackWindow}),
		directs: limit.NewCache[string](1 << 12), posting: limit.NewCache[turn](1 << 12), names: limit.NewCache[knownName](1 << 12),
		editables: limit.NewCache[*editable](1 << 12), progress: newTurn(), progressRate: limit.New(config.Rate{Count: progressBurst, Per: progressWindow}),
	}
	w.socket = &socket{log: term.Log, address: w.socketAddress, handle: w.handle}
	return w
}

// Run implements chatkit.Wire. Replies go over HTTP, so they need no socket.
func (w *wire) Run(ctx context.Context) error {
	return w.term.Host.Leases.Hold(ctx, w.term.Endpoint.Name, "", w.socket.run)
}

// Ready implements chatkit.Wire. The socket has a token of its own, and can stay up while no reply gets through.
func (w *wire) Ready() error {
	if refusal := w.api.tokenRefusal.Load(); refusal != nil {
		return *refusal
	}
	return w.socket.ready()
}

// Close drops the idle connections, after the term's last reply.
func (w *wire) Close() { w.api.http.CloseIdleConnections() }

// socketAddress tries both tokens, and returns where to connect.
func (w *wire) socketAddress(ctx context.Context) (string, error) {
	if _, err := w.identify(ctx); err != nil {
		return "", giveUpOnToken(err)
	}
	address, err := w.api.socketAddress(ctx)
	return address, giveUpOnToken(err)
}

// identify returns who the bot is, and in which workspace.
func (w *wire) identify(ctx context.Context) (*slack.AuthTestResponse, error) {
	if self := w.self.Load(); self != nil {
		return self, nil
	}
	self, err := read(ctx, w.api, "auth.test", w.api.AuthTestContext)
	if err != nil {
		return nil, err
	}
	if err := checkScopes(self.Header); err != nil {
		w.term.Log.Warn("some of the bot's work on Slack will fail", "err", err)
	}
	w.self.Store(self)
	return self, nil
}

// handle runs on a connection's reader, so it never waits. Nothing is run unless ack reports that Slack was told.
func (w *wire) handle(request socketmode.Request, ack acknowledger) {
	defer w.term.Recover()
	w.handling.Lock()
	defer w.handling.Unlock()
	if request.Type == socketmode.RequestTypeInteractive {
		w.onInteraction(request, ack)
		return
	}
	if !ack(nil) {
		return
	}
	switch request.Type {
	case socketmode.RequestTypeEventsAPI:
		w.onEvent(request.Payload)
	case socketmode.RequestTypeSlashCommands:
		w.onSlash(request)
	}
}

// scopes is all that the bot uses.
func scopes() []string {
	return []string{
		"app_mentions:read", "channels:history", "channels:read", "chat:write", "commands", "files:read", "files:write",
		"groups:history", "groups:read", "im:history", "im:write", "mpim:history", "usergroups:read", "users:read",
	}
}

// checkScopes names the scopes that the bot's token lacks. Slack lists those that it has in a header of each answer.
func checkScopes(header http.Header) error {
	granted := map[string]bool{}
	for scope := range strings.SplitSeq(header.Get("X-OAuth-Scopes"), ",") {
		granted[strings.TrimSpace(scope)] = true
	}
	var missing []string
	for _, scope := range scopes() {
		if !granted[scope] {
			missing = append(missing, scope)
		}
	}
	if missing == nil || header.Values("X-OAuth-Scopes") == nil { // a proxy may drop the header
		return nil
	}
	return fmt.Errorf("bot_token lacks %s: %s; %s", bot.Count(len(missing), "scope"), strings.Join(missing, ", "), addScope)
}
