package app

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/directory"
	"github.com/grantbot/grantbot/bot/directory/scim"
	"github.com/grantbot/grantbot/bot/logins"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/controllers/auth"
	"github.com/grantbot/grantbot/listeners/web"
	"github.com/grantbot/grantbot/store"
)

// directoriesFeature needs b.logins.
func (b *Bot) directoriesFeature(ctx context.Context) (feature, error) {
	service := &directory.Service{Parts: directory.Parts{
		Engine: b.core.Engine, Log: b.log, Owners: b.core.Owners, Tell: b.tell,
		Digest: b.core.Tokens.Digest, OldDigests: b.core.Tokens.OldDigests(),
	}}
	b.logins.Attach(logins.Options{Directories: service, SCIM: b.config.SCIM, Site: b.site, NoLocal: b.config.Passwords.Off})
	for _, settings := range b.config.Listeners {
		if settings.MembersOnly {
			roster, _ := b.listenerNamed(string(settings.Name)).(bot.Roster)
			service.Add(directory.Source{Name: string(settings.Name), Type: store.DirectoryMembers, Every: time.Duration(settings.MembersSync), Roster: roster})
		}
	}
	if !b.options.onlyReads {
		if err := service.Register(ctx); err != nil {
			return feature{}, err
		}
		if err := b.logins.EndLocal(ctx); err != nil {
			return feature{}, err
		}
	}
	return feature{
		controllers: []bot.Controller{auth.Directories(b.core, service)},
		screens:     []func(*bot.Call) error{service.Screen},
		workers:     []func(context.Context){service.Work},
		serve:       b.serveDirectories,
	}, nil
}

func (b *Bot) serveDirectories(server *web.Server) {
	var providers []string
	for _, login := range b.config.Logins {
		if login.Kind == "oidc" {
			providers = append(providers, string(login.Name))
		}
	}
	server.OfferSignIns(providers, !b.config.Passwords.Off || len(providers) < len(b.config.Logins), b.logins.StartSignIn)
	var provisioning *scim.Service
	if b.config.SCIM != nil {
		provisioning = scim.New(*b.config.SCIM, b.core.Engine, b.log, b.site)
	}
	server.ServeSCIM(provisioning)
}

// site returns the web page's address. Before any listener has its port, as in `grantbot check`, that is the one that the first would have.
func (b *Bot) site() string {
	if site := web.Site(b.servers); site != "" || len(b.servers) == 0 {
		return site
	}
	return strings.NewReplacer("//:", "//localhost:", "//0.0.0.0:", "//localhost:", "//[::]:", "//localhost:").Replace(b.servers[0].URL())
}

// listenerNamed returns nil for a listener that this replica does not run.
func (b *Bot) listenerNamed(name string) bot.Listener {
	if i := slices.IndexFunc(b.listeners, func(l bot.Listener) bool { return l.Endpoint().Name == name }); i >= 0 {
		return b.listeners[i]
	}
	return nil
}

// tell sends a direct message to an identity, and reports whether that worked.
func (b *Bot) tell(ctx context.Context, identity string, reply bot.Reply) bool {
	name, uid, _ := strings.Cut(identity, "/")
	messenger, ok := b.listenerNamed(name).(bot.Messenger)
	if !ok {
		return false
	}
	for _, settings := range b.config.Listeners { // owners are kept in lower case, and Slack's ids are not
		if i := slices.IndexFunc(settings.Owners, func(owner string) bool { return strings.EqualFold(owner, uid) }); i >= 0 && settings.Name == config.Name(name) {
			uid = settings.Owners[i]
		}
	}
	return messenger.Tell(ctx, uid, reply.WithPrefix(b.config.Prefix)) == nil
}
