// Package mrkdwn reads and writes the markup of Slack's messages.
package mrkdwn

import (
	"regexp"
	"strings"
)

var markup = regexp.MustCompile(`<([^<>|]*)(?:\|([^<>]*))?>`)

// Typed is a message as its sender typed it.
type Typed struct {
	// Text has its links and entities undone. A mention stays as <@U1>, <#C1> or <!subteam^S1>, since only an id is safe to go by.
	Text string
	// Mentions has each mention in Text, with the name that Slack sent for it, if any.
	Mentions map[string]string
	// Hidden has the addresses of links that show other words.
	Hidden []string
}

// Read undoes what Slack does to typed text. Markup is unwrapped first, so that a typed < is never taken for it.
func Read(text string) Typed {
	typed := Typed{Mentions: map[string]string{}}
	typed.Text = decode(markup.ReplaceAllStringFunc(text, func(whole string) string {
		parts := markup.FindStringSubmatch(whole)
		return typed.unwrap(parts[1], parts[2])
	}))
	return typed
}

func (t *Typed) unwrap(target, label string) string {
	switch {
	case strings.HasPrefix(target, "@"), strings.HasPrefix(target, "#"), strings.HasPrefix(target, "!subteam^"):
		mention := "<" + target + ">"
		t.Mentions[mention] = strings.TrimLeft(decode(label), "@#")
		return mention
	case target == "!here", target == "!channel", target == "!everyone":
		return "@" + target[1:]
	case label == "":
		return strings.TrimPrefix(target, "mailto:")
	case isShortened(label, target):
		return target
	}
	if !strings.HasSuffix(target, label) {
		t.Hidden = append(t.Hidden, decode(target))
	}
	return label
}

// isShortened reports whether a label is a pasted address with its middle or its end left out.
func isShortened(label, address string) bool {
	start, end, cut := strings.Cut(label, "…")
	_, bare, _ := strings.Cut(address, "://")
	return cut && start != "" && (strings.HasPrefix(address, start) || strings.HasPrefix(bare, start)) && strings.HasSuffix(address, end)
}

func decode(text string) string {
	if !strings.Contains(text, "&") {
		return text
	}
	return strings.NewReplacer("&lt;", "<", "&gt;", ">", "&amp;", "&").Replace(text)
}
