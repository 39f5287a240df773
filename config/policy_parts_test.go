package config

import (
	"errors"
	"reflect"
	"strings"
	"testing"
)

// padding makes an item large, and costs little to read.
var padding = "    # " + strings.Repeat("x", 2000) + "\n"

// manyUsers is a list that is cut into several parts, in 440 lines.
func manyUsers() string {
	return numbered("  - name: user%this\n"+padding+"    roles:\n      - {role: dev, in: \"a/#%this\"}\n", 110)
}

func TestAPolicyInPartsMeansWhatItDoesWhole(t *testing.T) {
	t.Parallel()
	users := manyUsers()
	blocks := numbered("- users: [user%this]\n"+padding+"  reason: |\n    - one\n\n    users:\n", 100)
	for name, text := range map[string]string{
		"an export":       "# first\n\nroles:\n  - name: dev\n\nusers:\n" + users + "\nblocks: # none for long\n" + blocks + "groups: [{id: a}]\n# last",
		"with no indent":  "---\nUsers:\n" + strings.ReplaceAll("\n"+users, "\n  ", "\n") + "x-notes:\n" + users[:strings.Index(users, "  - name: user99\n")],
		"saved elsewhere": "\ufeffusers:\r\n" + strings.ReplaceAll(users, "\n", "\r\n"),
	} {
		whole, wholeErr := Decode[Policy](source(text))
		clean, textErr := Text([]byte(text))
		inParts, err := decodeInParts("f.yml", string(clean))
		if err = errors.Join(err, wholeErr, textErr); err != nil || len(text) < 3*partBytes || len(inParts.Users) != 110 || !reflect.DeepEqual(whole, inParts) {
			t.Errorf("%s is read another way in parts: %v", name, err)
		}
	}
}

func TestFaultsOfAPolicyInParts(t *testing.T) {
	t.Parallel()
	users := "users:\n" + manyUsers()
	for _, c := range []struct{ text, want string }{
		{users + "  - nick: a", `f.yml:442: unknown key "nick"`},
		{users + "  - name: \"a", "f.yml:442: not valid YAML: a quote that opens here is never closed"},
		{users + "  - name: &a a", "f.yml:442: a policy of over 4 MiB can have no anchors"},
		{"roles: [{name: a}]\n" + users + "roles: [{name: b}]", "f.yml:443: roles is given twice"},
		{users + "---\nroles: [{name: b}]", "f.yml:443: a second YAML document"},
		{"blocks:\n  - reason: 'a\n" + manyUsers() + "'", "f.yml:2: not valid YAML: a quote"},
		{"x-" + users, "f.yml:1: there is nothing in it"},
	} {
		_, err := decodeInParts("f.yml", c.text)
		if err == nil || !strings.Contains(err.Error(), c.want) || errors.Is(err, ErrPolicyTooLarge) {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}

func TestAPolicyThatIsTooLarge(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ text, want string }{
		{"users: [\n" + strings.Repeat(padding, 2200) + "]", "from line 1 on, it goes for over 4 MiB"},
		{"users: [" + strings.Repeat("a,", maxItems+1) + "]", "or a million keys and items"},
		{strings.Repeat("\n", maxLargePolicyItems+1), "ten million"},
		{strings.Repeat("\r\n", MaxLargePolicyBytes/2+1), "the limit is 128 MiB"},
	} {
		_, err := DecodePolicy("f.yml", c.text)
		if !errors.Is(err, ErrPolicyTooLarge) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}
