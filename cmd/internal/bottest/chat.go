package bottest

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"sync"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/listeners"
)

// A Chat is a chat platform with no wire. People are @name, groups &name and channels #name.
// The speaker "nobody" has no uid, and "nodm" takes no direct messages.
type Chat struct {
	mu      sync.Mutex
	host    listeners.Host
	chat    *listeners.Chat
	groups  map[string][]string
	labels  map[string]string
	notices []Notice
}

// A Notice is something that the bot said without being asked.
type Notice struct {
	To string // #channel or @person
	bot.Reply
}

func newChat() *Chat { return &Chat{groups: map[string][]string{}, labels: map[string]string{}} }

func (c *Chat) attach(host listeners.Host) *Chat {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.host, c.chat = host, listeners.NewChat(host, c.Endpoint(), config.Chat{Owners: []string{"ada"}})
	return c
}

// Host returns what the bot gave its listeners.
func (c *Chat) Host() listeners.Host {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.host
}

// SetGroups puts a person in these platform groups and no others.
func (c *Chat) SetGroups(uid string, groups ...string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.groups[uid] = nil
	for _, group := range groups {
		c.groups[uid] = append(c.groups[uid], c.Endpoint().Group(strings.TrimPrefix(group, "&")))
	}
}

// SetLabel gives a speaker a display name other than its uid.
func (c *Chat) SetLabel(uid, label string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.labels[uid] = label
}

// Say sends a message, and returns its replies. The speaker is NAME (in #general), NAME/#channel or NAME/dm.
func (b *Bot) Say(speaker, text string) []bot.Reply { return b.send(speaker, text, nil) }

// Run sends a command that is parsed already, as a slash command is, and returns its result.
func (b *Bot) Run(speaker string, command bot.Command) bot.Reply {
	b.t.Helper()
	replies := b.send(speaker, "", &command)
	if len(replies) == 0 {
		b.t.Fatalf("%s got no reply to %s %s", speaker, command.Noun, command.Verb)
	}
	return replies[len(replies)-1]
}

func (b *Bot) send(speaker, text string, command *bot.Command) []bot.Reply {
	c := b.Chat
	uid, place, _ := strings.Cut(speaker, "/")
	conversation := &conversation{Chat: c, uid: uid}
	m := &bot.Message{Text: text, Command: command, Format: bot.FormatText, Chat: true, Private: place == "dm", Conversation: conversation}
	if uid != "nobody" {
		m.Caller.UID = uid
	}
	if !m.Private {
		if place == "" {
			place = "#general"
		}
		m.Caller.Channel = c.Endpoint().Qualify(place)
		m.Caller.Groups, _ = c.Groups(b.t.Context(), place, uid) // it never fails
	}
	c.mu.Lock()
	host := c.host
	m.Caller.Label = cmp.Or(c.labels[uid], uid)
	m.Seat = c.chat.Caller(&m.Caller)
	c.mu.Unlock()
	host.Handle(b.t.Context(), m)
	c.mu.Lock()
	replies := conversation.replies
	c.mu.Unlock()
	checkData(b.t, host.Pipeline, m, replies)
	return replies
}

// Ask is Say for a message that must get a result, which it returns.
func (b *Bot) Ask(speaker, text string) bot.Reply {
	b.t.Helper()
	replies := b.Say(speaker, text)
	if len(replies) == 0 {
		b.t.Fatalf("%s> %s\ngot no reply", speaker, text)
	}
	return replies[len(replies)-1]
}

// Do is Ask for a command that must succeed.
func (b *Bot) Do(speaker, text string) bot.Reply {
	b.t.Helper()
	reply := b.Ask(speaker, text)
	if reply.Error != "" {
		b.t.Fatalf("%s> %s\nbot(%s)> %s", speaker, text, reply.Error, reply)
	}
	return reply
}

// Notice waits for the bot's next notice to a #channel or an @person.
func (b *Bot) Notice(to string) (notice Notice) {
	b.t.Helper()
	Eventually(b.t, "a notice to "+to, func() bool {
		b.Chat.mu.Lock()
		defer b.Chat.mu.Unlock()
		i := slices.IndexFunc(b.Chat.notices, func(n Notice) bool { return n.To == to })
		if i >= 0 {
			notice, b.Chat.notices = b.Chat.notices[i], slices.Concat(b.Chat.notices[:i], b.Chat.notices[i+1:])
		}
		return i >= 0
	})
	return notice
}

// Notices returns those that no test has waited for yet.
func (c *Chat) Notices() []Notice {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.notices)
}

// Endpoint implements bot.Listener.
func (*Chat) Endpoint() bot.Endpoint { return bot.Endpoint{Kind: "slack", Name: "chat"} }

// Ready implements bot.Listener.
func (*Chat) Ready() error { return nil }

// Run implements bot.Listener.
func (*Chat) Run(ctx context.Context) error {
	<-ctx.Done()
	return nil
}

// Post implements bot.Messenger.
func (c *Chat) Post(_ context.Context, channel string, reply bot.Reply) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.notices = append(c.notices, Notice{channel, reply})
	return nil
}

// Tell implements bot.Messenger.
func (c *Chat) Tell(ctx context.Context, uid string, reply bot.Reply) error {
	if uid == "nodm" {
		return errors.New("direct messages are off")
	}
	return c.Post(ctx, "@"+uid, reply)
}

// Groups implements bot.Messenger.
func (c *Chat) Groups(_ context.Context, _, uid string) ([]string, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.groups[uid]), nil
}

// GroupsAmong implements bot.GroupFinder. It fails for someone in the group &unknown.
func (c *Chat) GroupsAmong(ctx context.Context, uid string, _ []string) ([]string, error) {
	groups, err := c.Groups(ctx, "", uid)
	if slices.Contains(groups, c.Endpoint().Group("unknown")) {
		return nil, errors.New("the platform is down")
	}
	return groups, err
}

// Owners returns the uids of the listener's owners.
func (*Chat) Owners() []string { return []string{"ada"} }

type conversation struct {
	*Chat
	uid     string
	replies []bot.Reply
}

func (c *conversation) Send(_ context.Context, reply bot.Reply) error {
	if reply.Private && c.uid == "nodm" {
		return errors.New("direct messages are off")
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.replies = append(c.replies, reply)
	return nil
}

func (*conversation) Erase(context.Context) error { return nil }

func (c *conversation) Who(ctx context.Context, word string) (bot.Who, error) {
	if group, ok := strings.CutPrefix(word, "&"); ok {
		return bot.Who{ID: c.Endpoint().Group(group)}, nil
	}
	uid, ok := strings.CutPrefix(word, "@")
	if !ok {
		return bot.Who{}, nil
	}
	groups, err := c.Groups(ctx, "", uid)
	return bot.Who{ID: c.Endpoint().Qualify(uid), Label: uid, Groups: groups}, err
}

func (c *conversation) Channel(_ context.Context, word string) (string, error) {
	if !strings.HasPrefix(word, "#") {
		return "", nil
	}
	return c.Endpoint().Qualify(word), nil
}
