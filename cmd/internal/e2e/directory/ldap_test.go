package directory_test

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func login(b *bottest.Bot, uid, name, password string) bot.Reply {
	return b.Run(uid+"/dm", bot.Command{Noun: "session", Verb: "create", Args: bot.Args{"via": {"corp"}, "name": {name}, "password": {password}}})
}

func TestLDAPLoginIsBySearchAndBind(t *testing.T) {
	t.Parallel()
	s := startSlapd(t)
	b := team(t, s.config(s.plain)) // StartTLS
	b.Do("ada", "!!user create bob")
	s.addPerson("cn=twin one", "twin")
	s.addPerson("cn=twin two", "twin")
	for _, try := range [][2]string{{"alice", "wrong"}, {"al*", "alice-pw"}, {"alice)(uid=*", "alice-pw"}, {"nobody", "x"}, {"twin", "twin-pw"}, {"alice", ""}} {
		if reply := login(b, "lin", try[0], try[1]); reply.Error != bot.Unauthenticated && reply.Error != bot.Invalid {
			t.Errorf("%q: %s", try, reply)
		}
	}
	wants(t, login(b, "lin", "ALICE", "alice-pw").Text, "logged in as alice ")
	wants(t, b.Do("kim/dm", "!!login --name alice --password alice-pw").Text, "logged in as alice ")
	wants(t, login(b, "sam", "bob", "bob-pw").Text, "logged in as bob-2")

	// Tries are counted for the entry, however its name is spelt.
	for i := range 10 {
		login(b, "guesser", []string{"carol", "ｃａｒｏｌ", "cＡrol"}[i%3], "wrong")
	}
	if reply := login(b, "guesser", "ｃarol", "carol-pw"); reply.Error != bot.Limited {
		t.Errorf("an eleventh try got: %s", reply)
	}
	if strings.Contains(b.Log.String()+string(b.Do("ada", "!!audit list").Data), "-pw") {
		t.Error("a password reached the log or the audit trail")
	}
}

func TestLDAPGroupsAreNestedAndKnownByID(t *testing.T) {
	s, b := corp(t, "alice", "bob", "carol")
	s.set("cn=ops", "member", dn("uid=alice"), dn(carol), dn("cn=staff")) // a circle
	b.Do("ada", "!!directory sync corp")
	wants(t, b.Do("ada", "!!directory get corp").Text, "`corp/&dev`: no roles, for alice\n", "`corp/&staff`: no roles, for alice, bob, carol")
	s.set("cn=ops", "member", dn("uid=alice"), dn(carol))
	wants(t, b.Do("ada", "!!role assign deployer corp/&OPS").Text, "the group `corp/&ops`")
	wants(t, b.Ask("ada", "!!role assign deployer corp/&opps").Text, "has no group `opps`")
	wants(t, b.Ask("bob", "!!why app deploy --user corp/&opps").Text, "You need")

	s.rename("cn=ops", "cn=Site Ops")
	s.addGroup("cn=ops", "uid=bob")
	s.rename("uid=alice", "uid=alicia")
	s.set("cn=Site Ops", "member", dn("uid=alicia"))
	b.Advance(5 * time.Minute)
	bottest.Eventually(t, "the sync that is due", func() bool { return b.Ask("carol", "!!app deploy").Error != "" })
	deploys(t, b, "alice", true)
	deploys(t, b, "bob", false)
	wants(t, b.Do("alice", "!!why app deploy").Text, "Group `corp/&Site Ops` → deployer")

	s.add("ou=berlin", "objectClass", "organizationalUnit")
	s.addGroup("cn=ops,ou=berlin", carol)
	b.Do("ada", "!!directory sync corp")
	wants(t, b.Ask("ada", "!!role assign deployer corp/&ops").Text, "has 2 groups named `ops`")
	wants(t, apply(b, "groups: [{id: corp/&ops, roles: deployer}]", "off").Text, "has 2 groups named `ops`")
	wants(t, apply(b, export(b), "on").Text, "Nothing to change.")
	b.Do("ada", `!!role unassign deployer "corp/&site ops"`)
	deploys(t, b, "alice", false)
}

func TestAPolicyCanNameGroupsBeforeTheFirstSync(t *testing.T) {
	t.Parallel()
	s := startSlapd(t)
	b := team(t, strings.Replace(s.config(s.tls), "reader-pw", "wrong", 1))
	wants(t, apply(b, "groups: [{id: corp/&OPS, roles: deployer}]", "off").Text, "Made 1 change.")
	wants(t, b.Ask("ada", "!!directory sync corp").Text, "does not take the bot's bind_dn and bind_password")
	b.Write("grantbot.yml", s.config(s.tls))
	b.Restart()
	b.Do("ada", "!!directory sync corp")
	enrol(t, b, "alice")
	deploys(t, b, "alice", true)
}

func TestActiveDirectorysIDsAndFlags(t *testing.T) {
	s, b := corp(t)
	s.add("cn=Dana Smith", "objectClass", "person", "objectClass", "extensibleObject", "sn", "Smith", "sAMAccountName", "dana", "userPassword", "dana-pw",
		"objectGUID", "\x00\x2a\x28\x5c\xff\x80\x29\x01\x02\x03\x04\x05\x06\x07\x08\x09", "userAccountControl", "512", "accountExpires", "9223372036854775807")
	enrol(t, b, "dana")
	b.Do("ada", "!!role assign admin dana")
	wants(t, b.Do("dana", "!!whoami").Text, "login/corp/5c282a00-80ff-0129-0203-040506070809")
	for _, change := range [][4]string{{"userAccountControl", "514", "66048", "disabled"}, {"accountExpires", "132000000000000000", "0", "expired"}} {
		token := b.Token("dana", "")
		s.set("cn=Dana Smith", change[0], change[1])
		wants(t, login(b, "other", "dana", "dana-pw").Text, "do not match")
		b.Do("ada", "!!directory sync corp")
		deploys(t, b, "dana", false)
		wants(t, b.Do("ada", "!!audit list --user dana").Text, "Disable dana: `"+change[3]+" in corp`.")
		s.set("cn=Dana Smith", change[0], change[2])
		b.Do("ada", "!!directory sync corp")
		deploys(t, b, "dana", true)
		if b.Post(token, "whoami").OK {
			t.Error("a token came back")
		}
	}
}

func TestAPartialOrFailedListingTakesNothing(t *testing.T) {
	s, b := corp(t, "alice", "bob")
	b.Play("ada> !!role assign deployer corp/&ops\nada> !!role assign deployer bob")
	for i := range 12 {
		s.addGroup(fmt.Sprint("cn=extra", i), "cn=reader")
	}
	s.set("cn=ops", "member", dn(carol))
	s.delete("uid=bob")
	wants(t, b.Ask("ada", "!!directory sync corp").Text, "gave only a part of a list")
	s.Stop(os.Kill)
	wants(t, b.Ask("ada", "!!directory sync corp").Text, "refused the connection")
	b.Advance(time.Hour)
	deploys(t, b, "alice", true)
	wants(t, b.Do("ada", "!!directory list").Text, "Its groups count until 2030-01-01 11:00 UTC.")
	b.Advance(time.Hour + time.Minute)
	deploys(t, b, "alice", false)
	deploys(t, b, "bob", true)
}

func TestAListingWithNoMembersTakesNothing(t *testing.T) {
	s, b := corp(t, "alice", "bob")
	b.Do("ada", "!!role assign deployer corp/&staff")
	s.set("cn=ops", "member", dn("cn=reader"))
	s.set("cn=staff", "member", dn("cn=reader"))
	s.set("cn=dev", "memberUid", "nobody")
	wants(t, b.Ask("ada", "!!directory sync corp").Text, "nobody in any group")
	deploys(t, b, "bob", true)
	b.Do("ada", "!!directory sync corp --force")
	deploys(t, b, "bob", false)
}

func TestASyncThatWouldDisableManyHalts(t *testing.T) {
	s, b := corp(t, "alice", "bob", "carol")
	s.addPerson("cn=ada", "ada")
	enrol(t, b, "ada")
	b.Play("ada> !!role assign admin carol\nada> !!role assign deployer corp/&staff\nada> !!role create syncer --commands directory\nada> !!role assign syncer @kim")
	for _, rdn := range []string{"uid=alice", "uid=bob", "cn=ada"} {
		s.delete(rdn)
	}
	b.Advance(5 * time.Minute)
	for _, admin := range []string{"@ada", "@carol"} {
		notice := b.Notice(admin).Text
		if strings.Contains(notice, "gave you") {
			notice = b.Notice(admin).Text
		}
		wants(t, notice, "halted, and changed nothing: it would disable 3 of 4 people (ada, alice, bob)")
	}
	deploys(t, b, "bob", true)
	wants(t, b.Do("ada", "!!audit list").Text, "`sync halted`")
	wants(t, b.Ask("kim", "!!directory sync corp").Text, "halted")
	wants(t, b.Ask("kim", "!!directory sync corp --force").Text, "You need to hold `*`")

	b.Do("ada", "!!login")
	wants(t, b.Do("carol", "!!directory sync corp --force").Text, "3 users disabled")
	deploys(t, b, "bob", false)
	deploys(t, b, "ada", true) // an owner, whose user is disabled

	// Someone new with a leaver's name is someone new.
	s.addPerson("uid=bob", "bob", "cn", "bob")
	wants(t, login(b, "new", "bob", "bob-pw").Text, "logged in as bob-2")
}
