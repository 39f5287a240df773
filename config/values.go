package config

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot/shiro"
)

var (
	errNotWhole = errors.New("must be a whole number")
	errNotTime  = errors.New("must be a time like 90s, 30m, 2h or 7d, above zero and under 100 years")
)

// A Path is made absolute, starting from the folder of the file that names it.
type Path string

// A Secret prints as a placeholder. Convert it to a string to use it.
type Secret string

func (Secret) String() string { return "(secret)" }

// MarshalText keeps a Secret out of JSON and structured logs.
func (s Secret) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// A Grant is a well-formed Shiro grant.
type Grant string

// UnmarshalText implements encoding.TextUnmarshaler.
func (g *Grant) UnmarshalText(text []byte) error {
	if err := shiro.Validate(string(text)); err != nil {
		return fmt.Errorf("must be a grant, but %.80q is not: %w", text, err)
	}
	*g = Grant(shiro.Fold(string(text)))
	return nil
}

// Strings returns grants as plain strings.
func Strings(grants []Grant) []string {
	out := make([]string, len(grants))
	for i, grant := range grants {
		out[i] = string(grant)
	}
	return out
}

// A Name can stand as one section of a permission. It is kept in lower case.
type Name string

var namePattern = regexp.MustCompile(`^[a-z0-9][a-z0-9_-]{0,31}$`)

// UnmarshalText implements encoding.TextUnmarshaler.
func (n *Name) UnmarshalText(text []byte) error {
	*n = Name(shiro.Fold(string(text)))
	if !namePattern.MatchString(string(*n)) {
		return errors.New("must be 1 to 32 letters, digits, - or _")
	}
	return nil
}

// oneOf returns text in lower case, if it is among the choices.
func oneOf(text []byte, choices ...string) (string, error) {
	if word := strings.ToLower(string(text)); slices.Contains(choices, word) {
		return word, nil
	}
	return "", fmt.Errorf("must be one of %s", strings.Join(choices, ", "))
}

// A Duration is written as ParseDuration reads it.
type Duration time.Duration

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := ParseDuration(string(text))
	*d = Duration(parsed)
	return err
}

var durationPart = regexp.MustCompile(`^(\d+(?:\.\d+)?) ?(ms|seconds?|secs?|s|minutes?|mins?|m|hours?|hrs?|h|days?|d|weeks?|w) ?`)

// ParseDuration reads a positive time such as 90s, 1h30m, 7d or "2 weeks".
func ParseDuration(text string) (time.Duration, error) {
	units := map[byte]time.Duration{'s': time.Second, 'm': time.Minute, 'h': time.Hour, 'd': 24 * time.Hour, 'w': 7 * 24 * time.Hour}
	total := 0.0
	for rest := strings.ToLower(text); rest != ""; {
		part := durationPart.FindStringSubmatch(rest)
		if part == nil {
			return 0, errNotTime
		}
		count, _ := strconv.ParseFloat(part[1], 64)
		unit := units[part[2][0]]
		if part[2] == "ms" {
			unit = time.Millisecond
		}
		total, rest = total+count*float64(unit), rest[len(part[0]):]
	}
	if total < 1 || total > float64(100*365*24*time.Hour) {
		return 0, errNotTime
	}
	return time.Duration(math.Round(total)), nil
}

// ParseBool reads true, false, yes, no, on or off, in any case.
func ParseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, errors.New("must be true or false")
}

// A Rate is Count in each Per, written 20/10s or 5/s. The zero Rate, written off, is no limit.
type Rate struct {
	Count int
	Per   time.Duration
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *Rate) UnmarshalText(text []byte) error {
	if on, err := ParseBool(string(text)); err == nil && !on {
		*r = Rate{}
		return nil
	}
	count, per, _ := strings.Cut(strings.ReplaceAll(string(text), " ", ""), "/")
	if !strings.ContainsAny(per, "0123456789") {
		per = "1" + per
	}
	var countErr, perErr error
	r.Count, countErr = strconv.Atoi(count)
	r.Per, perErr = ParseDuration(per)
	if countErr != nil || perErr != nil || r.Count < 1 {
		return errors.New("must be off, or a rate like 20/10s")
	}
	return nil
}
