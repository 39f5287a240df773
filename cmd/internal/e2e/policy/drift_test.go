package policy_test

import (
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func TestFileGivesNothingToWhoeverTookTheName(t *testing.T) {
	t.Parallel()
	for name, keeps := range map[string]string{
		"identity": "",
		"token":    "eve> !!token create\neve> !!account unlink",
		"password": "eve/dm> !!password --new \"correct horse battery\"\neve> !!account unlink",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := bottest.Start(t, bottest.Setup{})
			b.Play("eve> !!join --name kim\n" + keeps)
			for _, person := range []string{"identities: chat/kim", "authenticator: forum, account: login/forum-7"} {
				want(t, command(b, "ada", "apply", "users: [{name: kim, roles: admin, "+person+"}]"), bot.Conflict, "Line 1", "may be someone else")
			}
		})
	}
}

func TestFileAddsToTheUserThatItMeans(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	b.Play(`
ada/dm> !!user create kim --password "correct horse battery"
ada> !!token create --user kim
lin> !!join --name lin`)
	linked := command(b, "ada", "apply", "users: [{name: kim, identities: chat/kim, roles: admin}, {name: lin, identities: [chat/lin, net/lin]}]")
	want(t, linked, "", "Link `chat/kim` to kim", "Link `net/lin` to lin")
	for _, reply := range []bot.Reply{linked, command(b, "ada", "apply", "users: [{name: zed}]")} {
		if strings.Contains(reply.Text, "!!undo") {
			t.Errorf("it offers an undo that would be refused: %s", reply)
		}
	}
	const byName = "users: [{name: lin, roles: admin}]"
	want(t, command(b, "ada", "apply", byName), "", "!!undo", "lin is `chat/lin` `net/lin`")
	if again := command(b, "ada", "apply", byName); strings.Contains(again.Text, "chat/lin") {
		t.Errorf("with nothing to give, it says: %s", again)
	}
}

func TestPruneFreesWhoeverABlockNoLongerNames(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ users, both, one string }{
		{"users: [{name: lin, identities: chat/lin}, {name: kim, identities: chat/kim}]\n", "users: [lin, kim]", "users: lin"},
		{"", "identities: [chat/lin, chat/kim]", "identities: chat/lin"},
	} {
		b := bottest.Start(t, bottest.Setup{})
		file := func(whom string) string { return c.users + "blocks: [{grants: 'bot:util:help', " + whom + "}]" }
		want(t, command(b, "ada", "apply", file(c.both)), "")
		want(t, command(b, "ada", "apply", file(c.one)), "", "Nothing to change.", "kept without `--prune`", "kim")
		want(t, b.Ask("kim", "!!help"), bot.Denied)
		want(t, command(b, "ada", "apply", file(c.one), "prune"), "", "Remove the block")
		want(t, command(b, "ada", "apply", file(c.one), "prune"), "", "Nothing to change.")
		want(t, b.Ask("kim", "!!help"), "")
		want(t, b.Ask("lin", "!!help"), bot.Denied)
		b.Do("ada", "!!undo")
		want(t, b.Ask("kim", "!!help"), bot.Denied)
	}
}

func TestPartOfAPolicyTakesNothingFromANewInstall(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	want(t, command(b, "ada", "apply", "roles: [{name: everyone, grants: 'bot:util:echo'}]"), "")
	b.Play("lin> !!echo hi\nlin> !!help")
}

func TestUndoKeepsAssertionsHonest(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	b.Play(`
ada> !!role create ops --grants ops
ada> !!role create junior --commands undo --manages ops
ada> !!role assign junior @jo
ada> !!role assign admin @kim
lin> !!join --name lin`)
	bare := export(t, b)
	_, hint, _ := strings.Cut(command(b, "ada", "apply", "assertions: [{user: lin, cannot: ops}]").Text, "`")
	undo, _, _ := strings.Cut(hint, "`")
	want(t, b.Ask("jo", undo), bot.Denied, "bot:auth:policy:apply")

	want(t, command(b, "ada", "apply", bare, "prune"), "", "Remove the assertion")
	b.Play(`
kim> !!role assign ops lin
ada> !!undo
bot(conflict)> …no longer true that user lin cannot…
kim> !!undo
ada> !!undo
kim> !!role assign ops lin
bot(denied)> That would break…`)
}

func TestCommandLineSaysWhichStoreItIsNotUsing(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	b.Stop()
	if status, _, stderr := b.CLI("users: [{name: zed}]", "policy", "apply", "-", "--token", "x"); status == 0 || !strings.Contains(stderr, "--token needs --url") {
		t.Errorf("a token with no --url gave %d: %s", status, stderr)
	}
	if _, _, stderr := b.CLI("", "policy", "export"); stderr != "" {
		t.Errorf("on the bot's own folder: %s", stderr)
	}
	if _, _, stderr := b.CLI("", "policy", "export", "--data", t.TempDir()); !strings.Contains(stderr, "has no store") {
		t.Errorf("on an empty folder: %s", stderr)
	}
}

func TestRenameKeepsACannotAboutTheNewName(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	file := "roles: [{name: ops, grants: ops}]\nusers: [{name: lin, roles: ops}]\nassertions: [{user: lin, can: ops}, {user: eve, absent: true, cannot: ops}]"
	want(t, command(b, "ada", "apply", file), "")
	want(t, b.Ask("ada", "!!user update lin --rename eve"), bot.Denied, "eve", "cannot")
}

func TestPreviewOfDeletingAUser(t *testing.T) {
	t.Parallel()
	bottest.Start(t, bottest.Setup{}).Play(`
ada> !!role create talker --commands echo
ada> !!role assign talker @lin
ada> !!user delete lin --dry-run
bot> Dry run: nothing was changed.…lin would lose…echo…
lin> !!echo hi
ada> !!role create last
ada> !!user delete lin
ada> !!undo
bot> Undid …role create…`)
}
