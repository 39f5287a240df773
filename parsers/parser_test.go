package parsers_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/parsers"
)

func newCatalog(t testing.TB) *bot.Catalog {
	t.Helper()
	specs := []bot.Spec{
		{Noun: "echo", Verb: "run", Args: []bot.Arg{{Name: "text", Type: bot.Text}}},
		{Noun: "help", Verb: "run", Args: []bot.Arg{{Name: "noun", Optional: true}, {Name: "verb", Optional: true}}},
		{Noun: "role", Verb: "list"},
		{Noun: "role", Verb: "create", Previews: true, Args: []bot.Arg{
			{Name: "name"}, {Name: "grants", Type: bot.Grant, Flag: true, List: true}, {Name: "joinable", Type: bot.Bool, Flag: true},
		}},
		{Noun: "session", Verb: "create", Short: "login", Args: []bot.Arg{{Name: "name", Optional: true}, {Name: "password", Flag: true, Secret: true}}},
		{Noun: "account", Verb: "password", Short: "password", Args: []bot.Arg{{Name: "new", Flag: true, Secret: true}}},
		{Noun: "device", Verb: "approve", Args: []bot.Arg{{Name: "code", Secret: true}, {Name: "grants", Flag: true, List: true}}},
		{Noun: "take", Verb: "run", Args: []bot.Arg{{Name: "values", List: true}}},
	}
	for i := range specs {
		specs[i].Run = func(context.Context, *bot.Call) (bot.Reply, error) { return bot.Reply{}, nil }
	}
	catalog, err := bot.NewCatalog(bot.Controller{Scope: "bot", Name: "util", Specs: specs})
	if err != nil {
		t.Fatal(err)
	}
	return catalog
}

// outcome writes a command as "noun verb name=[value|value]", an error as "error: …", and chat as "chat".
func outcome(command bot.Command, err error) string {
	if errors.Is(err, bot.ErrNotCommand) {
		return "chat"
	} else if err != nil {
		return "error: " + err.Error()
	}
	text := command.Noun + " " + command.Verb
	for _, name := range slices.Sorted(maps.Keys(command.Args)) {
		text += fmt.Sprintf(" %s=[%s]", name, strings.Join(command.Args[name], "|"))
	}
	if command.Token != "" {
		text += " token:" + command.Token
	}
	return text
}

func check(t *testing.T, prefix string, addressed bool, cases map[string]string) {
	t.Helper()
	catalog := newCatalog(t)
	for text, want := range cases {
		got := outcome(parsers.Args{Prefix: prefix}.Parse(catalog, text, addressed))
		if part, isError := strings.CutPrefix(want, "error: "); got != want && (!isError || !strings.HasPrefix(got, "error: ") || !strings.Contains(got, part)) {
			t.Errorf("%q\n got %s\nwant %s", text, got, want)
		}
	}
}

func TestValues(t *testing.T) {
	cases := map[string]string{}
	for typed, values := range map[string]string{
		`"a  b" c`: "a  b|c", `“a b" c`: "a b|c", `”a b” c`: "a b|c", `„a b“`: "a b", "«\u00a0a b\u00a0»": "a b", "「a b」": "a b",
		`'a b' ‘c d’`: "a b|c d", `'it's down' x`: "it's down|x", `""`: "", `"a", "b"`: "a|b",
		`it's 'tis 5" dogs'`: `it's|tis 5" dogs`, `'tis 'twas`: `'tis|'twas`, `"this"? "that"!`: `"this"?|"that"!`, `{"a":1}`: `{"a":1}`,
		`"say \"hi\" now"`: `say "hi" now`, `"C:\dir\" x`: `C:\dir\|x`, `\\host\share`: `\\host\share`,
		"a\u00a0b\u3000c\u200bd\te\r\nf": "a|b|c|d|e|f", "\u2068a\u2069 \u200eb": "a|b", "👩‍👩‍👧": "👩‍👩‍👧",
		"`a \"b`": `a "b`, "``a`b``": "a`b", "`a:b`:c": "a:b:c", "`a`, `b`": "a|b",
		"```yaml\r\nx: 1\r\ny: 2\r\n```": "x: 1\ny: 2", "```one```": "one", "```one\n```": "one",
		"-5 -rf - --- —": "-5|-rf|-|---|—", `"--name"`: "--name", "-- --name --": "--name|--",
	} {
		cases["!!take "+typed] = "take run values=[" + values + "]"
	}
	check(t, "!!", false, cases)
}

func TestFlags(t *testing.T) {
	const ops = "role create grants=[a|b] name=[ops]"
	check(t, "!!", false, map[string]string{
		"!!role create ops --grants a b":                           ops,
		"!!Role CREATE ops --Grants a --grants=b":                  ops,
		"!!role create —name=ops –grants a b":                      ops,
		"!!role create ops -grants a b":                            ops,
		"!!role create --grants=“a” b --name ops":                  ops,
		"!!args --noun role --verb create --name ops --grants a b": ops,
		"!!args ops —verb=create --grants a b --noun ROLE":         ops,
		"!!role create --joinable ops":                             "role create joinable=[true] name=[ops]",
		"!!role create ops --joinable off --dry_run":               "role create dry-run=[true] joinable=[off] name=[ops]",
		"!!role create ops --no-joinable":                          "role create joinable=[false] name=[ops]",
		"!!role list --token T":                                    "role list token:T",
		"!!echo wait —what -text":                                  "echo run text=[wait|—what|-text]",
		"!!echo run":                                               "echo run text=[run]",
		"!!login lin":                                              "session create name=[lin]",
		"!!role create --help":                                     "help run noun=[role] verb=[create]",
		"!!role help":                                              "help run noun=[role]",
	})
}

func TestErrorsNameTheCause(t *testing.T) {
	check(t, "!!", false, map[string]string{
		`!!echo "a b`:                  "error: The quote `\"` is opened",
		`!!echo "a"b “c`:               "error: The quote `“` is opened",
		"!!echo ```a``":                "error: backtick",
		"!!role create ops --grnats a": "error: Did you mean `--grants`",
		"!!role create ops —grnats a":  "error: Did you mean `--grants`",
		"!!role create ops --grants":   "error: `--grants` needs a value",
		"!!login --token a.b.c lin":    "session create name=[lin] token:a.b.c",
		"!!login --password two words": "error: A word follows the value of `--password`",
		"!!role create my team":        "error: `team` is a value too many",
		"!!role list --token=":         "error: `--token` needs a value",
		"!!role list.":                 "error: Did you mean `!!role list`",
		"!!rloe list":                  "error: Did you mean `!!role`",
		"!!role":                       "error: list, create",
		"!!args --verb list":           "error: no noun",
	})
}

func TestTwoCommandsInOneMessageRunNothing(t *testing.T) {
	const first, refused = "role create ops --grants a", "error: more than one command"
	check(t, "!!", false, map[string]string{
		"!!" + first + "\n!!role list":       refused,
		"!!" + first + "\r\n  !! role list":  refused,
		"!!" + first + "\n!!rloe assign ops": refused,
		"!!" + first + "\n<@1> !!role list":  refused,
		"!!" + first + " !!role assign ops":  refused,
		"!!echo hi\n‼️echo there":            refused,
		"!!" + first + "\nb\n`!!c`":          "role create grants=[a|b|!!c] name=[ops]",
		"!!echo try !!help\n!!!\nrole list":  "echo run text=[try|!!help|!!!|role|list]",
		"!!echo ```\na\n!!role list\n```":    "echo run text=[a\n!!role list]",
	})
	check(t, "!!", true, map[string]string{
		first + "\nrole list": refused, first + "\n<@1> role list": refused, first + "\nrole b": "role create grants=[a|role|b] name=[ops]",
	})
	check(t, "bot", false, map[string]string{
		"bot " + first + "\nbot role list": refused, "bot " + first + "\nbot:util\nbottle": "role create grants=[a|bot:util|bottle] name=[ops]",
	})
}

func TestChatIsNoCommand(t *testing.T) {
	cases := map[string]string{}
	for _, text := range []string{"", "!!", "!!!", "!!!!1!", "!!1!", "!!?", "!! wow", "!! wow \"", "!!😀", "role list", "wow!! role list", "`!!role list`", "> !!role list", "```\n!!role list\n```"} {
		cases[text] = "chat"
	}
	for _, text := range []string{"!! role list", "\ufeff !!role list", "‼️role list", "！！role list", "!!\nrole\nlist"} {
		cases[text] = "role list"
	}
	check(t, "!!", false, cases)
}

func TestAddressedNeedsNoPrefix(t *testing.T) {
	check(t, "!!", true, map[string]string{
		"role list": "role list", "!!role list": "role list", "": "error: Say a command", "wow": "error: no command `wow`", "`!!role list`": "error: in quotes",
	})
}

func TestOtherPrefixes(t *testing.T) {
	check(t, ".", false, map[string]string{".role list": "role list", "!!role list": "chat", "‼role list": "chat", "...role list": "chat"})
	check(t, "bot", false, map[string]string{"Bot role list": "role list", "botrole list": "role list", "bottle opener": "chat", "bot is down": "chat"})
	check(t, "r", true, map[string]string{"role list": "role list", "r role list": "role list", "rrole list": "role list"})
}

func TestSecretsAreNoticedAndNeverQuoted(t *testing.T) {
	catalog := newCatalog(t)
	for text, secret := range map[string]bool{
		"!!login lin --password hunter2": true, "!!login lin hunter2": true, "!!login lin --pasword hunter2": true, "!!login --password \"hunter2": true,
		"!!logn lin hunter2": true, "!!login lin --password --hunter2": true, "!!role list --token hunter2 x": true,
		"!!login lin": false, "!!login --help": false, "!!role create my team": false,
		"!!account password hunter2": true, "!!args --noun session --verb create lin hunter2": true, "!!login lin --password hunter2 --help": true,
		"!!role list --password hunter2": true, "!!acount password --new hunter2": true, "!!device approve hunter2 --grnats a": true,
		"!!login lin --help": false, "!!login lin --name": false, "!!device approve --grnats a b": false, "!!help account password": false,
		"!!role list --node web1": false, "!!role create x --new y": false, "!!app retsart --mode fast": false, "!!lint src": false,
	} {
		command, err := parsers.Args{Prefix: "!!"}.Parse(catalog, text, false)
		if command.Secret != secret || err != nil && strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: secret is %t, want %t; error %v", text, command.Secret, secret, err)
		}
	}
}

var fragments = []string{
	"!!", "echo", "take", "role", "create", "login", "args", "--noun", "--verb", "--grants", "--token", "--password", "—name", "--", "-", "=", ",", `\`,
	" ", " ", " ", " ", "\n", "\u00a0", "\u200b", "\u202e", `"`, "“", "”", "'", "’", "«", "»", "`", "```", "a", "é", "🚪", "\xff", "\x00",
}

// holds checks what must be true of any text.
func holds(t *testing.T, catalog *bot.Catalog, text string) {
	t.Helper()
	p := parsers.Args{Prefix: "!!"}
	for _, addressed := range []bool{false, true} {
		command, err := p.Parse(catalog, text, addressed)
		chat := errors.Is(err, bot.ErrNotCommand)
		switch {
		case chat && addressed, !chat && !addressed && !p.Wants(text):
			t.Fatalf("%q, addressed %t: %v", text, addressed, err)
		case chat:
		case err != nil:
			if e := bot.AsError(err); e.Kind != bot.Invalid || strings.Count(e.Msg, "`")%2 != 0 || strings.Contains(e.Msg, "\n") {
				t.Fatalf("%q: a %s error, or one that text can break out of: %s", text, e.Kind, e.Msg)
			}
		case command.Token != "" && !command.Secret:
			t.Fatalf("%q: its token is not marked as a secret", text)
		default:
			for name := range command.Args {
				if _, declared := catalog.Find(command.Noun, command.Verb).Arg(name); !declared {
					t.Fatalf("%q gave the argument %s", text, name)
				}
			}
		}
	}
	if strings.Contains(text, "`") {
		return
	}
	command, err := p.Parse(catalog, "!!take `"+text+".` end", false)
	if err != nil || !slices.Equal(command.Args["values"], []string{text + ".", "end"}) {
		t.Fatalf("%q in backticks became %q, %v", text, command.Args["values"], err)
	}
}

func TestAnyText(t *testing.T) {
	catalog, random := newCatalog(t), rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		text := []string{"", "!!", "!!take ", "!!role create ", "!!login "}[random.IntN(5)]
		for range random.IntN(12) {
			text += fragments[random.IntN(len(fragments))]
		}
		holds(t, catalog, text)
	}
}

func FuzzParse(f *testing.F) {
	catalog := newCatalog(f)
	f.Add("!!role create —name=“a b” --grants `a:*`, b --no-joinable -- x")
	f.Add("!!args --noun session --verb=create --password \"a \\\"b\\\"\" --token T")
	f.Add("!!echo\n```go\nx\n```" + strings.Join(fragments, ""))
	f.Fuzz(func(t *testing.T, text string) { holds(t, catalog, text) })
}

func BenchmarkParse(b *testing.B) {
	catalog := newCatalog(b)
	for name, text := range map[string]string{
		"usual":       "!!role create ops --grants `ops:main:app:*` bot:util:echo --joinable",
		"apostrophes": "!!echo" + strings.Repeat(" 'a", bot.MaxCommandBytes/3-2),
		"quotes":      "!!echo" + strings.Repeat(` "a"b`, bot.MaxCommandBytes/5-2),
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if _, err := (parsers.Args{Prefix: "!!"}).Parse(catalog, text, false); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
