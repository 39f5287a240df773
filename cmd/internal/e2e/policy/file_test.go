package policy_test

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// command runs a policy command with a file's text, as a speaker in a direct message.
func command(b *bottest.Bot, speaker, verb, text string, flags ...string) bot.Reply {
	args := bot.Args{"policy": {text}}
	for _, flag := range flags {
		args[flag] = []string{"true"}
	}
	return b.Run(speaker+"/dm", bot.Command{Noun: "policy", Verb: verb, Args: args})
}

func export(t *testing.T, b *bottest.Bot) string {
	t.Helper()
	return bottest.Field[string](t, b.Do("ada", "!!policy export").Data, "policy")
}

// want checks a reply's kind, and that it says each thing.
func want(t *testing.T, reply bot.Reply, kind bot.Kind, says ...string) {
	t.Helper()
	if reply.Error != kind {
		t.Fatalf("got (%s) %s\nwant the kind %q", reply.Error, reply, kind)
	}
	for _, text := range says {
		if !strings.Contains(reply.String(), text) {
			t.Fatalf("got %s\nwant it to say: %s", reply, text)
		}
	}
}

const team = `# A grantbot policy. ` + "`grantbot policy diff FILE`" + ` shows what applying it would change.

roles:
  - name: admin
    grants:
      - "*"
  - name: dev
    grants:
      - bot:util:echo:run
    joinable: true
  - name: everyone
    grants:
      - bot:auth:session
      - "slack,args:*:text"
  - name: lead
    manages:
      - ops
  - name: member
  - name: ops
    grants:
      - ops:main:app
    include:
      - dev
    requestable: true

users:
  - name: kim
    identities:
      - chat/kim
      - net/kim
    roles:
      - lead
  - name: Lin
    identities:
      - chat/lin
    roles:
      - dev
      - {role: ops, in: "chat/#ops", until: "2030-01-01T11:00:00Z"}
  - name: "null"
    authenticator: forum
    account: login/forum-7

groups:
  - id: "chat/&sre"
    roles:
      - ops

blocks:
  - users:
      - kim
    identities:
      - chat/kim
      - net/kim
    grants:
      - ops:main:app:wipe
    reason: "never again: #7"

assertions:
  - role: dev
    cannot:
      - ops
  - user: gone
    absent: true
    cannot:
      - ops
  - user: kim
    can:
      - ops:main:app:deploy
    cannot:
      - ops:main:app:wipe
`

func TestFileFillsAnEmptyStore(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	empty := export(t, b)
	want(t, command(b, "ada", "test", team), "", "passes its 4 assertions")
	want(t, command(b, "ada", "apply", team, "dry-run"), "", "Make the role ops", "Lin would gain", "(every caller) would lose")
	if export(t, b) != empty {
		t.Fatal("a dry run changed the policy")
	}
	want(t, command(b, "ada", "apply", team), "", "Made ", "`ops:main:app` matches no command")
	b.Restart()
	if got := export(t, b); got != team {
		t.Fatalf("the export differs from the file:\n%s", got)
	}
	want(t, command(b, "ada", "apply", team), "", "Nothing to change.")
	want(t, command(b, "ada", "apply", "\ufeff"+strings.ReplaceAll(team, "\n", "\r\n"), "prune"), "", "Nothing to change.")
	b.Play(`
lin> !!echo hi
bot> hi
lin> !!help
bot(denied)> …
ada> !!undo
lin> !!echo hi
bot(denied)> …
lin> !!help`)
}

func TestOnlyPruneRemoves(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	want(t, command(b, "ada", "apply", team), "")
	b.Play(`
ada> !!role create extra --grants x
ada> !!role assign extra lin
ada> !!role assign dev @max
ada> !!role assign ops lin --in #ops
ada> !!role update lead --add y --include extra --requestable
ada> !!block create max --grants z`)
	drifted := export(t, b)
	want(t, command(b, "ada", "apply", team), "", "Nothing to change.", "the role extra.", "dev for max.", "`y` in the role lead.",
		"extra in the role lead.", "that lead is requestable.", "the block of max", "Longer than in the file")
	if export(t, b) != drifted {
		t.Fatal("something was removed without --prune")
	}
	want(t, command(b, "ada", "apply", team, "prune"), "", "Delete the role extra.", "Remove dev for max.")
	if got := strings.Replace(export(t, b), "  - name: max\n    identities:\n      - chat/max\n", "", 1); got != team {
		t.Fatalf("after pruning:\n%s", got)
	}
	b.Do("ada", "!!undo")
	if export(t, b) != drifted {
		t.Fatalf("after undoing the pruning:\n%s", export(t, b))
	}
}

func TestRolesCanSwapPlaces(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	want(t, command(b, "ada", "apply", "roles: [{name: a}, {name: b, include: a}]"), "")
	before := export(t, b)
	swapped := "roles: [{name: a, include: b}, {name: b}]"
	want(t, command(b, "ada", "apply", swapped), bot.Invalid, "include itself")
	want(t, command(b, "ada", "apply", swapped, "prune"), "", "In the role a, add include b.")
	b.Do("ada", "!!undo")
	if export(t, b) != before {
		t.Fatalf("after the undo:\n%s", export(t, b))
	}
}

func TestBadFileChangesNothing(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	b.Play("ada> !!role create old\nada> !!role assign old @lin")
	before := export(t, b)
	const good = "roles:\n  - {name: new, grants: a}\n"
	for text, says := range map[string]string{
		"# nothing\n":                                                    "there is nothing in it",
		good + "  - {name: NEW}":                                         "Line 3: There is already a role new",
		good + "  - {name: old}\n  - {name: old}":                        "Line 4: The role old is listed twice",
		good + "  - {name: b, grants: ['a::b']}":                         "policy:3: each item of grants must be a grant",
		good + "  - {name: b, include: nwe}":                             "Line 3: There is no role `nwe`. Did you mean `new`?",
		good + "  - {name: b, include: old}":                             "`--prune` would delete it",
		good + "  - {name: 'a b'}":                                       "will not do as a name",
		good + "rolez: []":                                               `policy:3: unknown key "rolez"`,
		good + "users: [{name: x, identities: chat/lin}]":                "already linked to the user lin",
		good + "users: [{name: x, identities: 'chat/&sre'}]":             "not of the form LISTENER/UID",
		good + "users: [{name: x, roles: [new, new]}]":                   "listed twice",
		good + "users: [{name: x, roles: member}]":                       "member is not assigned",
		good + "users: [{name: x, roles: [{role: new, until: friday}]}]": "must be a moment",
		good + "groups: [{id: chat/lin, roles: new}]":                    "not of the form LISTENER/&ID",
		good + "blocks: [{users: nobody}]":                               "There is no user `nobody`",
		good + "assertions: [{user: lni, cannot: a}]":                    "add `absent: true`",
		good + "assertions: [{role: new, cannot: 'a:b'}]":                "Not true: role new cannot `a:b`; it has `a` by new.",
		good + "assertions: [{user: lin, can: a}]":                       "Not true: user lin can `a`.",
	} {
		if reply := command(b, "ada", "apply", text, "prune"); reply.Error == "" || reply.Error == bot.Internal || !strings.Contains(reply.String(), says) {
			t.Errorf("%s\ngot (%s) %s\nwant %s", text, reply.Error, reply, says)
		}
	}
	want(t, command(b, "ada", "apply", good+strings.Repeat("#", 4<<20)), bot.TooLarge)
	if export(t, b) != before {
		t.Fatalf("a refused file left changes:\n%s", export(t, b))
	}
}

func TestFileGivesOnlyWhatIsHeld(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	b.Play(`
ada> !!role create prod --grants prod
ada> !!role create dev --grants dev
ada> !!role create editor --grants bot:auth:policy --manages dev
ada> !!role assign editor @lin
ada> !!role assign admin @kim`)
	want(t, command(b, "ada", "apply", "assertions: [{role: dev, cannot: prod}]"), "")
	for _, text := range []string{
		"roles: [{name: editor, grants: prod}]",
		"roles: [{name: editor, include: admin}]",
		"roles: [{name: prod, joinable: true}]",
		"users: [{name: lin, roles: prod}]",
		"groups: [{id: chat/&sre, roles: prod}]",
		"users: [{name: kim, identities: [chat/kim, chat/lin2]}]",
		"users: [{name: new, authenticator: forum}]",
		"blocks: [{users: kim}]",
	} {
		if reply := command(b, "lin", "apply", text); reply.Error != bot.Denied {
			t.Errorf("%s\ngot (%s) %s", text, reply.Error, reply)
		}
	}
	withoutAssertions, _, _ := strings.Cut(export(t, b), "assertions:")
	want(t, command(b, "lin", "apply", withoutAssertions, "prune"), bot.Denied, "hold `prod`")
	want(t, command(b, "kim", "apply", "roles: [{name: dev}]", "prune"), bot.Denied, "no unblocked user with a lasting `*`")
	want(t, command(b, "lin", "apply", "users: [{name: max, identities: chat/max, roles: dev}]"), "", "Add dev for max.")
}

func TestCannotGuardsLaterChanges(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	const roles = `
roles:
  - {name: base}
  - {name: intern, include: base, grants: 'bot:util:echo'}
  - {name: prod, grants: 'ops:main:app:deploy:prod', requestable: true}
  - {name: open, grants: ops, joinable: true}
users: [{name: lin, identities: chat/lin, roles: intern}]
`
	want(t, command(b, "ada", "apply", roles+`
assertions:
  - {role: intern, cannot: 'ops:main:app:deploy:prod'}
  - {user: lin, can: 'bot:util:echo', cannot: 'ops:main:app:deploy'}
  - {user: eve, absent: true, cannot: ops}`), "")
	b.Play(`
(restart)
ada> !!role update base --add ops:*:app
bot(denied)> That would break the assertion that …
ada> !!role update member --include prod
bot(denied)> That would break…
ada> !!role assign prod lin --in #ops --for 1m
bot(denied)> That would break the assertion that user lin cannot…
lin> !!request create prod
bot> Request …{id}…: lin…
ada> !!approve {id}
bot(denied)> That would break…
eve> !!join --name EVE --roles open
bot(denied)> That would break…
ada> !!user update lin --rename lyn
ada> !!role assign prod lyn
bot(denied)> That would break the assertion that user lyn cannot…
ada> !!user update lyn --rename lin
ada> !!policy test
bot> The policy passes its 4 assertions.
     Note: …matches no command.…
ada> !!role unassign intern lin
ada> !!policy test
bot(invalid)> The policy fails 1 of its 4 assertions.
     Not true: user lin can …`)
	want(t, command(b, "ada", "apply", export(t, b)), "", "Nothing to change.")
	want(t, command(b, "ada", "apply", roles), "")
	want(t, b.Ask("ada", "!!role assign prod lin"), bot.Denied)
	want(t, command(b, "ada", "apply", roles, "prune"), "", "Remove the assertion")
	want(t, b.Ask("ada", "!!role assign prod lin"), "")
}

func TestAnyTextSurvivesTheFile(t *testing.T) {
	t.Parallel()
	from, to := bottest.Start(t, bottest.Setup{}), bottest.Start(t, bottest.Setup{})
	random := rand.New(rand.NewPCG(7, 7))
	pieces := strings.Split(`"|'|\|#| #|: |- |{|}|[|]|,|&a|*a|!|%|@|${X}|~|null|007|1e3|yes|é|😀|“|---|x`+"|`|\t|\n|\u0085|\u2028|\u00a0| ", "|")
	for i, name := range strings.Fields("007 1e3 0x1F true No null y 1.0 2030-01-01 1_000 NaN é 名前") {
		reason := "a"
		for range 1 + random.IntN(8) {
			reason = pieces[random.IntN(len(pieces))] + reason + pieces[random.IntN(len(pieces))]
		}
		from.Play(fmt.Sprintf("ada> !!role create %s --grants {a}:[b],#%d:&c\nada> !!user create %[1]s\nada> !!role assign %[1]s %[1]s --for 1h", name, i))
		want(t, from.Run("ada", bot.Command{Noun: "block", Verb: "create", Args: bot.Args{"who": {name}, "reason": {reason}}}), "")
	}
	text := export(t, from)
	want(t, command(to, "ada", "apply", text), "")
	if got := export(t, to); got != text {
		t.Fatalf("exported:\n%s\ncame back as:\n%s", text, got)
	}
}

func TestCommandLine(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	b.Play("ada> !!role assign admin @root")
	token, url := b.Token("root", ""), b.URL("api")
	file, broken, failing := filepath.Join(b.Dir, "policy.yml"), filepath.Join(b.Dir, "broken.yml"), filepath.Join(b.Dir, "failing.yml")
	const text = "roles: [{name: talker, grants: 'bot:util:echo'}]\nusers: [{name: lin, identities: chat/lin, roles: talker}]\n"
	b.Write("policy.yml", text+"assertions: [{user: lin, can: 'bot:util:echo'}]")
	b.Write("broken.yml", text+"blocks: [{user: lin}]")
	b.Write("failing.yml", text+"assertions: [{user: lin, cannot: 'bot:util:echo'}]")
	run := func(status int, says string, args ...string) {
		t.Helper()
		got, stdout, stderr := b.CLI(text, append([]string{"policy"}, args...)...)
		if got != status || !strings.Contains([]string{stdout, stderr}[status], says) {
			t.Fatalf("policy %v: got %d\n%s%s\nwant %d and %s", args, got, stdout, stderr, status, says)
		}
	}
	run(0, "passes its 1 assertion", "test", file) // the running bot has the data folder locked
	run(1, "Not true: user lin cannot", "test", failing)
	run(1, "broken.yml:3: unknown key", "test", broken)
	run(1, "no such file", "test", file+"x")
	run(1, "--url", "export")
	run(1, "unauthenticated", "export", "--url", url, "--token", "wrong")
	run(1, "Not true", "apply", failing, "--url", url, "--token", token)
	run(0, "lin would gain `echo`", "diff", "-", "--url", url, "--token", token)
	run(1, "by 4 changes", "diff", "-", "--exit-code", "--url", url, "--token", token)
	run(0, "Made 5 changes", "apply", file, "--url", url, "--token", token)
	run(0, "name: talker", "export", "--url", url, "--token", token)
	b.Stop()
	run(0, "Nobody would gain or lose", "diff", "-", "--exit-code")
	run(0, "Remove admin for root", "apply", "-", "--prune")
	run(0, "- talker", "export")
}
