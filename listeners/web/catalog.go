package web

import (
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/listeners/web/internal/schema"
)

const (
	// choicesWait is how long one listing waits, in all, for lists of choices. Those that are late are left out.
	choicesWait = 3 * time.Second
	maxChoices  = 200
)

// offered returns copies of those of some commands that a caller may run, each with the choices that the caller may use now.
func (s *Server) offered(ctx context.Context, caller *bot.Caller, among []*bot.Spec) (specs []*bot.Spec) {
	surveyor, surveys := s.host.Pipeline.Gate.(bot.Surveyor)
	suggester, suggests := s.host.Pipeline.Gate.(bot.Suggester)
	if !surveys || !suggests {
		return nil
	}
	runnable := surveyor.Runnable(ctx, caller, among)
	ctx, cancel := context.WithTimeout(ctx, choicesWait)
	defer cancel()
	for _, spec := range runnable {
		own := *spec
		own.Args = slices.Clone(spec.Args)
		for i, a := range spec.Args {
			own.Args[i].Choices = nil
			if !a.HasChoices() || a.Secret {
				continue
			}
			if choices, mayShow := suggester.Choices(ctx, caller, spec, a); len(choices) <= maxChoices {
				own.Args[i].Choices = slices.DeleteFunc(slices.Clone(choices), func(choice string) bool { return !mayShow(choice) })
			}
		}
		specs = append(specs, &own)
	}
	return specs
}

// ownCommands returns the commands that the bearer token may run.
func (s *Server) ownCommands(r *http.Request) ([]*bot.Spec, error) {
	m, err := s.authenticated(r)
	if err == nil {
		err = s.host.Pipeline.Gate.Admit(r.Context(), m, s.admitted)
	}
	if err != nil {
		return nil, err
	}
	return s.offered(r.Context(), &m.Caller, s.host.Pipeline.Gate.Catalog().Specs()), nil
}

// A listedCommand is an item of /v1/catalog.
type listedCommand struct {
	Name     string         `json:"name"`
	Short    string         `json:"short,omitempty"`
	Noun     string         `json:"noun"`
	Verb     string         `json:"verb"`
	Summary  string         `json:"summary"`
	Job      bool           `json:"job,omitempty"`
	ReadOnly bool           `json:"read_only,omitempty"`
	Args     *schema.Schema `json:"args"`
	Order    []string       `json:"order"` // the arguments that can be given without their names
}

func (s *Server) catalog(w http.ResponseWriter, r *http.Request) {
	specs, err := s.ownCommands(r)
	if err != nil {
		fail(w, err)
		return
	}
	commands := []listedCommand{}
	for _, spec := range specs {
		listed := listedCommand{spec.Name(), spec.Short, spec.Noun, spec.Verb, spec.Summary, spec.Job != nil, spec.ReadOnly, schema.OfArgs(spec.Args), []string{}}
		for _, a := range spec.Args {
			if !a.Flag && a.Type != bot.File {
				listed.Order = append(listed.Order, a.Name)
			}
		}
		commands = append(commands, listed)
	}
	reply, err := bot.Answer("You can run "+bot.Count(len(commands), "command")+".", struct {
		Commands []listedCommand `json:"commands"`
	}{commands})
	if err != nil {
		reply = bot.Failure(err)
	}
	_ = respond(w, reply) // the client has gone
}
