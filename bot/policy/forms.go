package policy

import (
	"cmp"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/bot/shiro"
)

// A formIndex has forms sorted by sample, so that a person is compared only on those that a change of their grants can touch.
type formIndex []indexedForm

type indexedForm struct {
	name, sample string
	place        int // in the order for showing
}

func indexForms(forms []chain.Form) formIndex {
	index := make(formIndex, len(forms))
	for i, f := range forms {
		index[i] = indexedForm{f.Name, shiro.Fold(f.Sample()), i}
	}
	slices.SortFunc(index, func(a, b indexedForm) int { return cmp.Compare(a.sample, b.sample) })
	return index
}

// under returns each form that any of the grants allows, and perhaps others, in the order for showing.
func (index formIndex) under(grants []string) (found []indexedForm) {
	var stems []string
	for _, grant := range grants {
		for _, part := range shiro.Expand(grant) {
			stem, _, _ := strings.Cut(":"+part+":", ":*:")
			stems = append(stems, strings.Trim(stem, ":")) // the sections before the first wildcard
		}
	}
	slices.Sort(stems)
	for _, stem := range slices.Compact(stems) {
		if stem == "" {
			found = slices.Clone(index)
			break
		}
		found = append(found, index.between(stem, stem+"\x00")...)
		found = append(found, index.between(stem+":", stem+";")...)
	}
	slices.SortFunc(found, func(a, b indexedForm) int { return cmp.Compare(a.place, b.place) })
	return slices.Compact(found)
}

// between returns the forms with from <= sample < before.
func (index formIndex) between(from, before string) formIndex {
	bySample := func(f indexedForm, sample string) int { return cmp.Compare(f.sample, sample) }
	first, _ := slices.BinarySearchFunc(index, from, bySample)
	end, _ := slices.BinarySearchFunc(index, before, bySample)
	return index[first:end]
}
