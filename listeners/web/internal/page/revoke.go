package page

import (
	"cmp"
	"maps"
	"net/url"
	"slices"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/results"
)

func errKind() error {
	return bot.Errorf(bot.Invalid, "`kind` must be role, token, identity, device, session or everywhere.")
}

// askRevoke is a page and not a dialog, so nothing is behind it. It looks the item up, and takes no words from its address.
func (v *visit) askRevoke() error {
	s, err := v.sectionOf(v.field("kind"))
	if err != nil {
		return err
	}
	key := url.Values(v.fields("id", "in", "from", "only"))
	at := slices.IndexFunc(s.Items, func(it item) bool { return it.Key != nil && maps.EqualFunc(it.Key, key, slices.Equal) })
	if at < 0 {
		return bot.Errorf(bot.NotFound, "You have no such %s. It may have been revoked already.", s.Kind)
	}
	it, title := s.Items[at], "Revoke this "+s.Kind+"?"
	if it.Locked != "" {
		return bot.Errorf(bot.Denied, "%s", it.Locked)
	}
	if s.Kind == "everywhere" {
		title = "Log out everywhere?"
	}
	return v.show("revoke", title, struct {
		Kind, Back string
		Item       item
	}{s.Kind, cmp.Or(v.back(), "./"), it})
}

// sectionOf returns a section with all its items, or at least the one that the visitor names.
func (v *visit) sectionOf(kind string) (section, error) {
	me, err := glance[results.Session](v, "session get", nil)
	all := bot.Args{"limit": {"1000"}}
	switch kind {
	case "role":
		return v.ownRoles(me), err
	case "identity":
		return v.needing("bot:auth:account:unlink", v.identities(me)), err
	case "token":
		all["search"] = []string{v.field("id")}
		return v.needing("bot:auth:token:delete", v.tokens(all)), err
	case "device":
		return v.needing("bot:auth:device:delete", v.devices(all)), err
	case "session":
		return v.needing("bot:auth:session:end", v.sessions(all)), err
	case "everywhere":
		it := item{Name: me.User, Key: url.Values{}, Effect: "Every browser and chat is logged out, this one too. In chat, `!!login` brings you back. Your tokens and devices stay."}
		return v.needing("bot:auth:session:end", section{Kind: kind, Items: []item{it}}), err
	}
	return section{}, errKind()
}

func (v *visit) revoke() error {
	id := []string{v.field("id")}
	switch v.field("kind") {
	case "role":
		if v.field("only") == "taken" {
			return v.act("bot:account resign", bot.Args{"role": id, "taken": {"true"}})
		}
		args := v.fields("in", "from")
		args["name"], args["who"], args["exact"] = id, []string{v.caller.User}, []string{"true"}
		return v.act("role unassign", args)
	case "token":
		return v.act("token delete", bot.Args{"id": id})
	case "identity":
		return v.act("account unlink", bot.Args{"identity": id})
	case "device":
		return v.act("device delete", bot.Args{"id": id})
	case "session":
		return v.act("bot:session end", bot.Args{"id": id})
	case "everywhere":
		return v.act("bot:session end", bot.Args{"all": {"true"}})
	}
	return errKind()
}
