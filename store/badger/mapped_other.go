//go:build !linux

package badger

func pageOutTables(string, int) {}
