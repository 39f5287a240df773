package app

import (
	"os"
	"runtime"
	"runtime/debug"
	runtimemetrics "runtime/metrics"
	"time"
)

// startupOver is when a bot has usually read its config and connected.
const startupOver = 2 * time.Second

// tendHeap sets the collector's pace after each collection, unless the environment has. Go lets a heap
// double between collections, which is wasteful once most of it is records that never become garbage.
func tendHeap() {
	if os.Getenv("GOGC") != "" || os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	live := []runtimemetrics.Sample{{Name: "/gc/heap/live:bytes"}}
	runtimemetrics.Read(live)
	debug.SetGCPercent(gcPercent(live[0].Value.Uint64()))
	runtime.AddCleanup(new(*byte), func(struct{}) { tendHeap() }, struct{}{})
}

// gcPercent allows a small heap to double, and a large one 24 MiB of garbage or a fifth of its size.
func gcPercent(live uint64) int {
	const garbage = 24 << 20
	return int(max(20, 100*garbage/max(live, garbage)))
}
