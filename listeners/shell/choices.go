package shell

import (
	"context"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
)

// fetchWait is how long a Tab waits for a list of choices.
const fetchWait = 2 * time.Second

// choices returns those of an argument's choices that whoever is logged in here may run.
func (s *Shell) choices(spec *bot.Spec, a bot.Arg) []string {
	gate, ok := s.Host.Pipeline.Gate.(bot.Suggester)
	if !ok || !a.HasChoices() || a.Secret {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), fetchWait)
	defer cancel()
	caller := Owner()
	s.Host.Engine.Identify(ctx, &caller, s.seat)
	choices, mayShow := gate.Choices(ctx, &caller, spec, a)
	return slices.DeleteFunc(slices.Clone(choices), func(choice string) bool { return !mayShow(choice) })
}
