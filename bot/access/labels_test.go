package access

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/store"
)

func seeing(sightings ...Sighting) *Tx {
	tx := newTx(&State{}, &bot.Caller{}, time.Now())
	for _, seen := range sightings {
		if tx.IsNews(seen, tx.Now) {
			tx.Put(seen.label(tx.Now))
		}
	}
	return tx
}

func TestHowAnIDIsShown(t *testing.T) {
	t.Parallel()
	tx := seeing(
		Sighting{"a/1", "@old"}, Sighting{"a/1", "@ada"}, Sighting{"a/2", "@old"}, Sighting{"b/1", "@ada"},
		Sighting{"a/3", "@lin"}, Sighting{"a/4", "@L\u200b1n."}, Sighting{"a/5", "@sam"},
		Sighting{"a/&1", "@ops"}, Sighting{"a/6", "#ops"}, Sighting{"a/&2", "@cop"}, Sighting{"b/&2", "@сор"},
		Sighting{"a/7", "@x`\n@everyone\u202e"}, Sighting{"a/8", "@"}, Sighting{"net/kim", "@Kim"}, Sighting{"net/#ops", "##ops"},
	)
	tx.Put(&User{ID: "u", Name: "sam"})
	tx.Put(&Identity{ID: "a/sam", User: "u"})
	for id, want := range map[string]string{
		"a/1": "`@ada` on a", "a/2": "`@old` on a", "b/1": "`@ada` on b", "a/&1": "`@ops`", "a/6": "`#ops`",
		"a/3": "`@lin` (`a/3`)", "a/4": "`@L1n.` (`a/4`)", "a/5": "`@sam` (`a/5`)", "a/&2": "`@cop` (`a/&2`)",
		"a/7": "`@x' @everyone` on a", "a/8": "`a/8`", "net/kim": "`net/kim`", "net/#ops": "`net/#ops`", "a/9": "`a/9`",
	} {
		if got := tx.Show(id); got != want {
			t.Errorf("%s is shown as %s, want %s", id, got, want)
		}
	}
	if got := tx.WithNames("`a/1` ran `unlink a/1` in `a/6`, not a/6"); got != "`@ada` on a ran `unlink a/1` in `#ops`, not a/6" {
		t.Error(got)
	}
}

func TestANameIsStoredOnlyWhenItIsNews(t *testing.T) {
	t.Parallel()
	long := Sighting{"a/1", "@" + strings.Repeat("é ", 5000)}
	tx := seeing(long)
	if tx.IsNews(long, tx.Now.Add(time.Hour)) || !tx.IsNews(long, tx.Now.Add(labelRenewal)) || len(Get[*store.Label](tx.State, "a/1").Name) > maxLabelBytes {
		t.Error("a long name is stored again each time, never renewed, or kept whole")
	}
}

func TestStrangersCannotPushOutTheNamesInUse(t *testing.T) {
	t.Parallel()
	tx := seeing(Sighting{"a/1", "@lin"}, Sighting{"a/&1", "@sre"}, Sighting{"a/2", "@passer-by"})
	tx.Put(&User{ID: "u", Name: "lin"})
	tx.Put(&Identity{ID: "a/1", User: "u"})
	tx.Put(&Assignment{Subject: "a/&1", Role: "r"})
	for i := range 500 {
		tx.Put(Sighting{fmt.Sprint("a/s", i), fmt.Sprint("@stranger", i)}.label(tx.Now.Add(time.Duration(i+1) * time.Second)))
		tx.forgetLabels(100)
	}
	got := tx.WithNames("`a/1` `a/&1` `a/2` `a/s499`")
	if got != "`@lin` on a `@sre` `a/2` `@stranger499` on a" || tx.table("label").Len() > 100 || tx.alike.Len() > 100 {
		t.Errorf("%d names are kept: %s", tx.table("label").Len(), got)
	}
}
