package jobs

import (
	"context"
	"encoding/json"
	"io"

	"github.com/grantbot/grantbot/bot"
)

// Outcome returns a job's final state, or "" while it has none, with what any channel may be told of it.
// The reply's Text follows the name of the command. A private result is left out.
func (s *Service) Outcome(ctx context.Context, id string) (state string, reply bot.Reply, err error) {
	job, err := s.lookUp(ctx, s.Engine.LastKnown(), id)
	switch {
	case err != nil || job != nil && job.Ended.IsZero():
		return "", reply, err
	case job == nil:
		return Lost, bot.Say("ended as job %s, which is no longer kept.", bot.Code(id)), nil
	}
	kept := result{Text: job.Outcome.Text}
	if !job.Sealed && !job.Private {
		encoded, err := io.ReadAll(s.contentOf(id, false).reader(ctx, resultPart))
		if err != nil {
			return "", reply, err
		}
		_ = json.Unmarshal(encoded, &kept) // one that never ran, or was lost, has none
	}
	reply = bot.Reply{Text: stateWords(job, job.Ended) + ". Job " + bot.Code(id) + ".", Output: kept.Output, Prose: kept.Prose}
	if kept.Text != "" && kept.Text != "Done." {
		reply.Text += "\n" + kept.Text
	}
	return job.State, reply, nil
}
