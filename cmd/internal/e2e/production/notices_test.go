package production

import (
	"fmt"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/store/postgres/pgtest"
)

// Both replicas can speak in the channel, and race for each notice.
func testBreakGlassIsToldOnce(t *testing.T, server *pgtest.Server) {
	setup := bottest.Setup{Config: "requests: {channel: 'chat/#access'}\n" + onPostgres(server.Database(t)), RealClock: true}
	a, b := bottest.Start(t, setup), bottest.Start(t, setup)
	a.Do("ada", "!!role create oncall")
	a.Do("ada", "!!role create prod --commands echo --break-glass oncall")
	const people = 10
	for i := range people {
		a.Do("ada", fmt.Sprint("!!role assign oncall @p", i))
		a.Do(fmt.Sprint("p", i), "!!role take prod --for 1s --reason INC-1")
	}
	told := func(start string) (count int) {
		for _, n := range append(a.Chat.Notices(), b.Chat.Notices()...) {
			if n.To == "#access" && strings.HasPrefix(n.Text, start) {
				count++
			}
		}
		return count
	}
	bottest.Eventually(t, "every notice", func() bool { return told("Break-glass:") >= people && told("Break-glass is over:") >= people })
	a.Stop()
	b.Stop()
	if got := told("Break-glass"); got != 2*people {
		t.Errorf("%d notices for %d takings", got, people)
	}
}
