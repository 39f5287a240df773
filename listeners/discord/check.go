package discord

import (
	"context"
	"fmt"
	"net/http"

	"github.com/bwmarrin/discordgo"

	"github.com/grantbot/grantbot/listeners/discord/internal/gateway"
	"github.com/grantbot/grantbot/listeners/discord/internal/rest"
)

const (
	// permissions is all that the bot uses. Manage Messages is for deleting a secret that was typed in public.
	permissions = discordgo.PermissionViewChannel | discordgo.PermissionSendMessages | discordgo.PermissionSendMessagesInThreads |
		discordgo.PermissionReadMessageHistory | discordgo.PermissionAttachFiles | discordgo.PermissionManageMessages

	// An application has one of these flags when Message Content Intent is on.
	contentFlags = 1<<18 | 1<<19
)

// Check tries the token without connecting to the gateway, and returns lines for the operator, with the invite link.
func (l *Listener) Check(ctx context.Context) ([]string, error) {
	api := rest.New(l.settings.APIURL, string(l.settings.Token))
	defer api.Close()
	user, err := rest.Get[discordgo.User](ctx, api, "/users/@me")
	if rest.Refusal(err).Status == http.StatusUnauthorized {
		return nil, gateway.ErrToken
	} else if err != nil {
		return nil, err
	}
	lines := []string{fmt.Sprintf("The token works: the bot is %s.", user.Username)}
	app, err := rest.Get[discordgo.Application](ctx, api, "/oauth2/applications/@me")
	if err != nil {
		app.ID = user.ID // they are the same for all but the oldest bots
		lines = append(lines, fmt.Sprintf("Warning: cannot read the application's settings: %v.", err))
	} else if l.settings.MessageContent && app.Flags&contentFlags == 0 {
		lines = append(lines, "Warning: Message Content Intent is off, so Discord will refuse the bot. Turn it on under Bot in the developer portal, or set message_content: false.")
	}
	if app.BotPublic && len(l.settings.Guilds) == 0 {
		lines = append(lines, "Warning: anyone can add the bot to a server. In the developer portal, set Install Link to None and then turn off Public Bot; or list your servers under guilds.")
	}
	advice, _ := rest.Get[discordgo.GatewayBotResponse](ctx, api, "/gateway/bot") // with no advice, there is nothing to warn of
	if advice.Shards > l.settings.Shards {
		lines = append(lines, fmt.Sprintf("Warning: Discord advises shards: %d.", advice.Shards))
	}
	if err := gateway.MayStart(advice.SessionStartLimit); err != nil {
		lines = append(lines, fmt.Sprintf("Warning: %v.", err))
	}
	return append(lines, fmt.Sprintf("Invite it: https://discord.com/oauth2/authorize?client_id=%s&scope=bot+applications.commands&permissions=%d", app.ID, int64(permissions))), nil
}
