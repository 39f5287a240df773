package config

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// Slack is the settings of a slack listener.
type Slack struct {
	BotToken Secret   `yaml:"bot_token"`
	AppToken Secret   `yaml:"app_token"`
	SlackURL string   `yaml:"api_url"` // without /api/
	Guests   bool     `yaml:"guests"`  // guest accounts are heard
	Teams    []string `yaml:"teams"`   // other workspaces whose people are heard
}

// ErrNoSlackToken is in the error of a config whose slack listener lacks a token, as it does until its app is made.
var ErrNoSlackToken = errors.New("`grantbot check` prints the manifest of the Slack app that gives it")

var (
	slackToken  = regexp.MustCompile(`^[\w.-]+$`)
	slackMember = regexp.MustCompile(`^[UW][A-Z0-9]+$`)
	slackTeam   = regexp.MustCompile(`^[TE][A-Z0-9]+$`)
)

func (s *Slack) defaults() { s.SlackURL = "https://slack.com" }

func (l *Listener) checkSlack() error {
	l.SlackURL = strings.TrimSuffix(strings.TrimRight(strings.TrimSpace(l.SlackURL), "/"), "/api")
	if err := checkSlackToken("bot_token", &l.BotToken, "xoxb-", "the Bot User OAuth Token, under OAuth & Permissions"); err != nil {
		return err
	}
	if err := checkSlackToken("app_token", &l.AppToken, "xapp-", "an App-Level Token with connections:write, under Basic Information"); err != nil {
		return err
	}
	switch {
	case !isBaseURL(l.SlackURL):
		return badKey("api_url", "must be an http or https address with no password or query, such as https://slack.com")
	case !trimSlackIDs(l.Owners, slackMember):
		return badKey("owners", "must be Slack member ids, such as U024BE7LH; open the profile in Slack, and use Copy member ID")
	case !trimSlackIDs(l.Teams, slackTeam):
		return badKey("teams", "must be Slack workspace ids, such as T024BE7LD")
	}
	return nil
}

// checkSlackToken trims a token. Each kind of token has its own prefix, so one that is in the wrong key is caught here.
func checkSlackToken(key string, token *Secret, prefix, source string) error {
	text := strings.TrimSpace(string(*token))
	*token = Secret(text)
	switch {
	case text == "":
		return fmt.Errorf("%s is missing; %w", key, ErrNoSlackToken)
	case !strings.HasPrefix(text, prefix):
		return badKey(key, "must start with %s; it is %s", prefix, source)
	case !slackToken.MatchString(text):
		return badKey(key, "has a space, a quote or another character that no Slack token has")
	}
	return nil
}

// trimSlackIDs drops the spaces around each id, and reports whether they all have the form.
// Case is not mended: in capitals, a name such as ursula would pass for an id.
func trimSlackIDs(ids []string, form *regexp.Regexp) bool {
	for i := range ids {
		ids[i] = strings.TrimSpace(ids[i])
		if !form.MatchString(ids[i]) {
			return false
		}
	}
	return true
}
