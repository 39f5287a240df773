package app

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// unmapStartupPages takes the pages of the program's own file out of its memory. Starting touches most of them, for
// libraries that a bot may never use again. Those that it does use come back from the system's cache.
func unmapStartupPages() {
	program, err := os.Executable()
	if err != nil {
		return
	}
	smaps, _ := os.ReadFile("/proc/self/smaps") // without it, none is found
	for _, m := range mappingsOf(program, string(smaps)) {
		if m.isAsInFile() {
			_, _, _ = unix.Syscall(unix.SYS_MADVISE, m.start, m.end-m.start, unix.MADV_DONTNEED) // if it is refused, the pages stay
		}
	}
}

// A mapping is a part of a file in this process's memory.
type mapping struct {
	start, end uintptr
	mode       string
	details    []string // such as "Rss: 4 kB"
}

// isAsInFile reports whether all of a mapping can be read again from its file. A loader or a debugger may have written even to a read-only one.
func (m mapping) isAsInFile() bool {
	return !strings.Contains(m.mode, "w") && slices.Contains(m.details, "Anonymous: 0 kB") && slices.Contains(m.details, "Swap: 0 kB")
}

func mappingsOf(file, smaps string) (found []mapping) {
	inFile := false
	for line := range strings.Lines(smaps) {
		var m mapping
		_, err := fmt.Sscanf(line, "%x-%x %s", &m.start, &m.end, &m.mode)
		switch {
		case err == nil:
			inFile = strings.HasSuffix(line, " "+file+"\n")
			if inFile {
				found = append(found, m)
			}
		case inFile:
			last := &found[len(found)-1]
			last.details = append(last.details, strings.Join(strings.Fields(line), " "))
		}
	}
	return found
}
