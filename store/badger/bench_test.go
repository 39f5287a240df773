package badger

import (
	"testing"

	"github.com/grantbot/grantbot/store/internal/storetest"
)

func BenchmarkRuns(b *testing.B) { storetest.BenchRuns(b, mustOpen(b, b.TempDir())) }
