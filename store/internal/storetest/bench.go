package storetest

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/grantbot/grantbot/store"
)

// BenchRuns measures what a declared command stores: its audit entry as it starts, and again as it ends.
func BenchRuns(b *testing.B, s store.Store) {
	var last atomic.Int64
	value := []byte(strings.Repeat("x", 400))
	for _, callers := range []int{1, 16} {
		b.Run(fmt.Sprint("callers=", callers), func(b *testing.B) {
			end := last.Load() + int64(b.N)
			var wg sync.WaitGroup
			for range callers {
				wg.Go(func() {
					for n := last.Add(1); n <= end; n = last.Add(1) {
						entries := []store.Entry{{ID: fmt.Sprintf("%015d", n), Keys: []string{"ada", "ops:main:app:deploy"}, Value: value}}
						for range 2 {
							if err := s.Append(b.Context(), entries); err != nil {
								b.Error(err)
							}
						}
					}
				})
			}
			wg.Wait()
		})
	}
}
