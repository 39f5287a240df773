package bot

import (
	"context"
	"fmt"
	"slices"

	"github.com/grantbot/grantbot/bot/shiro"
)

// maxListed is the most choices that an error lists.
const maxListed = 6

// A Suggester is a Gate that can tell which of an argument's choices a caller may use.
type Suggester interface {
	// Choices returns an argument's choices as they are now, and a test for those that the caller may be shown.
	// It fetches none for a caller who may not run the command.
	Choices(ctx context.Context, caller *Caller, spec *Spec, arg Arg) (choices []string, mayShow func(string) bool)
}

// HasChoices reports whether the value must be one of a list, fixed or not.
func (a Arg) HasChoices() bool { return len(a.Choices) > 0 || a.ChoicesFrom != nil }

// CurrentChoices returns Choices, or those from ChoicesFrom that would also be accepted if they were typed.
func (a Arg) CurrentChoices(ctx context.Context) ([]string, error) {
	if a.ChoicesFrom == nil {
		return a.Choices, nil
	}
	fetched, err := a.ChoicesFrom(ctx)
	if err != nil {
		return nil, err
	}
	var choices []string
	seen := map[string]bool{}
	for _, choice := range fetched {
		choice, unfit := a.Read(choice)
		if unfit != nil || choice == "" || a.Permission && !shiro.IsValue(choice) || seen[shiro.Fold(choice)] {
			continue
		}
		seen[shiro.Fold(choice)] = true
		choices = append(choices, choice)
	}
	return choices, nil
}

// A choiceError is a value that is none of the choices.
type choiceError struct {
	value   string
	choices []string // those that may be shown
}

func (e choiceError) Error() string {
	if near := e.nearest(); near != "" && len(e.choices) > maxListed {
		return "it is not one of the choices; the nearest is " + Code(near)
	}
	return e.problem()
}

// sentences is Error for the end of a reply.
func (e choiceError) sentences() string {
	switch near := e.nearest(); {
	case near == "":
		return e.problem() + "."
	case len(e.choices) > maxListed:
		return fmt.Sprintf("it is not one of the choices. Did you mean %s?", Code(near))
	default:
		return fmt.Sprintf("%s. Did you mean %s?", e.problem(), Code(near))
	}
}

func (e choiceError) problem() string {
	switch count := len(e.choices); {
	case count == 0:
		return "it is not one of the choices"
	case count > maxListed:
		return fmt.Sprintf("it must be one of %s, or of %d more", Codes(e.choices[:maxListed]), count-maxListed)
	}
	return "it must be one of " + Codes(e.choices)
}

func (e choiceError) nearest() string {
	folded := make([]string, len(e.choices))
	for i, choice := range e.choices {
		folded[i] = shiro.Fold(choice)
	}
	if i := slices.Index(folded, Nearest(shiro.Fold(e.value), folded)); i >= 0 {
		return e.choices[i]
	}
	return ""
}

// A Surveyor is a Gate that can tell which commands a caller may run.
type Surveyor interface {
	// Runnable returns those of some commands that the caller may run in some form. It records nothing.
	Runnable(ctx context.Context, caller *Caller, among []*Spec) []*Spec
}
