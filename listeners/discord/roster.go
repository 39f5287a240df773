package discord

import "context"

// IsMember implements bot.Roster. A member is in any of the servers that the config lists.
func (w *wire) IsMember(ctx context.Context, uid string) (member bool, problem error) {
	if !isID(uid) {
		return false, nil
	}
	for _, guild := range w.settings.Guilds {
		m, err := w.servers.member(ctx, guild, uid)
		if err != nil {
			problem = err
		} else if m != nil {
			return true, nil
		}
	}
	return false, problem
}
