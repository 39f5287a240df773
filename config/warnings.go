package config

import (
	"regexp"
	"slices"
	"strings"
)

func (s Source) warn(n *node, format string, args ...any) {
	if s.warnings != nil {
		*s.warnings = append(*s.warnings, s.at(n).Errorf(format, args...))
	}
}

var (
	capitalM     = regexp.MustCompile(`\d ?M([^A-Za-z]|$)`)
	hourOrSecond = regexp.MustCompile(`(?i)\d ?[hs]`)
)

// MayMeanMonths reports whether a time has an M, which ParseDuration reads as minutes and other programs as months.
// Beside hours or seconds, as in 1H30M, it is plainly minutes.
func MayMeanMonths(text string) bool {
	return capitalM.MatchString(text) && !hourOrSecond.MatchString(text)
}

// MonthsWarning follows the name of a setting for which MayMeanMonths holds.
const MonthsWarning = "has an M, which is read as minutes; write m for minutes, or 30d for a month"

// scriptFlag is what comes before a script on a command line, as in sh -c.
var scriptFlag = regexp.MustCompile(`^-[a-z]*c$`)

// warnOfVariables spots a ${VAR} that is meant for a command's program. The bot fills it in first, from its own environment.
func (s Source) warnOfVariables(command *node) {
	run := command.get("run").items()
	for i, item := range slices.Concat(run, command.get("stdin").items()) {
		isScript := i > 0 && i < len(run) && scriptFlag.MatchString(run[i-1].text)
		var warned []string
		for _, match := range variable.FindAllStringSubmatch(item.text, -1) {
			name, fallback := match[1], match[2]
			meant := name != "" && (setsVariable(command, name, match[0]) || isScript && s.isScriptsOwn(item.text, name, fallback))
			if !meant || slices.Contains(warned, name) {
				continue
			}
			warned = append(warned, name)
			if len(fallback) > len(":-short") { // it may be a secret
				fallback = ":-…"
			}
			s.warn(item, "${%s} is filled in by the bot, from its own environment, before the program starts; to leave it to the program, write $${%[1]s}", name+fallback)
		}
	}
}

// setsVariable reports whether a command's program gets a variable whose value may differ from what is written.
func setsVariable(command *node, name, written string) bool {
	if slices.Contains(strings.Fields("GRANTBOT_USER GRANTBOT_IDENTITY GRANTBOT_LISTENER GRANTBOT_CHANNEL GRANTBOT_JOB GRANTBOT_OUT"), name) {
		return true
	}
	return slices.ContainsFunc(command.get("env").items(), func(set *node) bool {
		return set.key == name && set.text != written && set.text != mark+name+mark+written+mark
	})
}

// isScriptsOwn reports whether a script sets a variable itself, or would only ever get its fallback from the bot.
func (s Source) isScriptsOwn(script, name, fallback string) bool {
	if s.Env == nil {
		return false
	}
	value, _ := s.Env(name)
	assigned := regexp.MustCompile(`(^|[\s;&(])(` + name + `=($|[^"$\x00]|"?\$[(\w])|(for|read( -r)?) ` + name + `\b)`)
	return value == "" && fallback != "" || assigned.MatchString(script)
}
