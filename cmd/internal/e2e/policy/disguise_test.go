package policy_test

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

// Each is one person, who tries to be both the asker and the approver.
func TestOnePersonInTwoGuises(t *testing.T) {
	t.Parallel()
	for name, transcript := range map[string]string{
		"a role assigned to oneself again": `
ada> !!role update ops --add bot:auth:role:assign,unassign:ops
lin> !!role assign ops @pal
lin> !!app deploy prod
bot> Request '{id}'…
pal> !!role assign ops pal --for 1h
pal> !!approve {id}
bot(denied)> The asker gave you the right to approve that…`,

		"a role assigned to oneself, after the asker included it": `
ada> !!role create helpers --commands echo
ada> !!role assign helpers @pal
ada> !!role update ops --add bot:auth:role:assign:ops bot:auth:role:update
lin> !!role update helpers --include ops
lin> !!app deploy prod
bot> Request '{id}'…
pal> !!role assign ops pal
pal> !!approve {id}
bot(denied)> The asker gave you the right to approve that…`,

		"a role of one's own, widened with what the asker gave": `
ada> !!role create helpers --grants bot:auth:role:update
ada> !!role assign helpers @pal
ada> !!role update ops --add bot:auth:role:assign:ops
lin> !!role assign ops @pal
lin> !!app deploy prod
bot> Request '{id}'…
pal> !!role update helpers --add ops:main:app:deploy:prod
pal> !!role update helpers --include ops
pal> !!approve {id}
bot(denied)> The asker gave you the right to approve that…`,

		"a new role for oneself, made of what the asker gave": `
ada> !!role create helpers --grants bot:auth:role:create,assign
ada> !!role assign helpers @pal
ada> !!role update ops --add bot:auth:role:assign:ops
lin> !!role assign ops @pal
lin> !!app deploy prod
bot> Request '{id}'…
pal> !!role create mine --grants ops:main:app:deploy:prod
pal> !!role assign mine pal
pal> !!approve {id}
bot(denied)> The asker gave you the right to approve that…`,

		"an identity that was unlinked": `
ada> !!role assign ops &sre
(kim is in &sre)
kim/dm> !!password --new "correct horse battery"
kim> !!account unlink
alt/dm> !!login --name kim --password "correct horse battery"
alt> !!app deploy prod
bot> Request '{id}'…
kim> !!approve {id}
bot(denied)> The asker had a hand in…
kim> !!app deploy prod
bot> Request '{second}'…
alt> !!approve {second}
bot(denied)> The asker had a hand in…`,

		"an identity linked by a password that the asker set": `
ada> !!role assign admin lin
lin/dm> !!user update kim --password "correct horse battery"
lin> !!app deploy prod
bot> Request '{id}'…
alt/dm> !!login --name kim --password "correct horse battery"
alt/dm> !!link
bot/dm> …
     {code}
alt/dm> !!link {code} --confirm
alt> !!approve {id}
bot(denied)> The asker had a hand in…`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := startDeployer(t)
			d.play(transcript)
			d.wantRuns(t, 0)
		})
	}
}

func TestAnUnlinkedIdentityIsNotCrowdedOut(t *testing.T) {
	t.Parallel()
	d := startDeployer(t)
	d.play(`
ada> !!role assign ops &sre
(kim is in &sre)
kim/dm> !!password --new "correct horse battery"
kim> !!account unlink
alt/dm> !!login --name kim --password "correct horse battery"`)
	link := func() string {
		d.Advance(time.Minute)
		return "!!link " + d.Do("alt/dm", "!!link").Output + " --confirm"
	}
	for i := range 99 {
		who := fmt.Sprint("x", i)
		d.Do(who+"/dm", link())
		d.Do(who, "!!account unlink")
	}
	if reply := d.Ask("more/dm", link()); !strings.Contains(reply.Text, "100 different identities at most") {
		t.Error(reply)
	}
	d.Do("x0/dm", link())
	d.play("kim> !!approve " + d.ask(t, "alt", "!!app deploy prod") + "\nbot(denied)> The asker had a hand in…")
	d.wantRuns(t, 0)
}
