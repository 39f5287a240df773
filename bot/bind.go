package bot

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/config"
)

// Bind checks raw values against the declaration. It returns them in their standard form,
// with defaults filled in, and the permission that the command needs with those values.
func (s *Spec) Bind(raw Args) (args Args, permission string, err error) {
	return s.BindShowing(raw, nil)
}

// BindShowing is Bind for one caller. shown returns a test for the choices of an argument that an error may suggest.
func (s *Spec) BindShowing(raw Args, shown func(Arg) func(choice string) bool) (args Args, permission string, err error) {
	size := 0
	for name, values := range raw {
		a, ok := s.Arg(name)
		if !ok {
			return nil, "", s.UnknownFlag(name)
		}
		bytes := 0
		for _, value := range values {
			bytes += len(value) + 1
		}
		if a.MaxBytes == 0 {
			size += bytes
		} else if bytes > a.MaxBytes+1 {
			return nil, "", Errorf(TooLarge, "`--%s` is over the limit of %d KiB.", name, a.MaxBytes>>10)
		}
	}
	if size > MaxCommandBytes {
		return nil, "", errTooLong()
	}
	args, permission = make(Args, len(raw)), s.base
	for _, a := range s.Args {
		values, err := s.bindArg(a, raw[a.Name], shown)
		if err != nil {
			return nil, "", err
		}
		if values != nil {
			args[a.Name] = values
		}
		if a.Permission {
			section := values[0]
			switch a.Type {
			case Role:
				section = FoldName(section)
			case Subject:
				section = section[strings.IndexByte(section, '/')+1:]
			}
			permission += ":" + shiro.Fold(section)
			if !shiro.IsValue(section) {
				return nil, "", Errorf(Invalid, "%s cannot be the %s: it is part of a permission, so it must be one plain word, with no `:`, `,` or `*`.", Code(section), a.Name)
			}
		}
	}
	return args, permission, nil
}

func errTooLong() error { return Errorf(TooLarge, "That command is over the limit of 16 KiB.") }

// UnknownFlag returns the error for a flag that the command does not have.
func (s *Spec) UnknownFlag(name string) error {
	flags := map[string]bool{"token": true}
	for _, a := range s.Args {
		flags[a.Name] = true
	}
	near := Nearest(name, slices.Sorted(maps.Keys(flags)))
	if near != "" {
		return Errorf(Invalid, "`!!%s` has no flag %s. Did you mean `--%s`?", s.Name(), Code("--"+name), near)
	}
	if s.TakesSecret() { // the "flag" may be a password that starts with dashes
		return Errorf(Invalid, "`!!%s` got a flag that it does not have. See `!!help %[1]s`.", s.Name())
	}
	return Errorf(Invalid, "`!!%s` has no flag %s. See `!!help %[1]s`.", s.Name(), Code("--"+name))
}

// defaults returns the values that an argument has if none is given.
func (a Arg) defaults() []string {
	switch {
	case a.Default == "":
		return nil
	case a.Type == Words:
		return strings.Fields(a.Default)
	}
	return []string{a.Default}
}

func (s *Spec) bindArg(a Arg, given []string, shown func(Arg) func(string) bool) ([]string, error) {
	switch {
	case len(given) > 0:
	case a.Default != "":
		given = a.defaults()
	case a.Required():
		return nil, Errorf(Invalid, "%s is missing. Write `%s`.", strings.ToUpper(a.Name), s.Usage())
	default:
		return nil, nil
	}
	switch {
	case a.Type == Text:
		given = []string{strings.Join(given, " ")}
	case a.Type == Role && a.List:
		given = strings.FieldsFunc(strings.Join(given, ","), func(r rune) bool { return r == ',' || r == ' ' })
		if len(given) == 0 {
			return nil, Errorf(Invalid, "`--%s` needs a role's name.", a.Name)
		}
	case !a.List && len(given) > 1:
		return nil, Errorf(Invalid, "`--%s` takes one value, and got %d.", a.Name, len(given))
	}
	values := make([]string, len(given))
	for i, value := range given {
		var err error
		values[i], err = a.Read(value)
		if a.Type == Duration && config.MayMeanMonths(value) && value != a.Default && !a.HasChoices() {
			err = errors.New("it is ambiguous; write `m` for minutes, or `30d` for a month")
		}
		if err != nil {
			return nil, a.refusal(value, err, shown)
		}
	}
	return values, nil
}

// refusal words an error from Read for the one who typed the value.
func (a Arg) refusal(value string, err error, shown func(Arg) func(string) bool) error {
	if a.Secret {
		return Errorf(Invalid, "That will not do for `--%s`: %v.", a.Name, err)
	}
	why := err.Error() + "."
	if miss, ok := errors.AsType[choiceError](err); ok {
		if shown != nil {
			mayShow := shown(a)
			miss.choices = slices.DeleteFunc(slices.Clone(miss.choices), func(choice string) bool { return !mayShow(choice) })
		}
		why = miss.sentences()
	}
	return Errorf(Invalid, "%s will not do for `--%s`: %s", Code(value), a.Name, why)
}

// Read checks one value, and returns its standard form.
func (a Arg) Read(value string) (string, error) {
	if !utf8.ValidString(value) || strings.ContainsRune(value, 0) {
		return "", errors.New("it is not text")
	}
	if word := shiro.Fold(value); slices.Contains(a.Also, word) {
		return word, nil
	}
	value, err := a.Type.read(value)
	if err != nil {
		return "", err
	}
	if len(a.Choices) > 0 {
		i := slices.IndexFunc(a.Choices, func(c string) bool { return shiro.Fold(c) == shiro.Fold(value) })
		switch {
		case i < 0 && a.Secret:
			return "", choiceError{}
		case i < 0:
			return "", choiceError{value, a.Choices}
		}
		value = a.Choices[i]
	}
	if a.Type.exceeds(a.Min, value) || a.Type.exceeds(value, a.Max) {
		return "", errors.New("it must be " + a.Bounds())
	}
	if a.Pattern != nil && !a.Pattern.MatchString(value) {
		return "", fmt.Errorf("it must match %s", Code(a.Pattern.String()))
	}
	return value, nil
}

func (t Type) read(value string) (string, error) {
	switch t {
	case Int:
		n, err := strconv.Atoi(value)
		if err != nil {
			return "", errors.New("it must be a whole number")
		}
		return strconv.Itoa(n), nil
	case Bool:
		on, err := config.ParseBool(value)
		if err != nil {
			return "", errors.New("it must be on or off")
		}
		return strconv.FormatBool(on), nil
	case Duration:
		if _, err := config.ParseDuration(value); err != nil {
			return "", fmt.Errorf("it %w", err)
		}
	case Role:
		return CleanName(Unescape(value))
	case Subject, Channel:
		if value == "" {
			return "", errors.New("it is empty")
		}
		return Unescape(value), nil
	case Grant:
		value = Unescape(value)
		if TokensIn(value) != nil { // once folded, Redact would not know it
			return "", errors.New("it is a token, not a grant")
		}
		if strings.Contains(value, "<:") || strings.Contains(value, "<a:") {
			return "", errors.New("it has a custom emoji; put it in backticks, so that your chat app leaves the colons alone")
		}
		return shiro.Fold(value), shiro.Validate(value)
	}
	return value, nil
}
