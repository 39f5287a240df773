package chatkit

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
)

const (
	// namePatience is how long a command waits for a new name to be stored, so that its own reply can show it.
	namePatience  = time.Second
	maxNameWrites = 64 // under way at once
)

// A Namer is a Place that knows what its platform calls channels and groups. The names are only shown.
// It is asked for each command, so it should answer from memory. People's names come from Caller.Label and Who.Label.
type Namer interface {
	// Each takes the platform's own id, and returns the name with no # or @ before it, or "".
	ChannelName(ctx context.Context, id string) string
	GroupName(ctx context.Context, id string) string
}

// noteCaller remembers the names of a sender, of their channel, and of those of their groups that have a role.
func (c *conversation) noteCaller(ctx context.Context, caller *bot.Caller) {
	seen := []access.Sighting{{ID: caller.Identity(), Name: "@" + caller.Label}, c.channelSeen(ctx, caller.Channel)}
	if namer, ok := c.place.(Namer); ok {
		state := c.term.Host.Engine.LastKnown()
		for _, group := range caller.Groups {
			if state.HasRole(group) {
				seen = append(seen, access.Sighting{ID: group, Name: "@" + namer.GroupName(ctx, strings.TrimPrefix(group, c.term.Endpoint.Group("")))})
			}
		}
	}
	c.term.remember(seen...)
}

func (c *conversation) channelSeen(ctx context.Context, channel string) access.Sighting {
	namer, names := c.place.(Namer)
	id, here := strings.CutPrefix(channel, c.term.Endpoint.Qualify(""))
	if !names || !here {
		return access.Sighting{}
	}
	return access.Sighting{ID: channel, Name: "#" + namer.ChannelName(ctx, id)}
}

// remember stores the names that are news. A store that is slow or full costs a command a moment at most, and never fails it.
func (t *Term) remember(seen ...access.Sighting) {
	engine := t.Host.Engine
	state, now := engine.LastKnown(), engine.Now()
	seen = slices.DeleteFunc(seen, func(s access.Sighting) bool {
		return !state.IsNews(s, now) || t.listener.renames.Take(s.ID, now) > 0
	})
	if len(seen) == 0 {
		return
	}
	select {
	case t.listener.nameWrites <- struct{}{}:
	default:
		return
	}
	stored := make(chan struct{})
	go func() {
		defer close(stored)
		defer func() { <-t.listener.nameWrites }()
		if err := engine.Remember(t.work, seen...); err != nil {
			t.Log.Debug("cannot store a name", "err", err)
		}
	}()
	select {
	case <-stored:
	case <-time.After(namePatience):
	}
}
