package page

import (
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/results"
)

// askLink names what an invitation would link. Nothing is spent until the visitor confirms.
func (v *visit) askLink() error {
	if v.field("code") == "" {
		return bot.Errorf(bot.Invalid, "That link has lost its code. Open the whole link.")
	}
	sides, err := fetch[results.Linking](v, "account link", v.fields("code"))
	if err != nil {
		return err
	}
	var identities []string
	if u := v.Host.Engine.LastKnown().UserNamed(sides.User); u != nil {
		identities = v.Host.Engine.LastKnown().IdentitiesOf(u.ID)
	}
	return v.show("link", "Link an identity", struct {
		results.Linking
		Code       string
		Identities []string
	}{sides, v.field("code"), identities})
}

// link confirms an invitation or, with no code, gets a code to take to another identity.
func (v *visit) link() error {
	if args := v.fields("code"); args.Has("code") {
		args["confirm"] = []string{"true"}
		return v.act("account link", args)
	}
	code, err := fetch[results.Code](v, "account link", nil)
	if err != nil {
		return err
	}
	return v.show("code", "Your link code", code)
}

// An asking is a device that waits for approval. With no ID, the visitor has yet to give its code.
type asking struct {
	results.Asking
	Code string
}

func (v *visit) asking() (asking, error) {
	code := v.field("user_code")
	a, err := fetch[results.Asking](v, "device approve", bot.Args{"code": {code}, "dry-run": {"true"}})
	return asking{a, code}, err
}

func (v *visit) askDevice() error {
	if err := v.need("bot:auth:device:approve"); err != nil {
		return err
	}
	if v.field("user_code") == "" {
		return v.show("device", "Add a device", asking{})
	}
	a, err := v.asking()
	if err != nil {
		v.refuse(err, "device", "Add a device", a)
		return nil
	}
	return v.show("device", "Add a device", a)
}

func (v *visit) answerDevice() error {
	args, grants := bot.Args{"code": {v.field("user_code")}}, strings.Fields(v.field("grants"))
	var err error
	switch answer := v.field("answer"); {
	case answer == "deny":
		args["deny"] = []string{"true"}
		return v.act("device approve", args)
	case answer != "approve":
		return bot.Errorf(bot.Invalid, "`answer` must be approve or deny.")
	case len(grants) == 0: // the command would take that for all that the device asks for
		err = bot.Errorf(bot.Invalid, "Give the device at least one grant, or turn it down.")
	default:
		args["grants"] = grants
		err = v.act("device approve", args)
	}
	if err == nil || bot.AsError(err).Kind != bot.Invalid {
		return err
	}
	a, gone := v.asking()
	if gone != nil {
		return gone
	}
	a.Grants = grants
	v.refuse(err, "device", "Add a device", a)
	return nil
}
