//go:build !linux

package outside

// Self names this process, in a form that Ended takes.
func Self() string { return processName(0) }

func processName(int) string { return "" }

// Ended reports whether a process is known to be gone, which only Linux tells.
func Ended(string) bool { return false }
