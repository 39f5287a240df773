package app

import (
	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/requests"
	"github.com/grantbot/grantbot/bot/workloads"
	"github.com/grantbot/grantbot/listeners/web"
)

// programsFeature lets workloads and agents in. It also makes b.workloads.
func (b *Bot) programsFeature(desk *requests.Desk) (_ feature, err error) {
	rules := b.config.Workloads
	if b.options.offline { // their keys and certificates need not be on this machine
		rules = nil
	}
	if b.workloads, err = workloads.New(rules, b.core.Engine, b.log); err != nil {
		return feature{}, err
	}
	var provider *workloads.Provider
	if login := b.config.MCPLogin(); login != nil && !b.options.offline {
		if provider, err = workloads.NewProvider(*b.config.MCP, login, b.core.Engine, b.log); err != nil {
			return feature{}, err
		}
	}
	desk.RuleStands = func(state *access.State, c *bot.Caller) error {
		if c.Proof == bot.ByProvider {
			return provider.RuleStands(state, c)
		}
		return b.workloads.RuleStands(state, c)
	}
	serve := func(server *web.Server) {
		server.TrustWorkloads(b.workloads)
		if b.config.MCP != nil {
			server.ServeMCP(*b.config.MCP, provider, version())
		}
	}
	return feature{serve: serve}, nil
}

// toolClashes warns of commands that cannot be tools, if there is MCP.
func (b *Bot) toolClashes() []error {
	if b.config.MCP == nil {
		return nil
	}
	return web.ToolClashes(b.gate.Catalog())
}

func (b *Bot) checkWorkloads(v *invocation) error {
	lines, err := b.workloads.Check(v.ctx)
	for _, line := range lines {
		v.say("%s", line)
	}
	return err
}
