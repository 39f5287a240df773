package devices

import (
	"context"
	"errors"
	"strings"
	"unicode"

	"github.com/grantbot/grantbot/bot"
)

// Leaked implements bot.CodeKeeper, for link codes, invitations and web logins. It is no way to guess: what it finds is then worthless.
func (s *Service) Leaked(ctx context.Context, c *bot.Caller, text string) (live bool, err error) {
	words := strings.FieldsFunc(text[:min(len(text), bot.MaxCommandBytes)], func(r rune) bool { return unicode.IsSpace(r) || r == '=' })
	for i, word := range words {
		code := plain(word)
		if len(code) == 4 { // typed with spaces for dashes
			code = plain(strings.Join(words[i:min(i+linkGroups, len(words))], ""))
		}
		if len(code) != 4*linkGroups && len(code) != longCode {
			continue
		}
		for _, p := range []purpose{forLink, forInvite, forWeb} {
			if record := s.find(s.engine.LastKnown(), p, code); record != nil {
				live, err = true, errors.Join(err, s.spend(ctx, c, "code posted in public", record.ID))
			}
		}
	}
	return live, err
}
