package outside

import (
	"errors"
	"os"
	"strconv"
	"strings"
	"sync"
	"syscall"
)

// Self names this process, in a form that Ended takes.
func Self() string { return processName(os.Getpid()) }

// processName says which kernel and which namespace an id belongs to. A negative id is a process group's.
func processName(id int) string { return machine() + " " + strconv.Itoa(id) }

// machine is empty if it cannot be told.
var machine = sync.OnceValue(func() string {
	boot, err := os.ReadFile("/proc/sys/kernel/random/boot_id")
	namespace, linkErr := os.Readlink("/proc/self/ns/pid")
	if err != nil || linkErr != nil {
		return ""
	}
	return strings.TrimSpace(string(boot)) + "/" + namespace
})

// Ended reports whether a process, or all of a program's process group, is known to be gone.
// Of one on another machine, or in another container, nothing is known.
func Ended(process string) bool {
	where, number, _ := strings.Cut(process, " ")
	id, err := strconv.Atoi(number)
	return err == nil && where != "" && where == machine() && errors.Is(syscall.Kill(id, 0), syscall.ESRCH)
}
