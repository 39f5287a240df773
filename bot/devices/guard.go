package devices

import (
	"context"
	"strings"
	"unicode"

	"github.com/grantbot/grantbot/bot"
)

// Guard returns the gate with one more duty. The pipeline will not use a code that was typed in public,
// but whoever read it could, so such a code is ended before anything else is done with the message.
func (s *Service) Guard(gate bot.Gate) bot.Gate { return guard{gate, s} }

type guard struct {
	bot.Gate
	service *Service
}

// Admit implements bot.Gate.
func (g guard) Admit(ctx context.Context, m *bot.Message, permissions ...string) error {
	if !m.Private {
		text := m.Text
		if m.Command != nil {
			for _, values := range m.Command.Args {
				text += " " + strings.Join(values, " ")
			}
		}
		if err := g.service.spoil(ctx, &m.Caller, text); err != nil {
			return err
		}
	}
	return g.Gate.Admit(ctx, m, permissions...)
}

// spoil ends any link code, invitation or web login in text. It is no way to guess: what it finds is then worthless.
func (s *Service) spoil(ctx context.Context, c *bot.Caller, text string) error {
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
				if err := s.spend(ctx, c, "code posted in public", record.ID); err != nil {
					return err
				}
			}
		}
	}
	return nil
}
