package chatkit

import (
	"cmp"
	"testing"
	"time"
)

func TestWaitsDoubleToTheirLimit(t *testing.T) {
	retry := Retry{First: 500 * time.Millisecond, Longest: 2 * time.Minute}
	for failures, most := range map[int]time.Duration{1: retry.First, 2: time.Second, 5: 8 * time.Second, 9: retry.Longest, 1000: retry.Longest} {
		if wait := retry.wait(failures); wait > most || wait < most*3/4 {
			t.Errorf("after %d failures it waits %s, want a little under %s", failures, wait, most)
		}
	}
}

func TestCutAddress(t *testing.T) {
	isBot := func(name string) bool { return name == "bot" || name == "<@1>" }
	for text, want := range map[string]string{
		"bot: help": "help", " @bot,help": "help", "<@1>help": "help", "\u200b<@1>: help": "help",
		"bot help": "", "bottle: help": "", "<@2> help": "", "ask bot: help": "",
	} {
		rest, found := CutAddress(text, isBot)
		if found != (want != "") || rest != cmp.Or(want, text) {
			t.Errorf("%q gives %q, %t", text, rest, found)
		}
	}
}
