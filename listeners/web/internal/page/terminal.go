package page

import (
	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/results"
)

const terminalTitle = "Log a terminal in"

// A terminal is a `grantbot login` that waits. Until it is Found, the visitor has yet to give its code.
type terminal struct {
	results.Terminal
	Code  string
	Found bool
}

func (v *visit) askTerminal() error {
	if err := v.need("bot:auth:token:approve"); err != nil {
		return err
	}
	code := v.field("user_code")
	if code == "" {
		return v.show("terminal", terminalTitle, terminal{})
	}
	asking, err := fetch[results.Terminal](v, "bot:token approve", bot.Args{"code": {code}, "dry-run": {"true"}})
	if err != nil {
		v.refuse(err, "terminal", terminalTitle, terminal{Code: code})
		return nil
	}
	return v.show("terminal", terminalTitle, terminal{asking, code, true})
}

func (v *visit) answerTerminal() error {
	deny, known := map[string]string{"approve": "false", "deny": "true"}[v.field("answer")]
	if !known {
		return bot.Errorf(bot.Invalid, "`answer` must be approve or deny.")
	}
	return v.act("bot:token approve", bot.Args{"code": {v.field("user_code")}, "deny": {deny}})
}
