package page_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func TestAnAuditorReadsThePage(t *testing.T) {
	t.Parallel()
	b := team(t, "")
	for _, who := range []string{"@sam", "@joy"} {
		b.Do("kim", "!!role assign oncall "+who)
	}
	id := bottest.Field[string](t, b.Do("sam", "!!db restore").Data, "id")
	b.Do("ada", "!!role assign oncall @max")
	b.Do("joy", "!!approve "+id)
	b.Do("max", "!!approve "+id)
	b.Do("sam", "!!request get "+id+" --wait 1m")
	for range 3 {
		b.Ask("lin", "!!app deploy prod")
	}

	v := visitAs(t, b, "kim")
	for _, want := range []string{"Approved by joy and max.", "Approve that sam runs db restore, by the role oncall from kim.", "request " + id + " held"} {
		v.get("/audit?permission=ops:main:db", http.StatusOK, want)
	}
	v.get("/audit?user=lin&type=refusal", http.StatusOK, "Repeats: 2, up to 2030-01-01 09:00:00 UTC.")
	if text := v.get("/audit?user=joy&role=oncall&until=today", http.StatusOK, "joy gains oncall."); strings.Contains(text, "max gains") {
		t.Errorf("the filter lets others through: %s", text)
	}
	v.get("/audit?role=oncall&until=yesterday", http.StatusOK, "Nothing in the audit trail matches.")
}

func TestThePageShowsNamesAsText(t *testing.T) {
	t.Parallel()
	b := team(t, "")
	b.Do("kim", "!!role assign oncall &sre --in #ops")
	b.Do("kim", "!!role assign oncall @kim --in #ops")
	bottest.Must(t, b.Chat.Host().Engine.Remember(t.Context(), []access.Sighting{
		{ID: "chat/kim", Name: "@<b>Kim</b>"}, {ID: "chat/&sre", Name: "@<i>On call"}, {ID: "chat/#ops", Name: "#pager"}, {ID: "chat/#general", Name: "#lobby"},
	}...))
	v := visitAs(t, b, "kim")
	for _, want := range []string{"· @<b>Kim</b> on chat · in #lobby", "the group @<i>On call gains oncall in #pager."} {
		v.get("/audit?role=oncall", http.StatusOK, want)
	}
	v.get("/", http.StatusOK, "In #pager")
	v.get("/", http.StatusOK, "@<b>Kim</b> on chat")
}

// Each deploy leaves changes that concern its asker. They must not bury the one that gave the role.
func TestWhoGaveARoleShowsAmongManyRequests(t *testing.T) {
	t.Parallel()
	b := deployers(t, bottest.API+deploys)
	b.Do("kim", "!!role assign release &leads")
	for range 3 {
		b.Play(`
			lin> !!app deploy api prod
			bot> Request ` + "`{id}`" + `…
			joy> !!request deny {id}
			lin> !!token create
		`)
	}
	b.Do("lin", "!!app deploy api staging")
	v := visitAs(t, b, "kim")
	v.get("/audit?search=deploy+staging", http.StatusOK, "Who gave roles to lin")
	lacks(t, v.get(v.link("receiver=lin"), http.StatusOK, "lin gains shipper."), "app deploy", "token")
	lacks(t, v.get(v.link("to groups"), http.StatusOK, "kim role assign --name release --who chat/&leads"), "shipper", "joy")
}
