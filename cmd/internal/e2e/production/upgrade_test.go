package production

import (
	"errors"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/store"
	"github.com/grantbot/grantbot/store/badger"
	"github.com/grantbot/grantbot/store/postgres/pgtest"
)

// An upgrade is an install that the released program has been using.
type upgrade struct {
	*testing.T
	old, current *install
}

// TestUpgrade starts each story with the released program itself.
func TestUpgrade(t *testing.T) {
	t.Parallel()
	released, server := bottest.BuildReleased(t), pgtest.New(t)
	stories := map[string]func(upgrade){
		"grants": testUpgradeAddsGrants, "cannot": testUpgradeKeepsACannot, "undo": testUndoAcrossAnUpgrade,
		"reading": testReadingDoesNotUpgrade, "restore": testRestoreUpgrades, "trail": testOldEntriesAreFound,
	}
	play := func(name string, config func(*testing.T) string, story func(upgrade)) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			current := emptyInstall(t, bottest.API+config(t), nil)
			old := &install{t: t, dir: current.dir, program: released}
			old.root = old.admin("root")
			current.root = old.root
			story(upgrade{t, old, current})
		})
	}
	postgres := func(t *testing.T) string { return onPostgres(server.Database(t)) }
	for name, story := range stories {
		play(name+" on Badger", func(*testing.T) string { return signed }, story)
		play(name+" on PostgreSQL", postgres, story)
	}
	play("rolling", postgres, testRollingUpgrade)
}

// run runs the program to its end, which must be a success, and returns all that it wrote.
func (in *install) run(stdin string, args ...string) string {
	in.t.Helper()
	status, out, errs := bottest.Exec(in.t, in.dir, stdin, in.program, args...)
	if status != 0 {
		in.t.Fatalf("%q %v ended with %d:\n%s%s", stdin, args, status, out, errs)
	}
	return out + errs
}

func wantNoWords(t testing.TB, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if strings.Contains(text, word) {
			t.Fatalf("%q is in:\n%.4000s", word, text)
		}
	}
}

func testUpgradeAddsGrants(u upgrade) {
	wantWords(u, u.current.run("role get everyone"), "bot:run:job:list,get,log,cancel", "bot:run:lock:list", "bot:run:role:take")
	u.current.run("role update everyone --remove bot:run:lock:list")
	wantNoWords(u, u.current.run("role get everyone"), "bot:run:lock:list")
	if trail := u.current.run("audit list"); strings.Count(trail, "upgrade from format 1") != 1 {
		u.Errorf("the trail must have the upgrade once:\n%s", trail)
	}
	status, _, errs := bottest.Exec(u, u.old.dir, "whoami", u.old.program)
	if status == 0 || !strings.Contains(errs, "newer grantbot") {
		u.Errorf("the released program ended with %d on the upgraded store: %s", status, errs)
	}
}

func testUpgradeKeepsACannot(u upgrade) {
	u.old.run("user create lin")
	u.old.run("assertions:\n  - {user: lin, cannot: ['bot:run:role']}\n", "policy", "apply", "-")
	wantWords(u, u.current.run("whoami"), "left a grant out", "bot:run:role:take", "assertion")
	everyone := u.current.run("role get everyone")
	wantWords(u, everyone, "bot:run:lock:list")
	wantNoWords(u, everyone, "bot:run:role:take")
}

func testUndoAcrossAnUpgrade(u upgrade) {
	var grants []string
	for i := range 100 {
		grants = append(grants, fmt.Sprint("app:", i))
	}
	u.old.run("role create large --grants " + strings.Join(grants, " ") + "\nrole update large --add app:old\n")
	u.old.run("role update everyone --commands echo")
	u.current.run("undo")
	everyone := u.current.run("role get everyone")
	wantWords(u, everyone, "bot:run:lock:list")
	wantNoWords(u, everyone, "echo")

	// The old entry has the large role whole, and the new one has not.
	u.current.run("role update large --remove app:7")
	wantWords(u, u.current.run("undo"), "add `app:7`")
	wantWords(u, u.current.run("undo"), "remove `app:old`")
}

// Entries of format 1 have no index of receivers or roles.
func testOldEntriesAreFound(u upgrade) {
	u.old.run("user create sam\nuser create lin\nrole create dev\nrole create ops\nrole assign dev sam\nrole assign ops sam\nrole assign dev lin\n")
	u.old.run("users: [{name: lin, roles: [ops]}]\n", "policy", "apply", "-")
	u.current.run("role unassign dev sam")

	bySam := u.current.run("audit list --user sam")
	wantWords(u, bySam, "user create --name sam", "role assign --name dev --who sam", "role assign --name ops --who sam", "sam loses dev")
	wantNoWords(u, bySam, "--who lin")
	byDev := u.current.run("audit list --role dev")
	wantWords(u, byDev, "role create --name dev", "role assign --name dev --who sam", "role assign --name dev --who lin", "sam loses dev")
	wantNoWords(u, byDev, "--name ops")
	byBoth := u.current.run("audit list --user lin --role ops")
	wantWords(u, byBoth, "policy apply")
	wantNoWords(u, byBoth, "role assign")
	byPermission := u.current.run("audit list --permission bot:auth:role:assign,unassign:dev")
	wantWords(u, byPermission, "role assign --name dev --who sam", "role assign --name dev --who lin", "sam loses dev")
	wantNoWords(u, byPermission, "--name ops")

	u.current.run("user delete sam\nuser create sam\nrole delete ops\n")
	wantWords(u, u.current.run("audit list --user sam --role ops"), "role assign --name ops --who sam")
	wantWords(u, u.current.run("audit list --role ops"), "role create --name ops")
}

func testReadingDoesNotUpgrade(u upgrade) {
	u.current.run("", "backup", "bot.backup")
	exported := u.current.run("", "policy", "export")
	wantWords(u, exported, "root", "bot:run:lock:list")
	wantWords(u, u.current.run("roles: [{name: new}]\n", "policy", "diff", "-"), "new")
	wantWords(u, u.old.run("user get root"), "admin")

	// The released program can still restore that backup, so it is a way back.
	back := emptyInstall(u, signed, nil)
	back.program = u.old.program
	back.run("", "restore", filepath.Join(u.old.dir, "bot.backup"))
	wantWords(u, back.run("user get root"), "admin")
}

func testRestoreUpgrades(u upgrade) {
	u.old.run("", "backup", "bot.backup")
	fresh := emptyInstall(u, signed, nil)
	wantWords(u, fresh.run("", "restore", filepath.Join(u.old.dir, "bot.backup")), "from format 1 to format 2")
	wantWords(u, fresh.run("role get everyone"), "bot:run:lock:list")
	wantWords(u, fresh.run("audit list --permission bot:auth:role:assign:admin"), "role assign --name admin --who root")
}

// An old replica never writes a row again, and stops deciding within seconds, so it cannot miss a revocation for long.
func testRollingUpgrade(u upgrade) {
	old := u.old.serve()
	old.do("role create before")
	current := u.current.serve()
	current.do("role get before")
	wantStatus(u, old.try(old.root, "role create during"), http.StatusServiceUnavailable)
	bottest.Eventually(u, "the old replica to stop deciding", func() bool {
		return old.try(old.root, "whoami").Status == http.StatusServiceUnavailable
	})
	wantStatus(u, get(u, old.URL+"/readyz", ""), http.StatusServiceUnavailable)
	wantStatus(u, current.try(current.root, "role get during"), http.StatusNotFound)
}

func TestAnUnknownKindOfRecordIsKept(t *testing.T) {
	t.Parallel()
	in := newInstall(t, signed, nil)
	s, err := badger.Open(filepath.Join(in.dir, "grantbot-data", "store"))
	bottest.Must(t, err)
	revision, err := s.Read(t.Context(), 0, func(store.Row) error { return nil })
	bottest.Must(t, err)
	_, err = s.Update(t.Context(), revision, func([]store.Row) (store.Batch, error) {
		return store.Batch{Rows: []store.Row{{Kind: "gadget", ID: "1", Value: []byte(`{"from":"later"}`)}}}, nil
	})
	bottest.Must(t, errors.Join(err, s.Close()))

	wantWords(t, in.run("role create talker"), "gadget")
	in.run("", "backup", "first.backup")
	copied := emptyInstall(t, signed, nil)
	copied.run("", "restore", filepath.Join(in.dir, "first.backup"))
	copied.run("", "backup", "second.backup")
	wantWords(t, string(unzip(t, filepath.Join(copied.dir, "second.backup"))), `"gadget"`, `"later"`)
}

func TestAnOlderPolicyStillPassesOnANewInstall(t *testing.T) {
	t.Parallel()
	const policy = "assertions: [{role: everyone, cannot: ['bot:*:role']}]\n"
	in := emptyInstall(t, signed, nil)
	wantWords(t, in.run(policy, "policy", "test", "-"), "passes")
	wantWords(t, in.run(policy, "policy", "apply", "-"), "Left out of everyone", "bot:run:role:take")
	wantWords(t, in.run("role get everyone"), "bot:run:lock:list")
}
