package badger

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// pageOutTables gives back the memory of a folder's mapped tables, if the process has more than limit bytes of files resident.
// That is only advice, which changes no byte at any address, so it does no harm if Badger has unmapped a table meanwhile.
func pageOutTables(dir string, limit int) {
	if residentFileBytes() <= limit {
		return
	}
	for _, table := range mappedTables(dir) {
		_, _, _ = unix.Syscall(unix.SYS_MADVISE, table.start, table.end-table.start, unix.MADV_PAGEOUT) // Linux before 5.4 refuses, and the pages stay
	}
}

// residentFileBytes is 0 where there is no /proc.
func residentFileBytes() int {
	var size, resident, ofFiles int
	if pages, err := os.ReadFile("/proc/self/statm"); err == nil {
		_, _ = fmt.Sscan(string(pages), &size, &resident, &ofFiles) // they are numbers
	}
	return ofFiles * os.Getpagesize()
}

type addresses struct{ start, end uintptr }

func mappedTables(dir string) (tables []addresses) {
	dir, err := filepath.Abs(dir)
	if err == nil {
		dir, err = filepath.EvalSymlinks(dir)
	}
	if err != nil {
		return nil
	}
	maps, _ := os.ReadFile("/proc/self/maps") // without it, none is found
	for line := range strings.Lines(string(maps)) {
		if !strings.HasSuffix(line, ".sst\n") || !strings.Contains(line, " "+dir+"/") {
			continue
		}
		var table addresses
		if _, err := fmt.Sscanf(line, "%x-%x", &table.start, &table.end); err == nil {
			tables = append(tables, table)
		}
	}
	return tables
}
