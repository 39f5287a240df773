package hashing

import (
	"context"
	"errors"
	"strings"
	"testing"
)

func cheap() *Hasher {
	h := New()
	h.cost = cost{8, 1}
	return h
}

func TestMatches(t *testing.T) {
	t.Parallel()
	h := cheap()
	own, err := h.Hash(t.Context(), "caf\u00e9")
	if err != nil {
		t.Fatal(err)
	}
	const md5 = "bf2a82db47d65ba83d5d3c24899e15da"
	imported, err := h.Import(t.Context(), "God", strings.ToUpper(md5))
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		hash, password string
		want           bool
	}{
		{own, "caf\u00e9", true}, {own, "cafe\u0301", true}, {own, "cafe", false}, {own, own, false},
		{imported, "god", true}, {imported, "God", false}, {imported, md5, false}, {"", "", false},
	} {
		if got, err := h.Matches(t.Context(), c.hash, c.password); got != c.want || err != nil {
			t.Errorf("%q against %q: %v, %v", c.password, c.hash, got, err)
		}
	}
	if again, _ := h.Hash(t.Context(), "caf\u00e9"); again == own {
		t.Error("two hashes have one salt")
	}
	if !h.Current(own) || h.Current(imported) || New().Current(own) || strings.Contains(imported, md5) {
		t.Errorf("only the first should be current, and neither quick to crack:\n%s\n%s", own, imported)
	}
	for _, damaged := range []string{"x", own[:len(own)-4], strings.Replace(own, "m=8", "m=4000000", 1), strings.Replace(own, "t=1", "t=0", 1)} {
		if ok, err := h.Matches(t.Context(), damaged, "caf\u00e9"); ok || !errors.Is(err, errDamaged) {
			t.Errorf("%q: %v, %v", damaged, ok, err)
		}
	}
}

// With each turn taken, a flood may only wait, up to a bound, or be turned away.
func TestFloodWaitsOrIsTurnedAway(t *testing.T) {
	t.Parallel()
	h := cheap()
	for range cap(h.running) {
		h.admitted <- struct{}{}
		h.running <- struct{}{}
	}
	const extra = 50
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	results := make(chan error)
	for range maxWaiting + extra {
		go func() {
			_, err := h.Hash(ctx, "guess")
			results <- err
		}()
	}
	for i := range maxWaiting + extra {
		want := ErrBusy
		if i >= extra {
			cancel()
			want = context.Canceled
		}
		if err := <-results; !errors.Is(err, want) {
			t.Fatalf("result %d is %v, want %v", i, err, want)
		}
	}
	<-h.running
	if _, err := h.Hash(t.Context(), "after"); err != nil || cap(h.running) > maxRunning {
		t.Errorf("afterwards: %v, with %d at once", err, cap(h.running))
	}
}

func BenchmarkHash(b *testing.B) {
	h := New()
	b.ReportAllocs()
	for b.Loop() {
		if _, err := h.Hash(b.Context(), "password"); err != nil {
			b.Fatal(err)
		}
	}
}
