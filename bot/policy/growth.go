package policy

import (
	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/config"
)

// maxGrowth is how many more things a file may list than the store has. A few bytes of a file make a record
// of a few thousand in memory, so its size alone would not bound what applying it costs.
const maxGrowth = 750_000

// checkGrowth refuses a file that lists too much that is new. The store's own export never does.
func (a *applier) checkGrowth(file *config.Policy) error {
	listed := sizeOfFile(file)
	if listed <= maxGrowth || listed <= maxGrowth+sizeOfStore(a.Before) {
		return nil
	}
	return bot.Errorf(bot.TooLarge, "That policy has too much that is new: one change adds at most 750,000 users, identities, assignments, grants and the like. "+
		"Apply it in steps, each with more of its users, or move the store by a backup.")
}

func sizeOfFile(file *config.Policy) (size int) {
	for _, r := range file.Roles {
		size += 1 + len(r.Grants) + len(r.Include) + len(r.Manages)
	}
	for _, u := range file.Users {
		size += 1 + len(u.Identities) + len(u.Roles)
	}
	for _, g := range file.Groups {
		size += len(g.Roles)
	}
	for _, b := range file.Blocks {
		size += len(b.Users) + len(b.Identities) + len(b.Grants)
	}
	for _, a := range file.Assertions {
		size += len(a.Can) + len(a.Cannot)
	}
	return size
}

// sizeOfStore counts as sizeOfFile would count an export, or more.
func sizeOfStore(state *access.State) (size int) {
	for r := range access.All[*access.Role](state) {
		size += 1 + len(r.Grants) + len(r.Includes) + len(r.Manages)
	}
	for b := range access.All[*access.Block](state) {
		size += len(b.Binds) + len(b.Grants)
	}
	return size + countOf[*access.User](state) + countOf[*access.Identity](state) + countOf[*access.Assignment](state) + countOf[*access.Assertion](state)
}

func countOf[T access.Record](state *access.State) (count int) {
	for range access.All[T](state) {
		count++
	}
	return count
}
