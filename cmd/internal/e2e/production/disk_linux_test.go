package production

import (
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// onSmallDisk moves a bot to a new data folder in memory. It returns the function that leaves so many MiB free there.
func onSmallDisk(t *testing.T, b *bottest.Bot) (leave func(mib uint64)) {
	t.Helper()
	b.Stop()
	data := filepath.Join(b.Dir, "data")
	if err := syscall.Mount("tmpfs", data, "tmpfs", 0, "size=140m,mode=700"); err != nil {
		t.Skip("this test needs the right to mount a tmpfs:", err)
	}
	t.Cleanup(func() {
		b.Stop()
		bottest.Must(t, syscall.Unmount(data, syscall.MNT_DETACH))
	})
	b.Restart()
	return func(mib uint64) {
		filler, err := os.Create(filepath.Join(data, "filler"))
		bottest.Must(t, err)
		var disk syscall.Statfs_t
		bottest.Must(t, syscall.Statfs(data, &disk))
		excess := int64(disk.Bavail*uint64(disk.Bsize) - mib<<20)
		bottest.Must(t, errors.Join(syscall.Fallocate(int(filler.Fd()), 0, 0, excess), filler.Close()))
	}
}

func TestAccessCanBeTakenAwayOnAFullDisk(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	leave := onSmallDisk(t, b)
	root := populate(b)
	leaked := b.Token("lin", "")

	b.Stop()
	leave(100)
	b.Restart()
	wantStatus(t, b.Post(root, "user create kim"), http.StatusServiceUnavailable, "nearly full")
	wantStatus(t, get(t, b.URL("api")+"/readyz", ""), http.StatusServiceUnavailable, "nearly full")
	b.Do("ada", "!!role unassign talker lin")

	leave(0)
	b.Do("ada", "!!token delete --all --user lin")
	b.Do("ada", "!!block create @mallory")
	b.Do("ada", "!!role delete talker")
	b.Do("lin", "!!logout")
	b.Do("ada", "!!user delete lin")
	wantStatus(t, b.Post(root, "block delete chat/mallory"), http.StatusServiceUnavailable, "nearly full")
	wantStatus(t, b.Post(leaked, "whoami"), http.StatusUnauthorized)

	leave(130)
	b.Restart()
	wantStatus(t, b.Post(leaked, "whoami"), http.StatusUnauthorized)
	wantWords(t, b.Do("ada", "!!block list").Text, "mallory")
}
