package config

import (
	"errors"
	"reflect"
	"strings"
	"testing"
)

// padding makes an item large, and costs little to read.
var padding = "    # " + strings.Repeat("x", 2000) + "\n"

// manyUsers is a list of over MaxPolicyBytes, in 8,800 lines.
func manyUsers() string {
	return numbered("  - name: user%this\n"+padding+"    roles:\n      - {role: dev, in: \"a/#%this\"}\n", 2200)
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
		inParts, err := DecodePolicy("f.yml", text)
		if err = errors.Join(err, wholeErr); err != nil || len(text) <= MaxPolicyBytes || len(inParts.Users) != 2200 || !reflect.DeepEqual(whole, inParts) {
			t.Errorf("%s is read another way in parts: %v", name, err)
		}
	}
}

func TestFaultsOfALargePolicy(t *testing.T) {
	t.Parallel()
	users := "users:\n" + manyUsers()
	for _, c := range []struct {
		text, want string
		tooLarge   bool
	}{
		{users + "  - nick: a", `f.yml:8802: unknown key "nick"`, false},
		{users + "  - name: \"a", "f.yml:8802: not valid YAML: a quote that opens here is never closed", false},
		{users + "  - name: &a a", "f.yml:8802: a policy of over 4 MiB can have no anchors", false},
		{"roles: [{name: a}]\n" + users + "roles: [{name: b}]", "f.yml:8803: roles is given twice", false},
		{users + "---\nroles: [{name: b}]", "f.yml:8803: a second YAML document", false},
		{"blocks:\n  - reason: 'a\n" + manyUsers() + "'", "f.yml:2: not valid YAML: a quote", false},
		{"x-" + users, "f.yml:1: there is nothing in it", false},
		{"users: [\n" + strings.Repeat(padding, 2200) + "]", "from line 1 on, it goes for over 4 MiB", true},
		{"users: [" + strings.Repeat("a,", maxItems+1) + "]", "or a million keys and items", true},
		{strings.Repeat("\n", maxLargePolicyItems+1), "ten million", true},
		{strings.Repeat("\r\n", MaxLargePolicyBytes/2+1), "the limit is 128 MiB", true},
	} {
		_, err := DecodePolicy("f.yml", c.text)
		if err == nil || !strings.Contains(err.Error(), c.want) || errors.Is(err, ErrPolicyTooLarge) != c.tooLarge {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}
