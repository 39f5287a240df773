package app

import "testing"

func TestALargeHeapGetsLittleRoomForGarbage(t *testing.T) {
	for mib, want := range map[uint64]int{0: 100, 4: 100, 24: 100, 48: 50, 120: 20, 1 << 20: 20} {
		if got := gcPercent(mib << 20); got != want {
			t.Errorf("with %d MiB live, the heap may grow by %d%%, want %d%%", mib, got, want)
		}
	}
}
