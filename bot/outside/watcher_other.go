//go:build unix && !linux

package outside

import (
	"os"
	"time"
)

// A watch does nothing here: only on Linux are programs ended when the bot dies.
type watch struct{}

func watchGroup(time.Duration) watch { return watch{} }

func (watch) running(int)  {}
func (watch) stopping(int) {}
func (watch) release()     {}

func withoutSIGPIPE(end *os.File) *os.File { return end }

func onlyZombies(int) bool { return false }
