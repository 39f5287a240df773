package policy

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/bot/shiro"
)

func TestTheIndexLeavesOutNoFormThatAGrantAllows(t *testing.T) {
	t.Parallel()
	r := rand.New(rand.NewPCG(3, 4))
	text := func(values ...string) string {
		sections := make([]string, 1+r.IntN(4))
		for i := range sections {
			sections[i] = values[r.IntN(len(values))]
		}
		return strings.Join(sections, ":")
	}
	forms := make([]chain.Form, 300)
	for i := range forms {
		permission := text("a", "a1", "a-", "B", "b", "*")
		forms[i] = chain.Form{Name: permission, Permission: permission}
	}
	index, narrowed := indexForms(forms), 0
	for range 200 {
		grant := text("a", "A1", "a-", "b", "a,b", "*", "a,*")
		found := index.under([]string{grant})
		if len(found) < len(forms) {
			narrowed++
		}
		for i, f := range forms {
			if shiro.Implies(grant, f.Sample()) && !slices.ContainsFunc(found, func(got indexedForm) bool { return got.place == i }) {
				t.Fatalf("%s allows %s, which was left out", grant, f.Permission)
			}
		}
	}
	if narrowed < 100 {
		t.Errorf("only %d of the searches left anything out", narrowed)
	}
}
