package page_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// service returns the start of a link that gives one answer, and the count of what it has been asked.
func service(t *testing.T, answer string) (link string, asked *atomic.Int64) {
	asked = &atomic.Int64{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		asked.Add(1)
		_, _ = io.WriteString(w, `{"answer": "`+answer+`"}`)
	}))
	t.Cleanup(server.Close)
	return "kind: http\nurl: " + server.URL + "\n", asked
}

func TestTheMatrixSaysWhichLinksItHasNotAsked(t *testing.T) {
	t.Parallel()
	b := deployers(t, bottest.API+deploys)
	link, asked := service(t, "deny")
	b.Write("auth.d/50-ticket.yml", link+"permissions: [\"ops:main:db\"]\n")
	b.Write("auth.d/95-guests.yml", link+"permissions: [\"ops:main:list\"]\n")
	b.Write("auth.d/60-note.yml", "kind: rule\npermissions: [\"ops:main:app:deploy:*:prod\"]\nwhen: args.note == nil\nanswer: deny\n")
	b.Write("auth.d/61-web.yml", "kind: rule\npermissions: [\"ops:main:app:deploy:*:staging\"]\nwhen: args.service == \"web\"\nanswer: deny\n")
	b.Restart()
	v := visitAs(t, b, "kim")
	for _, row := range []string{ // release, shipper, admin, member and everyone
		"db drop chain –? ✓? ✓? –? –? ",
		"list sort chain –? ✓ ✓ –? –? ",
		"app deploy api prod approval chain – ✓? ✓? – – ",
		"app deploy api staging approval chain – ✓ ✓ – – ",
		"app deploy web staging approval chain – – ✕ – – ",
	} {
		v.get("/matrix", http.StatusOK, row)
	}
	v.get("/matrix?permission=db+drop", http.StatusOK, "Not asked: 50-ticket")
	v.get("/why?role=shipper&permission=ops:main:app:deploy:api:prod", http.StatusOK, "Not asked: 60-note")
	b.Play("kim> !!role matrix --search drop\nbot> `db drop`: shipper, admin; `50-ticket` may decide otherwise")
	if asked.Load() != 0 {
		t.Errorf("the service was asked %d times", asked.Load())
	}
}

func TestAPageAsksAServiceNoMoreForMoreRolesAndHolders(t *testing.T) {
	t.Parallel()
	b := team(t, "")
	link, asked := service(t, "pass")
	b.Write("auth.d/50-watch.yml", link)
	b.Restart()
	v := visitAs(t, b, "kim")
	questions := func() int64 {
		asked.Store(0)
		v.get("/person?name=lin", http.StatusOK, "Give a role")
		v.get("/role?name=developer", http.StatusOK, "Give it to someone")
		return asked.Load()
	}
	few := questions()
	for i := range 10 {
		b.Do("ada", fmt.Sprint("!!role create r", i))
		b.Do("ada", fmt.Sprint("!!role assign developer @p", i))
	}
	if many := questions(); many != few {
		t.Errorf("%d questions have become %d", few, many)
	}
}
