package app

import (
	"slices"
	"testing"
)

func TestOnlyWhatTheProgramsFileStillHasIsUnmapped(t *testing.T) {
	const clean = "Rss:     12 kB\nAnonymous:      0 kB\nSwap:    0 kB\n"
	const smaps = "1000-2000 r-xp 00000000 fe:00 7     /my bin/bot\n" + clean +
		"2000-3000 r--p 00001000 fe:00 7     /my bin/bot\nAnonymous:      4 kB\nSwap:    0 kB\n" +
		"3000-4000 r--p 00002000 fe:00 7     /my bin/bot\nAnonymous:      0 kB\nSwap:    4 kB\n" +
		"4000-5000 r--p 00000000 00:00 0 \n" + clean +
		"5000-6000 rw-p 00003000 fe:00 7     /my bin/bot\n" + clean +
		"6000-7000 r--p 00000000 fe:00 8     /other/my bin/bot\n" + clean +
		"7000-a000 r--p 00004000 fe:00 7     /my bin/bot\n" + clean
	var got [][2]uintptr
	for _, m := range mappingsOf("/my bin/bot", smaps) {
		if m.isAsInFile() {
			got = append(got, [2]uintptr{m.start, m.end})
		}
	}
	if want := [][2]uintptr{{0x1000, 0x2000}, {0x7000, 0xa000}}; !slices.Equal(got, want) {
		t.Errorf("got %x, want %x", got, want)
	}
}
