package postgres

import (
	"testing"

	"github.com/grantbot/grantbot/store/internal/storetest"
	"github.com/grantbot/grantbot/store/postgres/pgtest"
)

func BenchmarkRuns(b *testing.B) {
	s, err := Open(b.Context(), pgtest.New(b).Database(b))
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { _ = s.Close() })
	storetest.BenchRuns(b, s)
}
