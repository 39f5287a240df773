package access

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
)

// A scramble makes records at random, from few enough names that they often meet.
type scramble struct{ *rand.Rand }

func (r scramble) one(prefix string, of int) string { return fmt.Sprint(prefix, r.IntN(of)) }

func (r scramble) grant() string {
	return []string{r.one("p", 6), r.one("p", 6) + ":x", "bot:auth:role:assign:" + r.one("role", 9)}[r.IntN(3)]
}

// role includes only roles with a higher number, so that none includes itself.
func (r scramble) role(tx *Tx) *Role {
	n := r.IntN(6)
	role := &Role{ID: fmt.Sprint("r", n), Name: fmt.Sprint("role", n)}
	if old := tx.Role(role.ID); old != nil {
		role = new(*old)
	}
	below := fmt.Sprint("r", n+1+r.IntN(3))
	switch r.IntN(7) {
	case 0:
		role.Includes = []string{below}
	case 1:
		role.Manages = []string{below}
	case 2:
		role.BreakGlass = r.one("r", 8)
	case 3:
		if name := r.one("role", 9); tx.RoleNamed(name) == nil {
			role.Name = name
		}
	case 4:
		role.Deleted = tx.Now
	default:
		role.Grants = []string{r.grant()}
	}
	if other := tx.RoleNamed(role.Name); other != nil && other.ID != role.ID {
		return other
	}
	return role
}

func (r scramble) record(tx *Tx) Record {
	user := r.one("u", 4)
	switch r.IntN(8) {
	case 0:
		if name := r.one("user", 5); tx.UserNamed(name) == nil {
			return &User{ID: user, Name: name, Tie: "login/corp/" + user}
		}
	case 1, 2:
		return &Assignment{Subject: []string{user, r.one("corp/&g", 3)}[r.IntN(2)], Role: r.one("r", 6)}
	case 3:
		return &Block{ID: r.one("b", 2), Binds: []string{user}, Grants: []string{r.grant()}}
	case 4:
		return &Login{ID: r.one("l", 3), User: user, Roles: []string{r.one("r", 6)}, Grants: []string{r.grant()}}
	case 5:
		return &Account{ID: "login/corp/" + user, Groups: []string{r.one("corp/&g", 3)}}
	}
	return r.role(tx)
}

func TestNoAssertionBreaksUnlessItIsAtRisk(t *testing.T) {
	t.Parallel()
	r, now := scramble{rand.New(rand.NewPCG(7, 8))}, time.Unix(1e9, 0).UTC()
	tx := newTx(&State{}, &bot.Caller{}, now)
	tx.Put(&Role{ID: Everyone, Name: Everyone})
	tx.Put(&Role{ID: Member, Name: Member})
	for range 25 {
		tx.Put(&Assertion{User: r.one("user", 5), Permission: r.grant()})
		tx.Put(&Assertion{Role: r.one("role", 9), Permission: r.grant()})
		tx.Put(&Assertion{Group: r.one("corp/&g", 3), Permission: r.grant()})
	}
	broken, spared := 0, 0
	for step := range 1500 {
		tx = newTx(tx.State, &bot.Caller{}, now)
		for range 1 + r.IntN(2) {
			if record := r.record(tx); r.IntN(3) == 0 {
				tx.Delete(record)
			} else {
				tx.Put(record)
			}
		}
		atRisk := tx.assertionsAtRisk()
		for a := range All[*Assertion](tx.State) {
			switch {
			case tx.Meets(a, now) || !tx.Before.Meets(a, now):
			case slices.Contains(atRisk, a):
				broken++
			default:
				t.Fatalf("step %d broke the assertion that %s, which was not checked", step, Statement(a))
			}
		}
		if len(atRisk) < 10 {
			spared++
		}
	}
	if broken < 300 || spared < 300 {
		t.Errorf("too weak a test: %d assertions broke, and %d changes risked few", broken, spared)
	}
}
