package app

import (
	"context"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"github.com/grantbot/grantbot/cmd/internal/client"
)

// Each script asks `grantbot complete` with the words so far, and offers files if that has nothing.
const (
	// Bash splits a word at : and =, so the script splits the line itself, and offers only the part that bash will replace.
	bashCompletion = `_grantbot() {
  local line=${COMP_LINE:0:COMP_POINT} words offer
  read -ra words <<<"$line"
  [[ $line == *[[:space:]] ]] && words+=("")
  local last=${words[${#words[@]}-1]}
  local kept=${last%"${last##*[:=]}"}
  COMPREPLY=()
  while IFS= read -r offer; do
    COMPREPLY+=("${offer#"$kept"}")
  done < <(grantbot complete -- "${words[@]:1}" 2>/dev/null)
}
complete -o default -F _grantbot grantbot`
	zshCompletion = `#compdef grantbot
_grantbot() {
  local -a offers
  offers=(${(f)"$(grantbot complete -- "${(@Q)words[2,CURRENT]}" 2>/dev/null)"})
  if (( $#offers )); then compadd -a offers; else _files; fi
}
if [[ $funcstack[1] == _grantbot ]]; then _grantbot; else compdef _grantbot grantbot; fi`
	fishCompletion = `function __grantbot
    set -l words (commandline -opc)
    set -l last (commandline -ct)
    set -l offers (grantbot complete -- $words[2..] "$last" 2>/dev/null)
    if set -q offers[1]
        printf '%s\n' $offers
    else
        __fish_complete_path "$last"
    end
end
complete -c grantbot -f -a '(__grantbot)'`
)

type completionCmd struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"bash, zsh or fish."`
}

func (c *completionCmd) Run(v *invocation) error {
	v.say("%s", map[string]string{"bash": bashCompletion, "zsh": zshCompletion, "fish": fishCompletion}[c.Shell])
	return nil
}

// completeWait is how long a press of Tab waits for the bot.
const completeWait = 4 * time.Second

type completeCmd struct {
	Words []string `arg:"" optional:"" passthrough:""`
}

// plainOffer matches what is safe on a command line as it is. Choices come from the bot, and bash does not quote what it inserts.
var plainOffer = regexp.MustCompile(`^[\pL\pN_.,:/@+=-]+$`)

// Run prints what the last of the words could become, one to a line.
func (c *completeCmd) Run(v *invocation, parsed *kong.Context) error {
	words := c.Words
	if len(words) > 0 && words[0] == "--" {
		words = words[1:]
	}
	if len(words) == 0 {
		words = []string{""}
	}
	last := words[len(words)-1]
	offers := v.offers(parsed.Model.Node, words[:len(words)-1], strings.HasPrefix(last, "-"))
	slices.Sort(offers)
	for _, offer := range slices.Compact(offers) {
		if strings.HasPrefix(offer, last) && plainOffer.MatchString(offer) {
			v.say("%s", offer)
		}
	}
	return nil
}

// offers returns what could follow some words: subcommands and flags from the program's own model and, after `run`, the bot's commands.
func (v *invocation) offers(node *kong.Node, typed []string, wantsFlag bool) (next []string) {
	node, flags, rest := walk(node, typed)
	switch {
	case flags == nil:
	case node.Name == "run" && (len(rest) > 0 || !wantsFlag):
		return v.commandsAfter(flags, rest, wantsFlag)
	case wantsFlag:
		for _, flag := range slices.Concat(node.AllFlags(true)...) {
			next = append(next, "--"+flag.Name)
		}
	case len(node.Positional) > len(rest):
		next = node.Positional[len(rest)].EnumSlice()
	default:
		for _, child := range node.Children {
			if !child.Hidden {
				next = append(next, child.Name)
			}
		}
	}
	return next
}

// walk returns the subcommand that some words lead to, their flags' values, and the words that are left.
// The values are nil if the last word is a flag that waits for its own.
func walk(node *kong.Node, words []string) (_ *kong.Node, values map[string]string, rest []string) {
	values = map[string]string{}
	for ; len(words) > 0; words = words[1:] {
		name, value, inline := strings.Cut(strings.TrimPrefix(words[0], "--"), "=")
		flags := slices.Concat(node.AllFlags(false)...)
		flag := slices.IndexFunc(flags, func(f *kong.Flag) bool { return strings.HasPrefix(words[0], "--") && f.Name == name })
		child := slices.IndexFunc(node.Children, func(n *kong.Node) bool { return n.Name == words[0] })
		switch {
		case child >= 0:
			node = node.Children[child]
		case flag < 0:
			return node, values, words
		case inline || flags[flag].IsBool():
			values[name] = value
		case len(words) == 1:
			return node, nil, nil
		default:
			words = words[1:]
			values[name] = words[0]
		}
	}
	return node, values, nil
}

func (v *invocation) commandsAfter(flags map[string]string, typed []string, wantsFlag bool) []string {
	remote, err := client.Locate(flags["url"], v.Env)
	if err != nil || remote.FindToken(v.Env, flags["audience"]) != nil {
		return nil
	}
	remote.RetryFor = time.Nanosecond
	ctx, cancel := context.WithTimeout(v.ctx, completeWait)
	defer cancel()
	return remote.Complete(ctx, typed, wantsFlag)
}
