package config

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

var variable = regexp.MustCompile(`\$\$\{|\$\{([A-Za-z_]\w*)(:-[^}]*)?\}`)

var bareVariable = regexp.MustCompile(`^\$[A-Z_][A-Z0-9_]*$`)

var errStrayVariable = errors.New("looks like a variable, but only ${NAME} and ${NAME:-default} are read; write $${ for a plain ${")

// hasStrayVariable spots $NAME, ${NAME:?} and the like. Taken as written, one would be a secret that anyone could guess.
func hasStrayVariable(text string) bool {
	return bareVariable.MatchString(text) || strings.Contains(variable.ReplaceAllString(text, ""), "${")
}

// expand replaces ${VAR} and ${VAR:-default} inside one value, so that a variable cannot add YAML.
// $${ stands for a plain ${.
func expand(text string, env func(string) (string, bool)) (expanded string, err error) {
	if env == nil {
		return text, nil
	}
	expanded = variable.ReplaceAllStringFunc(text, func(match string) string {
		parts := variable.FindStringSubmatch(match)
		if parts[1] == "" {
			return "${"
		}
		value, _ := env(parts[1])
		if value == standIn && parts[2] != "" {
			value = ""
		}
		if value == "" && parts[2] == "" {
			err = fmt.Errorf("needs the environment variable %s, which is unset or empty; for a plain ${%[1]s}, write $${%[1]s}", parts[1])
		} else if value == "" {
			return parts[2][len(":-"):]
		}
		return value
	})
	return expanded, err
}
