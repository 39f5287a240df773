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
	for _, code := range possibleCodes(text[:min(len(text), bot.MaxCommandBytes)]) {
		for _, p := range []purpose{forLink, forInvite, forWeb} {
			if record := s.find(s.engine.LastKnown(), p, code); record != nil {
				live, err = true, errors.Join(err, s.spend(ctx, c, "code posted in public", record.ID))
			}
		}
	}
	return live, err
}

// possibleCodes returns all in text that has the shape of a code, whatever parts its groups or touches its ends.
func possibleCodes(text string) (codes []string) {
	words := strings.FieldsFunc(text, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	for i, word := range words {
		code := plain(word)
		for next := i + 1; len(code)%4 == 0 && len(code) < 4*linkGroups && next < len(words); next++ {
			code += plain(words[next])
		}
		switch {
		case len(code) == 4*linkGroups || len(code) == longCode:
			codes = append(codes, code)
		case len(code) > longCode: // run into other letters, as in code%3DCODE
			codes = append(codes, code[:longCode], code[len(code)-longCode:])
		}
	}
	return codes
}
