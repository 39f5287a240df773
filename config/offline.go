package config

import (
	"reflect"
	"strings"
)

// standIn is the value of a variable that is not set, where a config is only checked. It is as long as a signing secret must be.
const standIn = "a-stand-in-for-a-variable-that-is-unset"

// WithStandIns returns an environment in which every variable is set, so that a config can be checked without its secrets.
// unset hears the name of each that is not. Nothing may run on such a config.
func WithStandIns(env func(string) (string, bool), unset func(name string)) func(string) (string, bool) {
	return func(name string) (string, bool) {
		if value, _ := env(name); value != "" {
			return value, true
		}
		unset(name)
		return standIn, true
	}
}

// fitStandIn gives a stand-in the form that its key needs. keep is false for a key that is no text, which stays at its default.
func fitStandIn(v reflect.Value, key, text string) (fitted string, keep bool) {
	before, after, found := strings.Cut(text, standIn)
	switch {
	case !found:
		return text, true
	case v.Kind() == reflect.Int || v.Kind() == reflect.Int64 || v.Kind() == reflect.Bool || v.Type() == reflect.TypeFor[Rate]():
		return "", false
	case before != "" && (!strings.HasPrefix(before, mark) || strings.Count(before, mark) != 2): // it is not the start, of a Template either
		return text, true
	case key == "bot_token":
		return "xoxb-" + text, true
	case key == "app_token":
		return "xapp-" + text, true
	case strings.HasSuffix(key, "url") || key == "issuer":
		return before + "https://unset.invalid" + after, true
	}
	return text, true
}
