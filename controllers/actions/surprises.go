package actions

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/config"
)

var (
	// doubled matches {{name}} with any braces and spaces that it has beyond those.
	doubled = regexp.MustCompile(`(\{{2,})(\s*)([\w-]+)(\s*)\}{2,}`)
	// templateAction matches the start of what only another template language would have, such as {{.Name}} or {{range .}}.
	templateAction = regexp.MustCompile(`\{\{([-\s.$#/]|\w+ )`)
)

// warnOfBraces spots double braces that will not arrive as their writer meant them.
func (c *command) warnOfBraces(text string) {
	var seen []string
	for _, match := range doubled.FindAllStringSubmatch(text, -1) {
		if slices.Contains(seen, match[0]) {
			continue
		}
		seen = append(seen, match[0])
		name, spaced := match[3], match[2]+match[4] != ""
		_, declared := c.spec.Arg(strings.ToLower(name))
		switch {
		case spaced && (declared || name == callerName):
			c.warn("{{%s}} is passed on as it is; for the value, write {%s}", match[2]+name+match[4], name)
		case spaced || len(match[1]) > 2:
		case name == "end" || name == "else" || templateAction.MatchString(text):
			c.warn("{{%s}} arrives as {%[1]s}; to keep both pairs of braces, write {{{%[1]s}}}", name)
		}
	}
}

// warnOfShellInput spots free text in the input of a shell that reads its script from there.
func (c *command) warnOfShellInput(argv []template, stdin template) {
	if !shell.MatchString(filepath.Base(argv[0].fill(nil))) || len(argv) > 1 && argv[1].fill(nil) != "-s" {
		return
	}
	for _, name := range c.freeText(stdin) {
		c.warn(`{%s} is inside a shell's script, so a caller can run anything; use "$1" there, and pass it after -s`, name)
	}
}

// warnOfMonths spots a declared time that would be refused if it were typed.
func (c *command) warnOfMonths(d config.Argument) {
	times := append([]string{d.Min, d.Max}, d.Choices...)
	if d.Default != nil {
		times = append(times, *d.Default)
	}
	if d.Type == "duration" && slices.ContainsFunc(times, config.MayMeanMonths) {
		c.warn("a time of the argument %s %s", d.Name, config.MonthsWarning)
	}
}
