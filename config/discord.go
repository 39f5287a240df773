package config

import (
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// Discord is the settings of a discord listener.
type Discord struct {
	Token  Secret   `yaml:"token"`
	APIURL string   `yaml:"api_url"` // without /api/v9
	Guilds []string `yaml:"guilds"`  // the servers that it answers in; empty for all
	// MessageContent asks for the privileged intent. Without it, a command in a server must mention the bot.
	MessageContent bool  `yaml:"message_content"`
	SlashCommands  bool  `yaml:"slash_commands"`
	Shards         int   `yaml:"shards"`
	ShardIDs       []int `yaml:"shard_ids"` // those that this process runs; all, if left out
}

const maxShards = 4096

func (d *Discord) defaults() {
	d.APIURL, d.MessageContent, d.SlashCommands, d.Shards = "https://discord.com", true, true, 1
}

func (l *Listener) checkDiscord() error {
	l.Token = Secret(strings.TrimSpace(strings.TrimPrefix(strings.TrimSpace(string(l.Token)), "Bot ")))
	l.APIURL = strings.TrimSuffix(strings.TrimRight(strings.TrimSpace(l.APIURL), "/"), "/api/v9")
	switch {
	case l.Token == "":
		return badKey("token", "is missing; copy it from the Bot page of Discord's developer portal")
	case strings.ContainsFunc(string(l.Token), func(r rune) bool { return r <= ' ' || r > '~' || r == '"' || r == '\'' }):
		return badKey("token", "has a space, a quote or another character that no Discord token has")
	case !isBaseURL(l.APIURL):
		return badKey("api_url", "must be an http or https address with no password or query, such as https://discord.com")
	case !trimIDs(l.Owners):
		return badKey("owners", "must be Discord user ids, which are numbers; turn on Developer Mode in Discord, and use Copy User ID")
	case !trimIDs(l.Guilds):
		return badKey("guilds", "must be Discord server ids, which are numbers; turn on Developer Mode in Discord, and use Copy Server ID")
	}
	return l.checkShards()
}

// isBaseURL reports whether text is an http or https address that a path can be added to.
func isBaseURL(text string) bool {
	base, err := url.Parse(text)
	return err == nil && base.Host != "" && (base.Scheme == "http" || base.Scheme == "https") && base.User == nil && !strings.ContainsAny(text, "?#")
}

// trimIDs drops the spaces around each of Discord's ids, and reports whether they all are ids.
func trimIDs(ids []string) bool {
	for i := range ids {
		ids[i] = strings.TrimSpace(ids[i])
		if _, err := strconv.ParseUint(ids[i], 10, 64); err != nil {
			return false
		}
	}
	return true
}

func (d *Discord) checkShards() error {
	if d.Shards < 1 || d.Shards > maxShards {
		return badKey("shards", "must be from 1 to %d", maxShards)
	}
	if len(d.ShardIDs) == 0 {
		for id := range d.Shards {
			d.ShardIDs = append(d.ShardIDs, id)
		}
	}
	slices.Sort(d.ShardIDs)
	d.ShardIDs = slices.Compact(d.ShardIDs)
	if d.ShardIDs[0] < 0 || slices.Max(d.ShardIDs) >= d.Shards {
		return badKey("shard_ids", "must be from 0 to %d, as shards is %d", d.Shards-1, d.Shards)
	}
	return nil
}
