package policy_test

import "testing"

// Each is one person, who tries to be both the asker and the approver.
func TestOnePersonInTwoGuises(t *testing.T) {
	t.Parallel()
	for name, transcript := range map[string]string{
		"a role assigned to oneself again": `
ada> !!role update ops --add bot:auth:role:assign:ops
lin> !!role assign ops @pal
lin> !!app deploy prod
bot> Request '{id}'…
pal> !!role assign ops pal --for 1h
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
