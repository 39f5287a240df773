package slack

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/slack-go/slack"
)

// SetUp returns the manifest of the Slack app, as one line of JSON, after a line that says where it goes.
func SetUp() string {
	manifest, _ := json.Marshal(slack.Manifest{ // it holds only text, numbers and flags
		Metadata: slack.ManifestMetadata{MajorVersion: 1},
		Display:  slack.Display{Name: "grantbot", Description: "Runs the team's commands, for those who may."},
		Features: slack.Features{
			AppHome: slack.AppHome{MessagesTabEnabled: true},
			BotUser: slack.BotUser{DisplayName: "grantbot", AlwaysOnline: true},
			SlashCommands: []slack.ManifestSlashCommand{
				{Command: "/grantbot", Description: "Run a command", UsageHint: "help", ShouldEscape: true},
			},
		},
		OAuthConfig: slack.OAuthConfig{Scopes: slack.OAuthScopes{Bot: scopes()}},
		Settings: slack.Settings{
			SocketModeEnabled: true, Interactivity: &slack.Interactivity{IsEnabled: true},
			EventSubscriptions: &slack.EventSubscriptions{BotEvents: []string{
				"app_mention", "message.channels", "message.groups", "message.im", "message.mpim",
				"subteam_created", "subteam_members_changed", "subteam_updated", "user_change",
			}},
		},
	})
	return "To make the Slack app, open https://api.slack.com/apps, choose Create New App, From a manifest, and paste this:\n" + string(manifest)
}

// Check tries both tokens without connecting, so that it takes no event from a bot that runs. Its last item is the manifest.
func (l *Listener) Check(ctx context.Context) (lines []string, err error) {
	api := newAPI(l.settings)
	defer api.http.CloseIdleConnections()
	self, botErr := read(ctx, api, "auth.test", api.AuthTestContext)
	if botErr == nil {
		lines = append(lines, fmt.Sprintf("bot_token works: the bot is %s, in %s (%s).", self.User, self.Team, self.TeamID))
		botErr = checkScopes(self.Header)
	}
	_, appErr := api.socketAddress(ctx)
	if appErr == nil {
		lines = append(lines, "app_token works.")
	}
	return append(lines, SetUp()), errors.Join(botErr, appErr)
}
