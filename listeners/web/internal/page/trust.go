package page

import (
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
)

// askLink names what an invitation would link. Nothing is spent until the visitor confirms.
func (v *visit) askLink() error {
	if v.field("code") == "" {
		return bot.Errorf(bot.Invalid, "That link has lost its code. Open the whole link.")
	}
	sides, err := fetch[struct {
		Code, Identity, Label, Device string
		Blocked                       bool
	}](v, "account link", v.fields("code"))
	if err != nil {
		return err
	}
	sides.Code = v.field("code")
	return v.show("link", "Link an identity", sides)
}

// link confirms an invitation or, with no code, gets a code to take to another identity.
func (v *visit) link() error {
	if args := v.fields("code"); args.Has("code") {
		args["confirm"] = []string{"true"}
		return v.act("account link", args)
	}
	code, err := fetch[struct {
		Code    string
		Expires time.Time
	}](v, "account link", nil)
	if err != nil {
		return err
	}
	return v.show("code", "Your link code", code)
}

// An asking is a device that waits for approval. With no ID, the visitor has yet to give its code.
type asking struct {
	Code, ID, From   string
	Grants, Commands []string
	Replaces         int
}

func (v *visit) asking() (asking, error) {
	code := v.field("user_code")
	a, err := fetch[asking](v, "device approve", bot.Args{"code": {code}, "dry-run": {"true"}})
	a.Code = code
	return a, err
}

func (v *visit) askDevice() error {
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
