package production

import (
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/discordtest"
	"github.com/grantbot/grantbot/store/postgres/pgtest"
)

// startAlertmanager runs the real one with the example's config, and returns the function that fires an alert.
func startAlertmanager(t *testing.T, botURL, token string) (fire func(name, service string)) {
	t.Helper()
	program, dir := bottest.Need(t, "prometheus-alertmanager", "prometheus-alertmanager"), t.TempDir()
	config := strings.NewReplacer("http://127.0.0.1:4000", botURL, "group_interval: 1m", "group_interval: 1s, repeat_interval: 1s")
	bottest.WriteFile(t, filepath.Join(dir, "am.yml"), config.Replace(example(t, "alerts/alertmanager.yml")))
	bottest.WriteFile(t, filepath.Join(dir, "token"), token+"\n")
	socket, err := net.Listen("tcp", "127.0.0.1:0") // it does not say which port it got
	bottest.Must(t, err)
	address := socket.Addr().String()
	bottest.Must(t, socket.Close())
	bottest.Spawn(t, dir, program, "--config.file=am.yml", "--storage.path=data", "--web.listen-address="+address, "--cluster.listen-address=")
	return func(name, service string) {
		alerts := `[{"labels": {"alertname": "` + name + `", "service": "` + service + `"}, "annotations": {"summary": "it is down, @everyone"}}]`
		bottest.Eventually(t, "Alertmanager to take the alert", func() bool {
			result, err := bottest.TryFetch(t, http.MethodPost, "http://"+address+"/api/v2/alerts", "", alerts, "Content-Type", "application/json")
			return err == nil && result.Status == http.StatusOK
		})
	}
}

func TestAnAlertHasAButtonAndSchedulesOutliveTheirReplica(t *testing.T) {
	t.Parallel()
	const ops, lin, sam = discordtest.Ops, discordtest.Lin, discordtest.Sam
	discord := discordtest.New(t)
	_, declared, _ := strings.Cut(strings.Replace(example(t, "alerts/grantbot.yml"), "chat/#ops", "main/"+ops, 1), "controllers:\n")
	config := discord.Config("rate_limit: off") + onPostgres(pgtest.New(t).Database(t)) + `
schedules: [{name: beat, cron: "@every 10s", as: robot, command: beat}]
controllers:
  - {scope: ops, name: clock, commands: [{noun: beat, run: [sh, -c, 'echo "$GRANTBOT_JOB" >> beats']}]}
` + declared
	in := emptyInstall(t, config, nil)
	holder := in.serve()
	discord.AwaitConnected(1)
	standby := in.serve()
	for _, line := range []string{
		"user create robot --service", `role create robots --commands beat "hook call alerts"`, "role assign robots robot",
		"role create oncall --commands app", "role assign oncall <@" + lin + ">", "token create --user robot",
	} {
		discord.Ask(discordtest.Ada, discordtest.General, "!!"+line)
	}
	token := strings.Join(bot.TokensIn(discord.Next(discordtest.DM(discordtest.Ada)).Content), "")
	fire := startAlertmanager(t, standby.URL, token)

	fire("ApiDown", "api")
	alert := discord.Next(ops)
	wantWords(t, alert.Text(), "ApiDown is firing: it is down, @everyone", "Restart runs app restart --service api")
	wantWords(t, discord.Click(sam, alert, "Restart").Next().Text(), "You need ops:main:app:restart:api")
	wantWords(t, discord.Click(lin, alert, "Restart").Next().Text(), "Restarted api.")

	beats := func() []string {
		data, _ := os.ReadFile(filepath.Join(in.dir, "beats")) // none is none
		return strings.Fields(string(data))
	}
	holder.Stop(os.Kill)
	before := len(beats())
	bottest.Eventually(t, "the other replica to connect", func() bool { return discord.Count("identify") > 1 })
	discord.AwaitConnected(1)
	wantWords(t, discord.Click(lin, alert, "Restart").Next().Text(), "Restarted api.")
	bottest.Eventually(t, "the schedule to go on", func() bool { return len(beats()) > before })
	trail := discord.Ask(discordtest.Ada, discordtest.General, "!!audit list --commands beat").Text()
	if strings.Contains(trail, "missed") || strings.Contains(trail, "overlapped") {
		t.Errorf("a run was left out:\n%s", trail)
	}
	// Alertmanager has sent the alert again each second since.
	for _, m := range discord.Unread(ops) {
		if strings.Contains(m.Text(), "is firing") {
			t.Errorf("it was posted again: %s", m.Content)
		}
	}
}
