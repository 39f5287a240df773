package page

import (
	"cmp"
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/results"
)

// perPage is how many tokens, devices or sessions the account page lists at a time.
const perPage = "10"

// A section is one list on the account page.
type section struct {
	Kind, Title string
	Items       []item
	Note        string // in the form of bot.Reply.Text, as are Facts, Effect and Locked
	Pager       pager
	Back        string // leads to it as it is shown now
}

// An item is something that the user has.
type item struct {
	Name   string
	Key    url.Values // what names it in a form that revokes it; nil if it cannot be revoked by itself
	Facts  []string
	Grants []string
	Effect string // what revoking it does
	Locked string // why the visitor cannot, if so
}

// Ask returns the page that asks before an item is revoked.
func (s section) Ask(it item) string {
	return "revoke?kind=" + s.Kind + "&" + it.Key.Encode() + "&back=" + url.QueryEscape(s.Back)
}

func keyOf(id string, more ...string) url.Values {
	key := url.Values{"id": {id}}
	for i := 0; i+1 < len(more); i += 2 {
		if more[i+1] != "" {
			key.Set(more[i], more[i+1])
		}
	}
	return key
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

// pageOf returns the arguments for the page of a list that a field asks for.
func (v *visit) pageOf(field, size string) bot.Args {
	return bot.Args{"limit": {size}, "page": {cmp.Or(v.field(field), "1")}}
}

func (v *visit) account() error {
	me, err := glance[results.Session](v, "session get", nil)
	if err != nil {
		return err
	}
	view := struct {
		Blocks                []results.Block
		Sections              []section
		Search, At            string
		MayApprove, MayCreate bool
	}{Blocks: me.Blocks, Search: v.field("search"), MayApprove: v.may("bot:auth:device:approve"), MayCreate: v.may("bot:auth:token:create")}
	tokens := v.pageOf("tokens", perPage)
	if view.Search != "" {
		tokens["search"] = []string{view.Search}
	}
	for _, s := range []section{
		v.ownRoles(me), v.needing("bot:auth:token:delete", v.tokens(tokens)), v.needing("bot:auth:account:unlink", v.identities(me)),
		v.needing("bot:auth:device:delete", v.devices(v.pageOf("devices", perPage))), v.needing("bot:auth:session:end", v.sessions(v.pageOf("sessions", perPage))),
	} {
		s.Pager = pagerOf(s.Pager.Paging, "./?"+s.Kind+"s=", "&search="+url.QueryEscape(view.Search)+"#"+s.Kind)
		s.Back = href("./", s.Kind+"s", v.field(s.Kind+"s"), "search", view.Search, "at", s.Kind) + "#" + s.Kind
		if s.Kind == v.field("at") {
			view.At, v.placesNotice = s.Kind, true
		}
		view.Sections = append(view.Sections, s)
	}
	return v.show("account", v.caller.User, view)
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

// ownList is glance for one of the account's lists. It asks for nothing that would be refused, which the audit trail would keep.
// A page that has gone with its last item gives way to the one before.
func ownList[T any](v *visit, command string, args bot.Args) (data T, err error) {
	if permission := "bot:auth:" + strings.ReplaceAll(command, " ", ":"); !v.may(permission) {
		return data, bot.Errorf(bot.Denied, "You need %s to see them.", bot.Code(permission))
	}
	data, err = glance[T](v, "bot:"+command, args)
	if page := args.Int("page"); err != nil && bot.AsError(err).Kind == bot.Invalid && page > 1 {
		args["page"] = []string{strconv.Itoa(page - 1)}
		return glance[T](v, "bot:"+command, args)
	}
	return data, err
}

func (v *visit) ownRoles(me results.Session) section {
	s := section{Kind: "role", Title: "Roles", Note: "You also have everyone and member. Roles that come with a chat group count only in chat."}
	for _, h := range me.Held {
		if h.Basic && len(h.Through) == 0 {
			continue
		}
		it := item{Name: h.Role, Facts: v.factsOf(h)}
		if isAssigned(h) {
			it.Key = keyOf(h.Role, "in", h.Channel, "from", startOf(h.From), "only", onlyFlag(h.Taken))
			it.Effect = "You lose what it gives there, and may need someone else to give it back. Your other assignments of it stay."
			if !h.Taken && !v.may("bot:auth:role:unassign:"+bot.FoldName(h.Role)) {
				it.Locked = "Only its managers can revoke it." + v.resignHint(h)
			}
		}
		s.Items = append(s.Items, it)
	}
	return s
}

// resignHint names the command that gives up a role in every place at once, if the visitor has it.
func (v *visit) resignHint(h access.Holding) string {
	spec := v.Host.Pipeline.Gate.Catalog().Find("bot:account", "resign")
	if !h.From.IsZero() || !v.may(spec.Permission()) {
		return ""
	}
	return fmt.Sprintf(" `!!%s %s` gives it up.", cmp.Or(spec.Short, spec.Name()), h.Role)
}

func (v *visit) identities(me results.Session) section {
	s := section{Kind: "identity", Title: "Identities"}
	for _, id := range me.Identities {
		it := item{Name: v.named(id), Key: keyOf(id), Effect: "It is unlinked, and can no longer act as you. Tokens that it made and devices that it approved stay."}
		if it.Name != id {
			it.Facts = []string{bot.Code(id)}
		}
		s.Items = append(s.Items, it)
	}
	if len(s.Items) == 1 {
		s.Items[0].Effect += " It is your last one: without a password, you cannot log in again."
	} else if len(s.Items) == 0 {
		s.Note = "No chat account is linked to you."
	}
	return s
}

func (v *visit) tokens(args bot.Args) section {
	list, err := ownList[results.Tokens](v, "token list", args)
	s := section{Kind: "token", Title: "Tokens", Pager: pager{Paging: list.Paging}}
	for _, t := range list.Tokens {
		it := item{Name: cmp.Or(t.Label, "No label"), Key: keyOf(t.ID), Grants: t.Grants, Facts: []string{bot.Code(t.ID), "until " + bot.When(t.Expires)}}
		it.Effect = "It stops working at once, and so does any device that was approved with it."
		if t.Descendants > 0 {
			it.Effect = fmt.Sprintf("It stops working at once. So do %s made from it, and any device that was approved with those.", bot.Count(t.Descendants, "token"))
		}
		if t.Agent {
			it.Facts = append(it.Facts, "for an agent")
		}
		if follows := t.Follows(); follows != "" {
			it.Grants, it.Facts = nil, append(it.Facts, "can do "+follows)
		} else if t.Parent != "" {
			it.Facts = append(it.Facts, "made from "+bot.Code(t.Parent))
		}
		s.Items = append(s.Items, it)
	}
	if args.Has("search") {
		return s.noting(err, "No token matches.")
	}
	return s.noting(err, "You have none.")
}

func (v *visit) devices(args bot.Args) section {
	list, err := ownList[results.Devices](v, "device list", args)
	s := section{Kind: "device", Title: "Devices", Pager: pager{Paging: list.Paging}}
	for _, d := range list.Devices {
		it := item{Name: d.ID, Key: keyOf(d.ID), Grants: d.Grants, Facts: []string{"Approved " + bot.When(d.Created)}}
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

func (v *visit) sessions(args bot.Args) section {
	list, err := ownList[results.Seats](v, "session list", args)
	s := section{Kind: "session", Title: "Sessions and browsers", Pager: pager{Paging: list.Paging}}
	for _, seat := range list.Sessions {
		it := item{Name: cmp.Or(seat.Browser, v.named(seat.Identity)), Key: keyOf(seat.ID), Effect: "It is logged out at once."}
		it.Facts = []string{"By " + string(seat.Proof), "since " + bot.When(seat.Started)}
		if seat.Current {
			it.Name += " (this one)"
		}
		s.Items = append(s.Items, it)
	}
	return s.noting(err, "You have none.")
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
