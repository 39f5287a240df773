package auth

import (
	"context"
	"fmt"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/devices"
	"github.com/grantbot/grantbot/bot/directory"
	"github.com/grantbot/grantbot/bot/results"
)

// Trust returns the commands that link identities, log browsers in and approve devices, and the matrix that the page shows.
func Trust(core Core, service *devices.Service) bot.Controller {
	return core.controller(links{core, service}.specs(), deviceCommands{core, service}.specs(), terminalCommands{core, service}.specs(), matrix{core}.specs())
}

type links struct {
	Core
	service *devices.Service
}

func (l links) specs() []bot.Spec {
	return []bot.Spec{{
		Noun: "account", Verb: "link", Short: "link", Summary: "Join another chat account, or your account in a directory, to your user.", Private: true, Run: l.link,
		Data: append(bot.DataOf[results.Code](), bot.DataOf[results.Linking]()...),
		Args: []bot.Arg{
			{Name: "code", Optional: true, Secret: true, Summary: "The code that you got as the user, in private; else you get one."},
			{Name: "confirm", Type: bot.Bool, Flag: true, Summary: "Link them; else I only say what the code would link."},
		},
	}, {
		Noun: "account", Verb: "unlink", Summary: "Part an identity from its user.", Run: l.unlink,
		Args: []bot.Arg{{Name: "identity", Type: bot.Subject, Optional: true, Summary: "LISTENER/UID or a mention; else the one you are using."}},
	}, {
		Noun: "account", Verb: "web", Short: "web", Summary: "Get a one-time link that logs you in to the web page.", Private: true, Run: l.web,
		Args: []bot.Arg{
			{Name: "code", Flag: true, Secret: true, Summary: "For the page itself: the code in the link."},
			{Name: "admin", Type: bot.Bool, Flag: true, Summary: "In the terminal: as its own admin, a user that this makes the first time."},
		},
		Data: append(bot.DataOf[results.Code](), bot.DataOf[noData]()...),
	}}
}

// handOver returns the private reply that ends with a secret.
func handOver(text string, secret devices.Secret, view results.Code) (bot.Reply, error) {
	view.Expires = secret.Expires
	reply, err := bot.Answer(fmt.Sprintf("%s It works once, for %s:", text, secret.Life()), view)
	reply.Output, reply.Private, reply.Undelivered = secret.Text, true, secret.Withdraw
	return reply, err
}

func (l links) link(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	c := &call.Caller
	switch {
	case call.Args.Has("code"):
		return l.redeem(ctx, call)
	case call.Args.Bool("confirm"):
		return bot.Reply{}, bot.Errorf(bot.Invalid, "Give the code too: `!!link CODE --confirm`.")
	case c.UID == "" && c.UserID == "":
		return bot.Reply{}, bot.Errorf(bot.Invalid, "You have no chat identity here to link. Log in to the chat network first.")
	case l.lapsed(c) != "":
		return l.signInAgain(l.lapsed(c))
	case c.UserID == "" && l.Engine.LastKnown().UserOf(c.Identity()) == nil:
		link, err := l.service.Invite(ctx, c)
		if err != nil {
			return bot.Reply{}, err
		}
		text := "To link %s to a user that you have, open this link and log in."
		if directory.SignsIn(l.Engine.LastKnown()) {
			text = "To link %s to your account, open this link and sign in."
		}
		return handOver(fmt.Sprintf(text, bot.Code(c.Identity())), link, results.Code{URL: link.Text})
	}
	code, err := l.service.LinkCode(ctx, call)
	if err != nil {
		return bot.Reply{}, err
	}
	return l.handOverCode(ctx, call, fmt.Sprintf("From your other account, send me `!!link CODE` in private. Whoever has this code can become %s.", c.User), code)
}

func (l links) redeem(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	confirm := call.Args.Bool("confirm")
	sides, err := l.service.Link(ctx, call, call.Args.Get("code"), confirm)
	if err != nil {
		return bot.Reply{}, err
	}
	user := toldApart(l.Engine.LastKnown(), sides.User)
	text := fmt.Sprintf("Linked %s to %s.", bot.Code(sides.Identity), user)
	switch {
	case !confirm:
		text = fmt.Sprintf("That code links %s to the user %s.", bot.Code(sides.Identity), user)
		if sides.Blocked {
			text += " There is a block on the other side, and it would bind you too."
		}
		text += fmt.Sprintf(" If both are you, send %s.", bot.Code("!!link "+call.Args.Get("code")+" --confirm"))
	case sides.User.Authenticator != "":
		text += " That user has an outside login, so `!!login` still needs the password."
	}
	reply, err := bot.Answer(text, results.Linking{
		Linked: confirm, User: sides.User.Name, Identity: sides.Identity, Label: sides.Label, Device: sides.Device, Blocked: sides.Blocked,
		Directory: sides.Directory,
	})
	reply.Private = !confirm // it repeats the code
	return reply, err
}

func (l links) unlink(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	identity := call.Caller.Identity()
	if who, given := call.Who["identity"]; given {
		identity = who.ID
	}
	if identity == "" {
		return bot.Reply{}, bot.Errorf(bot.Invalid, "Say which identity, as LISTENER/UID. `!!whoami` lists yours.")
	}
	mine := func(state *access.State) bool {
		u := state.UserOf(identity)
		return u != nil && u.ID == call.Caller.UserID || u == nil && identity == call.Caller.Identity()
	}
	if !mine(l.Engine.LastKnown()) { // the permission comes first, so that identities cannot be probed
		if err := call.Require(ctx, changeOthers); err != nil {
			return bot.Reply{}, err
		}
	}
	var text string
	err := l.Engine.Change(ctx, call, func(tx *access.Tx) error {
		if !mine(tx.State) {
			tx.Need(changeOthers)
		}
		u, err := devices.Unlink(tx, identity, call.Seat)
		if err == nil {
			text = fmt.Sprintf("Unlinked %s from %s.", bot.Code(identity), withIdentities(tx.State, u)) + unlinkNotes(tx, u, identity)
		}
		return err
	})
	return bot.Reply{Text: text}, err
}

// unlinkNotes says what the identity leaves behind, and whether the user has lost its last way in.
func unlinkNotes(tx *access.Tx, u *access.User, identity string) (notes string) {
	made := 0
	for _, t := range access.Owned[*access.Token](tx.State, u.ID) {
		if t.Origin == identity && access.Live(t.Expires, tx.Now) {
			made++
		}
	}
	if made > 0 {
		notes += fmt.Sprintf("\nIt made %s, which unlinking does not revoke: see `!!token list`.", bot.Count(made, "token"))
	}
	if len(tx.IdentitiesOf(u.ID)) == 0 && u.Password+u.Authenticator+u.Tie == "" {
		notes += fmt.Sprintf("\n%s now has no identity and no password. An admin can set one, with `!!user update %[1]s --password`.", u.Name)
	}
	return notes
}

func (l links) web(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	if call.Args.Has("code") {
		return bot.Say("You are logged in as %s.", call.Caller.User), l.service.OpenBrowser(ctx, call, call.Args.Get("code"))
	}
	if call.Args.Bool("admin") {
		link, name, err := l.service.AdminLogin(ctx, call)
		if err != nil {
			return bot.Reply{}, err
		}
		return handOver(fmt.Sprintf("This link logs a browser in as %s, an admin.", name), link, results.Code{URL: link.Text})
	}
	link, err := l.service.WebLogin(ctx, call)
	if err != nil {
		return bot.Reply{}, l.adviseOwner(&call.Caller, err)
	}
	return handOver(fmt.Sprintf("This link logs a browser in as %s.", call.Caller.User), link, results.Code{URL: link.Text})
}

// adviseOwner adds the step that does get an owner a link to the refusal of one.
func (l links) adviseOwner(c *bot.Caller, err error) error {
	refusal := bot.AsError(err)
	if !c.Owner || refusal.Kind != bot.Unauthenticated && refusal.Kind != bot.Denied {
		return err
	}
	if c.ActsAsOwner() {
		refusal = &bot.Error{Kind: refusal.Kind, Msg: "The page knows only users, and an owner is none."}
	}
	advice := "`!!web --admin` gives a link to an admin's page."
	if linked := l.Engine.LastKnown().UserOf(c.Identity()); c.Listener.Kind != "shell" && linked == nil {
		advice = "Make one with `!!join --roles admin`, then send `!!login` and `!!web`."
	} else if c.Listener.Kind != "shell" {
		advice = "Send `!!login` to be " + linked.Name + ", and then `!!web`."
	}
	return bot.Errorf(refusal.Kind, "%s %s", refusal.Msg, advice)
}
