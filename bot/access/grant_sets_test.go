package access

import (
	"testing"
	"time"
)

func TestEqualGrantsShareATrieWhileARecordHasThem(t *testing.T) {
	t.Parallel()
	tx := newTx(&State{}, nil, time.Time{})
	wide, same := &Token{ID: "wide", Grants: []string{"a", "b"}}, &Device{ID: "same", Grants: []string{"a", "b"}}
	tx.Put(wide)
	tx.Put(same)
	tx.Put(&Token{ID: "narrow", Grants: []string{"a"}})
	if tx.err != nil || tx.grantSets.Len() != 2 || !tx.trieOf(wide.Grants).Check("b") || tx.trieOf([]string{"a"}).Check("b") {
		t.Error("tries must be shared by equal grants, and by no others")
	}
	trial := newTx(tx.State, nil, time.Time{})
	trial.Put(&Token{ID: "malformed", Grants: []string{"a b"}})
	if trial.err == nil {
		t.Error("a malformed grant passed for two that were compiled before")
	}
	tx.Delete(wide)
	if !tx.trieOf(same.Grants).Check("b") {
		t.Error("the trie went with the first of its records")
	}
	tx.Delete(same)
	if tx.grantSets.Len() != 1 || tx.trieOf(same.Grants).Check("b") {
		t.Error("the trie outlasted its records")
	}
}
