package slack

import (
	"context"
	"time"
)

const (
	// nameLife is how long a channel's name, or the lack of one, is used before Slack is asked again.
	nameLife     = 10 * time.Minute
	namePatience = 2 * time.Second // for that answer, which a command waits for and can do without
)

type knownName struct {
	name  string
	asked time.Time
}

// ChannelName implements chatkit.Namer. A private channel has none: the name would be shown to people who are not in it.
func (o *origin) ChannelName(ctx context.Context, id string) string {
	now := o.w.term.Host.Engine.Now()
	known, _ := o.w.names.Get(id)
	if now.Sub(known.asked) > nameLife && channelID.MatchString(id) {
		ctx, cancel := context.WithTimeout(ctx, namePatience)
		defer cancel()
		known = knownName{o.w.nameOf(ctx, ofChannel, id), now}
		o.w.names.Put(id, known)
	}
	return known.name
}

// GroupName implements chatkit.Namer. The name came with the list that said who is in the group.
func (o *origin) GroupName(_ context.Context, id string) string {
	known, _ := o.w.names.Get(id)
	return known.name
}
