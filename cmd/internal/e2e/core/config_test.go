package core_test

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/grantbot/grantbot/cmd/app"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/config"
)

func env(name string) (string, bool) {
	value, ok := map[string]string{"TOKEN": "a: b\n# c"}[name]
	return value, ok
}

func TestCheckNamesTheLine(t *testing.T) {
	t.Parallel()
	for text, says := range map[string]string{
		"prefix: '!'\nears: []":                                      `grantbot.yml:2: unknown key "ears"`,
		"listeners:\n  - kind: http\n    port: x":                    `grantbot.yml:3: unknown key "port"`,
		"listeners:\n  - kind: http\n    owners: [ada]":              `grantbot.yml:3: unknown key "owners"`,
		"listeners:\n  - kind: telnet":                               "grantbot.yml:2: kind must be one of",
		"listeners:\n  - kind: http\n    address: 4000":              "grantbot.yml:3: address must be HOST:PORT",
		"listeners:\n  - kind: http\n  - kind: http":                 "grantbot.yml:3: two listeners are named http",
		"listeners:\n  kind: http":                                   "grantbot.yml:1: listeners must be a list",
		"\ntokens:\n  secret: ${UNSET}":                              "grantbot.yml:3: secret needs the environment variable UNSET",
		"tokens:\n  secret: hunter2":                                 "needs at least 32 bytes",
		"tokens:\n  secret: [hunter2]":                               "grantbot.yml:2: secret must be one value",
		"tokens:\n  secret: \"hunter2\n":                             "not valid YAML",
		"tokens:\n\tsecret: hunter2":                                 "indent with spaces",
		"tokens:\n  secret: “hunter2”":                               "curly quotes",
		"tokens: {secret: abc,hunter2}":                              "grantbot.yml:1: a word here is not a key",
		"tokens:\n  secret: |hunter2":                                "grantbot.yml:2: not valid YAML",
		"tokens:\n  secret: ${A_LONG_ENOUGH_NAME:?must be set}":      "grantbot.yml:2: secret looks like a variable",
		"devices:\n  password: $DEVICE_PASSWORD":                     "grantbot.yml:2: password looks like a variable",
		"prefix:\u00a0x\n\nlisteners: []":                            "grantbot.yml:1: not valid YAML: this line has a no-break space",
		"audit:\n  log: maybe":                                       "grantbot.yml:2: log must be true or false",
		"audit:\n  retention: 90":                                    "grantbot.yml:2: retention must be a time",
		"prefix: a\nPrefix: b":                                       "grantbot.yml:2: prefix is given twice",
		"prefix: !\n":                                                "grantbot.yml:1: put a value that starts with ! in",
		"prefix: !\nlisteners: []":                                   "grantbot.yml:1:",
		"prefix: !!\n":                                               "grantbot.yml:1:",
		"prefix: !bot":                                               "grantbot.yml:1:",
		"prefix: !!":                                                 "grantbot.yml:1:",
		"store: {postgres: 'postgres://u:hunter2@127.0.0.1:1/none'}": "tokens needs a secret",
	} {
		file := filepath.Join(t.TempDir(), "grantbot.yml")
		bottest.WriteFile(t, file, text)
		var out bottest.Buffer
		status := app.Run(t.Context(), []string{"check", "--config", file}, app.Options{Stdout: &out, Stderr: &out, Env: env})
		if status != 1 || !strings.Contains(out.String(), says) || strings.Contains(out.String(), "hunter2") {
			t.Errorf("%s\ngot %d: %s\nwant 1, no secret, and: %s", text, status, &out, says)
		}
	}
}

func TestInitWritesAValidConfig(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "grantbot.yml")
	var out bottest.Buffer
	for _, verb := range []string{"init", "check"} {
		if app.Run(t.Context(), []string{verb, "--config", file}, app.Options{Stdout: &out, Stderr: &out, Env: env}) != 0 {
			t.Fatalf("%s: %s", verb, &out)
		}
	}
	if written, _ := os.ReadFile(file); string(written) != config.Reference || !strings.Contains(out.String(), "is valid") {
		t.Errorf("got %s", &out)
	}
}

func TestReferenceConfigHasEveryKey(t *testing.T) {
	t.Parallel()
	var walk func(reflect.Type)
	walk = func(typ reflect.Type) {
		switch typ.Kind() {
		case reflect.Pointer, reflect.Slice:
			walk(typ.Elem())
		case reflect.Struct:
			for field := range typ.Fields() {
				key := field.Tag.Get("yaml")
				if key != "" && !regexp.MustCompile(`\b`+key+`\b`).MatchString(config.Reference) {
					t.Errorf("it lacks %s, of %s", key, typ)
				}
				if key != "controllers" { // it shows one example of these
					walk(field.Type)
				}
			}
		}
	}
	walk(reflect.TypeFor[config.Config]())
}

func TestConfigAsPeopleSaveIt(t *testing.T) {
	t.Parallel()
	const clean = "listeners:\n  - kind: discord\n    name: main\n    token: abc.def\n    owners: [\"18446744073709551615\", \"1234\"]\n    rate_limit: \"off\"\ntokens:\n  secret: \"${TOKEN}\"\n"
	file := filepath.Join(t.TempDir(), "grantbot.yml")
	load := func(text string) *config.Config {
		t.Helper()
		bottest.WriteFile(t, file, text)
		c, err := config.Load(file, env)
		bottest.Must(t, err)
		return c
	}
	want := load(clean)
	if l := want.Listeners[0]; len(want.Listeners) != 1 || l.Owners[0] != "18446744073709551615" || string(want.Tokens.Secret) != "a: b\n# c" || want.Prefix != "!!" {
		t.Fatalf("got %+v", want)
	}
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(clean)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for name, text := range map[string]string{
		"BOM and CRLF":     "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"),
		"UTF-16":           string(wide),
		"no quotes":        strings.ReplaceAll(clean, `"`, ""),
		"trailing spaces":  strings.ReplaceAll(clean, "\n", "  \n"),
		"kind by variable": strings.Replace(clean, "discord", "${KIND:-discord}", 1),
		"odd case":         strings.NewReplacer("kind: discord", "Kind: Discord", "main", "Main", "rate_limit", "Rate-Limit", "off", "OFF").Replace(clean),
	} {
		if got := load(text); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v\nwant %+v", name, got, want)
		}
	}
}
