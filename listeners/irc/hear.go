package irc

import (
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/ergochat/irc-go/ircmsg"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/listeners/chatkit"
)

// hear passes on a PRIVMSG or NOTICE, of size bytes, if it is a command or shows a secret in public.
func (k *connection) hear(m *ircmsg.Message, size int) {
	from, err := m.NUH()
	k.mu.Lock()
	defer k.mu.Unlock()
	if err != nil || from.Host == "" || len(m.Params) != 2 || k.same(from.Name, k.nick) {
		return
	}
	text, private, r := plain(m.Params[1]), k.same(m.Params[0], k.nick), k.room(m.Params[0])
	runs := m.Command == "PRIVMSG" && !strings.HasPrefix(text, "\x01") && (private || r != nil) && !k.isHistory(m, r)
	account, named := k.accountOf(m), false
	var long *longLine
	if runs {
		k.noteNick(account, from.Name)
		text, named = chatkit.CutAddress(text, func(name string) bool { return k.answersTo(name, r) })
		var isRest bool
		long, isRest = k.noteLine(m, named || k.term.Host.Pipeline.Parser.Wants(text))
		runs = !isRest
	}
	if !runs && (private || !bot.ShowsSecret(text)) {
		return
	}

	sender := address{nick: from.Name, account: account, mask: from.User + "@" + from.Host}
	c := &conversation{wire: k.wire, sender: sender, heard: nickProof{time.Now(), k.moves.Load()}, mute: !runs, named: named}
	c.long, c.noAccounts = long, !k.accounts
	message := &bot.Message{
		Caller: bot.Caller{UID: account, Label: account}, Remote: sender.mask,
		Text: text, Addressed: private || named, Private: private,
	}
	in := chatkit.Incoming{Message: message, Place: c}
	if r != nil {
		c.channel, in.Channel = r.Name, shiro.Fold(r.Name)
	}
	switch {
	case !runs:
		message.Refusal = &bot.Error{Kind: bot.Invalid, Silent: true}
	case size > k.lineBytes-len("\r\n")-utf8.UTFMax: // what is lost may be a grant's last section, or --for
		message.Refusal = bot.Errorf(bot.TooLarge, "That fills a whole IRC line, so its end may be missing, and it was not run. Send a shorter command.")
	}
	k.term.Receive(in)
}

// answersTo reports whether a name means the bot in a room, or with nil in private. It needs k.mu.
// Where the server has renamed the bot, its configured nick counts too, unless someone in the room has that.
func (k *connection) answersTo(name string, r *room) bool {
	renamed := !k.same(k.ownNick, k.settings.Nick)
	return k.same(name, k.nick) || renamed && k.same(name, k.settings.Nick) && (r == nil || !r.members[k.fold(name)])
}

// accountOf returns the uid of a message's sender, or "".
func (k *connection) accountOf(m *ircmsg.Message) string {
	if _, account := m.GetTag("account"); k.accounts {
		return foldAccount(account)
	}
	return ""
}

// foldAccount returns an account's name as a uid, or "" if it cannot be one.
func foldAccount(account string) string {
	if !isAccount(account) {
		return ""
	}
	return shiro.Fold(account)
}

// isAccount leaves out *, which stands for no account, and a leading &, which would read as a group.
func isAccount(name string) bool { return isWord(name) && name != "*" && name[0] != '&' }

func isWord(text string) bool {
	return text != "" && len(text) <= 200 && utf8.ValidString(text) &&
		!strings.ContainsFunc(text, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) })
}

func (w *wire) noteNick(account, nick string) {
	if account == "" {
		return
	}
	if known, _ := w.nicks.Get(account); known != nick {
		w.nicks.Put(strings.Clone(account), strings.Clone(nick)) // or they would keep their whole line
	}
}
