package config

import (
	"reflect"
	"slices"
	"strings"
	"testing"
)

func source(text string) Source { return Source{Name: "f.yml", Data: []byte(text)} }

func TestYAMLIsReadRight(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		"{name: r, grants: [ops:main:app]}":                        `{"name": "r", "grants": ["ops:main:app"]}`,
		"{a: [b:c, {d: e:f}], url: http://h:1/?q=1}":               `{"a": ["b:c", {"d": "e:f"}], "url": "http://h:1/?q=1"}`,
		"- &a {k: a, x: 1}\n- &b {k: b, y: 2}\n- <<: [*a, *b]":     `[{"k": "a", "x": 1}, {"k": "b", "y": 2}, {"k": "a", "x": 1, "y": 2}]`,
		"- &a {k: a, x: 1}\n- {<<: *a, K: own}":                    `[{"k": "a", "x": 1}, {"K": "own", "x": 1}]`,
		"- &a {x: 1}\n- &both [*a, {y: 2}]\n- <<: *both":           `[{"x": 1}, [{"x": 1}, {"y": 2}], {"x": 1, "y": 2}]`,
		"- &a 1\n- *a\n- &a 2\n- *a":                               `[1, 1, 2, 2]`,
		`"<<": {a: b}`:                                             `{"\u003c\u003c": {"a": "b"}}`,
		"? name\n: r\n? |-\n  two\n: 2":                            `{"name": "r", "two": 2}`,
		"- &k name: a\n- *k : b\n- *k":                             `[{"name": "a"}, {"name": "b"}, "name"]`,
		"a: one\ttwo\n\t\nb:\tc\t# d":                              `{"a": "one\ttwo", "b": "c"}`,
		"a: |-\n  x  \nb: >\n  x\n  y":                             `{"a": "x  ", "b": "x y\n"}`,
		"!!map {a: !!str 5, b: !!int 5, c: !!seq [~], d: !!str ~}": `{"a": "5", "b": 5, "c": [null], "d": "~"}`,
		"[007, 12e4567, 1e3, 1.5, True, 99999999999999999999]":     `["007", "12e4567", "1e3", 1.5, true, "99999999999999999999"]`,
		"---\n---\na: b\n---\n":                                    `{"a": "b"}`,
		"# JSON\n{\n\t\"a\":[1,{\"b\":\"\\/\"}]\n}":                `{"a": [1, {"b": "/"}]}`,

		// The library alone would refuse these, or read them another way.
		"%YAML 1.2\n%OTHER x\n---\na: b":             `{"a": "b"}`,
		"a: [printf, %s, -]":                         `{"a": ["printf", "%s", "-"]}`,
		"a: ?\nb: ,\nc: ,d":                          `{"a": "?", "b": ",", "c": ",d"}`,
		`a: {ttl:7d, é:"x, y", at:12:30, can:[b:c]}`: `{"a": {"ttl": "7d", "é": "x, y", "at": "12:30", "can": ["b:c"]}}`,
		"[scp, host:, a:b:]":                         `["scp", "host:", "a:b:"]`,
		`a: "b"#c`:                                   `{"a": "b"}`,
		"- &größe 1\n- *größe":                       `[1, 1]`,
		`["\ud83d\ude00", '\ud83d\ude00', "%TAG"]`:   `["😀", "\\ud83d\\ude00", "%TAG"]`,
		"# a\u2028b\na: \x02b\u2028 c":               `{"a": "\u0002b\u2028 c"}`,
	} {
		root, err := parse(source(text))
		if err != nil {
			t.Errorf("%s\ngot %v", text, err)
		} else if got := root.json(); got != want {
			t.Errorf("%s\ngot  %s\nwant %s", text, got, want)
		}
	}
}

func TestYAMLErrorsNameTheLineAndNoSecret(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		"a: b\nc: *hunter2":              `f.yml:2: not valid YAML: this alias has no anchor`,
		"a: b\nc: !hunter2":              `f.yml:2: put a value that starts with ! in "quotes"`,
		"a: b\nc: !hunter2!x y":          `f.yml:2: not valid YAML: put a value that starts with ! in "quotes"`,
		"a: b\nc: !!map hunter2":         `f.yml:2: put a value that starts with ! in "quotes"`,
		"a: b\nc: \"hunter2\nd: e":       `f.yml:2: not valid YAML: a quote that opens here is never closed`,
		"a: b\nc: \"\\hunter2\"":         `f.yml:2: not valid YAML: a \ here starts no known escape`,
		"a: b\nc: [hunter2\nd: e":        `f.yml:2: not valid YAML: a [ or { here lacks a comma or its end`,
		"a: b\nc: [${HUNTER}]":           `put a value with * or ${VAR} in "quotes"`,
		"a: b\nc: @hunter2":              `f.yml:2: not valid YAML: a value here is missing, or starts with a sign`,
		"a: b\nc: hunter2: x":            `f.yml:2: not valid YAML: check the indent here`,
		"a: b\nhunter2\nd: e":            `f.yml:2: not valid YAML: this line needs a colon`,
		"a:\n    b: c\n  d: hunter2":     `f.yml:3: not valid YAML: this does not line up`,
		"a:\n\tb: hunter2":               `f.yml:2: not valid YAML: indent with spaces, not tabs`,
		"a: {b: c,hunter2,\n  hunter2}":  `f.yml:2: this key is given twice; it is also on line 1`,
		"a: b\n[hunter2]: c":             `f.yml:2: a key must be one value`,
		"a: b\nc: &hunter2 [*hunter2]":   `f.yml:2: this alias is inside its own anchor`,
		"a: b\n<<: [hunter2]":            `f.yml:2: each item of << must be a set of keys`,
		"```yaml\na: hunter2\n```":       "f.yml:1: not valid YAML: this line is a Markdown fence",
		"a: b\n---\nc: hunter2":          `f.yml:3: a second YAML document starts here`,
		"%YAML 1.2\n---\na: [-]\nb: *no": `f.yml:4: `,
	} {
		_, err := parse(source(text))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s\ngot  %v\nwant %s", text, err, want)
		}
	}
}

func TestTopLevelExtensionsHoldAnchors(t *testing.T) {
	t.Parallel()
	const shared = "x-grants: &g [ops:main:app]\nX-Unused: ${UNSET}\n"
	policy, err := Decode[Policy](source(shared + "roles: [{name: r, grants: *g}]"))
	if err != nil || !reflect.DeepEqual(policy.Roles, []PolicyRole{{Pos: Pos{"f.yml", 3}, Name: "r", Grants: []Grant{"ops:main:app"}}}) {
		t.Errorf("got %+v, %v", policy, err)
	}
	link, err := DecodeLink(source(shared + "kind: rule\nanswer: deny\npermissions: *g"))
	if err != nil || !slices.Equal(link.Permissions, []Grant{"ops:main:app"}) {
		t.Errorf("got %+v, %v", link, err)
	}
	c, err := DecodeConfig(source("x-p: &p '.'\nprefix: *p"))
	if err != nil || c.Prefix != "." {
		t.Errorf("got %+v, %v", c, err)
	}
	_, err = Decode[Policy](source("roles: [{name: r, x-note: n}]"))
	if err == nil || !strings.Contains(err.Error(), `unknown key "x-note"`) {
		t.Errorf("below the top: got %v", err)
	}
	if got := ChangedKeys(source("x-p: &p a\nprefix: *p"), source("x-p: &p b\nprefix: *p")); !slices.Equal(got, []string{"prefix"}) {
		t.Errorf("changed: %v", got)
	}
}
