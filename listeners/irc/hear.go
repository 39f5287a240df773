package irc

import (
	"context"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/ergochat/irc-go/ircmsg"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/shiro"
)

// hear passes on a PRIVMSG or NOTICE, of size bytes, if it is a command or shows a secret in public.
func (k *link) hear(work context.Context, m *ircmsg.Message, size int) {
	from, err := m.NUH()
	k.mu.Lock()
	defer k.mu.Unlock() // held until it is submitted, so that leave waits for all that was taken
	if err != nil || from.Host == "" || len(m.Params) != 2 || k.same(from.Name, k.nick) || k.stopping {
		return
	}
	text, private, r := plain(m.Params[1]), k.same(m.Params[0], k.nick), k.room(m.Params[0])
	runs := m.Command == "PRIVMSG" && !strings.HasPrefix(text, "\x01") && (private || r != nil) && !k.isHistory(m, r)
	account, named := k.accountOf(m), false
	if runs {
		k.noteNick(account, from.Name)
		if rest, ok := k.cutAddress(text); ok {
			text, named = rest, true
		}
		if !private && !named && !k.host.Pipeline.Wants(text) {
			return
		}
	} else if private || !bot.ShowsSecret(text) {
		return
	}

	sender := address{nick: from.Name, account: account, mask: from.User + "@" + from.Host}
	c := &conversation{Listener: k.Listener, sender: sender, heard: sighting{time.Now(), k.moves.Load()}, mute: !runs, named: named}
	message := &bot.Message{
		Caller: bot.Caller{UID: account, Label: account}, Remote: sender.mask,
		Text: text, Addressed: private || named, Private: private, Conversation: c,
	}
	if r != nil {
		c.channel, message.Caller.Channel = r.Name, k.endpoint.Qualify(shiro.Fold(r.Name))
	}
	switch {
	case !runs:
		message.Refusal = &bot.Error{Kind: bot.Invalid, Silent: true}
	case size > k.lineBytes-len("\r\n")-utf8.UTFMax: // what is lost may be a grant's last section, or --for
		message.Refusal = bot.Errorf(bot.TooLarge, "That fills a whole IRC line, so its end may be missing, and it was not run. Send a shorter command.")
	}
	k.chat.Submit(work, message)
}

// cutAddress takes "NICK:" or "NICK," off the front of text. It needs k.mu.
func (k *link) cutAddress(text string) (rest string, ok bool) {
	text = strings.TrimPrefix(strings.TrimLeft(text, " "), "@")
	n := len(k.nick)
	if len(text) <= n || text[n] != ':' && text[n] != ',' || !k.same(text[:n], k.nick) {
		return "", false
	}
	return text[n+1:], true
}

// accountOf returns the uid of a message's sender, or "".
func (k *link) accountOf(m *ircmsg.Message) string {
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

func (l *Listener) noteNick(account, nick string) {
	if account == "" {
		return
	}
	if known, _ := l.nicks.Get(account); known != nick {
		l.nicks.Put(strings.Clone(account), strings.Clone(nick)) // or they would keep their whole line
	}
}
