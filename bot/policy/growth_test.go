package policy

import (
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/config"
)

func TestAFileMayListOnlySoMuchMoreThanTheStoreHas(t *testing.T) {
	t.Parallel()
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	state, err := Trial("f", `
roles: [{name: a, grants: [x, y]}, {name: b, include: a, manages: a}]
users: [{name: lin, identities: [c/1, c/2], roles: [a, b]}]
groups: [{id: "c/&g", roles: a}]
blocks: [{users: lin, grants: [z]}]
assertions: [{role: a, can: x, cannot: z}]`, nil, now)
	if err != nil {
		t.Fatal(err)
	}
	file, err := Parse("export", Export(state, now))
	if err != nil || sizeOfFile(file) != sizeOfStore(state) {
		t.Fatalf("an export counts as %d, and its store as %d: %v", sizeOfFile(file), sizeOfStore(state), err)
	}

	tx := access.Scratch(now)
	file = &config.Policy{Users: []config.PolicyUser{{Name: "lin", Identities: make([]string, maxGrowth+sizeOfStore(tx.Before))}}}
	if _, err := Apply(tx, file, Options{}); err == nil || bot.AsError(err).Kind != bot.TooLarge {
		t.Fatalf("got %v", err)
	}
}
