package app

import (
	"cmp"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/grantbot/grantbot/config"
)

//go:embed starter
var starter embed.FS

type initCmd struct {
	Chat  string `placeholder:"slack|discord|irc" help:"Write a short config for this network instead, with a deploy command to try."`
	Owner string `placeholder:"ID" help:"With --chat, your own id there."`
}

func (c *initCmd) Run(v *invocation) error {
	name := cmp.Or(v.configFile, defaultConfig)
	if c.Chat != "" {
		return c.writeStarter(v, name)
	}
	if c.Owner != "" {
		return errors.New("--owner goes with --chat")
	}
	err := writeNew(name, config.Reference, 0o600)
	if err == nil {
		v.say("Wrote %s. Edit it, and then run `grantbot check`.", name)
	}
	return err
}

func (c *initCmd) writeStarter(v *invocation, name string) error {
	kind := strings.ToLower(strings.TrimSpace(c.Chat))
	next, known := map[string]string{
		"slack":   "Run `grantbot check`. It prints the manifest to make your Slack app from, which gives SLACK_BOT_TOKEN and SLACK_APP_TOKEN.",
		"discord": "Make an application in Discord's developer portal, set DISCORD_TOKEN, and run `grantbot check`. It prints the invite link.",
		"irc":     "Put your server and channel in it, set IRC_PASSWORD to the password of the bot's account, and run `grantbot check`.",
	}[kind]
	if !known {
		return fmt.Errorf("--chat must be slack, discord or irc, not %q", c.Chat)
	}
	var owner []byte
	if id := strings.TrimSpace(c.Owner); id != "" {
		owner, _ = json.Marshal(id) // a string always encodes, and YAML reads JSON
	}
	listener := strings.Replace(starterFile(kind+".yml"), "OWNER", string(owner), 1)
	text := strings.Replace(starterFile("grantbot.yml"), "CHAT\n", listener, 1)
	// It has no secret, and the bot may run as another user than the one who writes it.
	if err := writeNew(name, text, 0o644); err != nil {
		return err
	}
	script := filepath.Join(filepath.Dir(name), "deploy.sh")
	switch err := writeNew(script, starterFile("deploy.sh"), 0o755); {
	case errors.Is(err, errThereAlready):
		v.say("Wrote %s. Its `app deploy` runs %s, which was there already: see that it should.", name, script)
	case err != nil:
		return err
	default:
		v.say("Wrote %s, and %s, which only pretends to deploy.", name, script)
	}
	if owner == nil {
		v.say("Put your own id under owners. Once the bot runs, `!!whoami` shows it.")
	}
	v.say("%s", next)
	return nil
}

func starterFile(name string) string {
	data, _ := starter.ReadFile("starter/" + name) // it is built in
	return string(data)
}

var errThereAlready = errors.New("is there already, and was left as it is")

func writeNew(name, text string, mode fs.FileMode) error {
	file, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s %w", name, errThereAlready)
	} else if err != nil {
		return err
	}
	_, err = file.WriteString(text)
	return errors.Join(err, file.Close())
}
