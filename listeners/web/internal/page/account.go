package page

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/results"
)

// A section is one list on the account page.
type section struct {
	Kind, Title string
	Items       []item
	Note        string // in the form of bot.Reply.Text, as are Facts and Locked
	Pager       pager
}

// An item is something that can be revoked.
type item struct {
	Name, ID, Channel string
	Facts             []string
	Grants            []string
	Effect            string // what revoking it does
	Locked            string // why the visitor cannot, if so
}

type pager struct {
	results.Paging
	Previous, Next string
}

// pagerOf links to the neighbouring pages: their numbers go between before and after.
func pagerOf(p results.Paging, before, after string) pager {
	links := pager{Paging: p}
	if p.Page > 1 {
		links.Previous = before + strconv.Itoa(p.Page-1) + after
	}
	if p.Page < p.Pages {
		links.Next = before + strconv.Itoa(p.Page+1) + after
	}
	return links
}

func (v *visit) account() error {
	me, err := fetch[results.Session](v, "session get", nil)
	if err != nil {
		return err
	}
	return v.show("account", v.caller.User, []section{
		v.roles(me), v.needing("bot:auth:token:delete", v.tokens()),
		v.needing("bot:auth:account:unlink", v.identities(me)), v.needing("bot:auth:device:delete", v.devices()),
	})
}

// needing locks a section's items if the visitor lacks the permission that revokes them.
func (v *visit) needing(permission string, s section) section {
	if len(s.Items) > 0 && !v.may(permission) {
		for i := range s.Items {
			s.Items[i].Locked = "Revoking it needs " + bot.Code(permission) + "."
		}
	}
	return s
}

func (v *visit) roles(me results.Session) section {
	s, others := section{Kind: "role", Title: "Roles"}, me.Roles
	for _, a := range me.Assigned {
		it := item{Name: a.Role, ID: a.Role, Channel: a.Channel, Facts: []string{"Everywhere", "for good"}}
		it.Effect = "You lose what it gives, and may need someone else to give it back."
		if a.Channel != "" {
			it.Facts[0] = "In " + v.withNames(bot.Code(a.Channel))
		}
		if !a.Expires.IsZero() {
			it.Facts[1] = "until " + bot.When(a.Expires)
		}
		if !v.may("bot:auth:role:unassign:" + bot.FoldName(a.Role)) {
			it.Locked = "Only its managers can revoke it."
		}
		s.Items, others = append(s.Items, it), slices.DeleteFunc(others, func(name string) bool { return name == a.Role })
	}
	s.Note = "You also have "
	if len(s.Items) == 0 {
		s.Note = "You have "
	}
	s.Note += strings.Join(others, ", ") + ". Roles that come with a chat group count only in chat."
	return s
}

func (v *visit) identities(me results.Session) section {
	s := section{Kind: "identity", Title: "Identities"}
	for _, id := range me.Identities {
		s.Items = append(s.Items, item{Name: v.named(id), ID: id, Effect: "It is unlinked, and can no longer act as you. Tokens that it made and devices that it approved stay."})
	}
	if len(s.Items) == 1 {
		s.Items[0].Effect += " It is your last one: without a password, you cannot log in again."
	} else if len(s.Items) == 0 {
		s.Note = "No chat account is linked to you."
	}
	return s
}

// pageOf returns the arguments for the page of a list that a field asks for.
func (v *visit) pageOf(field string) bot.Args {
	return bot.Args{"limit": {"25"}, "page": {cmp.Or(v.field(field), "1")}}
}

func (v *visit) tokens() section {
	list, err := fetch[results.Tokens](v, "token list", v.pageOf("tokens"))
	s := section{Kind: "token", Title: "Tokens", Pager: pagerOf(list.Paging, "./?tokens=", "#token")}
	for _, t := range list.Tokens {
		it := item{
			Name: cmp.Or(t.Label, "No label"), ID: t.ID, Grants: t.Grants, Facts: []string{bot.Code(t.ID), "until " + bot.When(t.Expires)},
			Effect: "It stops working at once, and so do the tokens and devices that were made with it.",
		}
		if follows := t.Follows(); follows != "" {
			it.Grants, it.Facts = nil, append(it.Facts, "can do "+follows)
		}
		s.Items = append(s.Items, it)
	}
	return s.noting(err, "You have none. `!!token create` makes one.")
}

func (v *visit) devices() section {
	list, err := fetch[results.Devices](v, "device list", v.pageOf("devices"))
	s := section{Kind: "device", Title: "Devices", Pager: pagerOf(list.Paging, "./?devices=", "#device")}
	for _, d := range list.Devices {
		it := item{Name: d.ID, ID: d.ID, Grants: d.Grants, Facts: []string{"Approved " + bot.When(d.Created)}}
		it.Effect = "Its key stops working at once, and so do the keys of all devices below it."
		if d.Parent != "" {
			it.Facts[0] = fmt.Sprintf("Trusted by %s since %s", bot.Code(d.Parent), bot.When(d.Created))
		}
		if d.Waiting {
			it.Facts = append(it.Facts, "yet to fetch its key")
		}
		s.Items = append(s.Items, it)
	}
	return s.noting(err, "You have approved none.")
}

// noting says why a section is empty. One list that is refused leaves the rest of the page alone.
func (s section) noting(err error, none string) section {
	if err != nil {
		s.Note = bot.AsError(err).Msg
	} else if len(s.Items) == 0 {
		s.Note = none
	}
	return s
}

func (v *visit) revoke() error {
	id := []string{v.field("id")}
	switch v.field("kind") {
	case "role":
		args := v.fields("in")
		args["name"], args["who"] = id, []string{v.caller.User}
		return v.act("role unassign", args)
	case "token":
		return v.act("token delete", bot.Args{"id": id})
	case "identity":
		return v.act("account unlink", bot.Args{"identity": id})
	case "device":
		return v.act("device delete", bot.Args{"id": id})
	}
	return bot.Errorf(bot.Invalid, "`kind` must be role, token, identity or device.")
}
