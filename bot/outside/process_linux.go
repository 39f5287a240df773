package outside

import (
	"bytes"
	"os"
	"strconv"
	"strings"
	"sync"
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
	return err == nil && where != "" && where == machine() && isGone(id)
}

// onlyZombies reports whether all that is left of a process, or of a group, waits to be reaped.
// In a container with no init, that wait has no end.
func onlyZombies(id int) bool {
	if id > 0 {
		_, zombie := inspect(strconv.Itoa(id))
		return zombie
	}
	// A process that forks and exits during one look hides its child from that look.
	first := zombiesOf(-id)
	return first > 0 && zombiesOf(-id) == first
}

// zombiesOf counts the zombies of a group. It returns 0 if any member is alive.
func zombiesOf(group int) (count int) {
	wanted := strconv.Itoa(group)
	if in, zombie := inspect(wanted); in == wanted && !zombie { // the leader, which saves looking at the rest
		return 0
	}
	processes, _ := os.ReadDir("/proc")
	for _, process := range processes {
		switch in, zombie := inspect(process.Name()); {
		case in != wanted:
		case !zombie:
			return 0
		default:
			count++
		}
	}
	return count
}

// inspect returns a process's group, or "" if there is no such process. One that still has threads is no zombie.
func inspect(pid string) (group string, zombie bool) {
	if pid[0] > '9' {
		return "", false
	}
	stat, _ := os.ReadFile("/proc/" + pid + "/stat")
	fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:])) // its name comes first, and may hold anything
	const stateField, groupField, threadsField = 0, 2, 17
	if len(fields) <= threadsField {
		return "", false
	}
	return fields[groupField], fields[stateField] == "Z" && (fields[threadsField] == "1" || fields[threadsField] == "0")
}
