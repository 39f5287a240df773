package production

import (
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func TestARoleAtTheSizeLimitCanBeDeleted(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	root, made := b.Admin(), 0
	// grants returns a flag with new grants of some length. Each is stored twice, the second time with its giver.
	grants := func(count, length int) string {
		text := " --add"
		for range count {
			made++
			text += fmt.Sprint(" g", made, strings.Repeat("x", length))
		}
		return text
	}
	b.Write("policy.yml", "roles:\n  - name: big\n    grants: ["+strings.Join(strings.Fields(grants(1100, 440))[1:], ", ")+"]\n")
	b.Stop()
	cli(t, b, 0, "policy", "apply", filepath.Join(b.Dir, "policy.yml"))
	b.Restart()
	for _, step := range [][2]int{{30, 440}, {6, 440}, {1, 440}, {1, 60}, {1, 0}} {
		result := bottest.Result{Status: http.StatusOK}
		for result.Status == http.StatusOK {
			result = b.Post(root, "role update big"+grants(step[0], step[1]))
		}
		wantStatus(t, result, http.StatusRequestEntityTooLarge, "larger than 1 MiB")
	}
	wantStatus(t, b.Post(root, "role delete big"), http.StatusOK)
	b.Restart()
	wantStatus(t, b.Post(root, "role get big"), http.StatusNotFound)
}
