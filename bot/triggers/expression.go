package triggers

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/expr-lang/expr"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/vm"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/outside"
	"github.com/grantbot/grantbot/config"
)

// A value is any JSON, as expr-lang takes it. A payload has no type that is known beforehand.
type value = any

// facts are what a hook's expressions can read.
type facts struct {
	JSON  value  `expr:"json"`
	Event string `expr:"event"`
}

// decode keeps a whole number exact, where a float would round a long id.
func decode(body []byte) (f facts, err error) {
	if !json.Valid(body) {
		return f, errors.New("not JSON")
	}
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.UseNumber()
	err = decoder.Decode(&f.JSON)
	f.JSON = withNumbers(f.JSON)
	return f, err
}

func withNumbers(v value) value {
	switch v := v.(type) {
	case map[string]value:
		for name, field := range v {
			v[name] = withNumbers(field)
		}
	case []value:
		for i, item := range v {
			v[i] = withNumbers(item)
		}
	case json.Number:
		if whole, err := v.Int64(); err == nil {
			return int(whole)
		}
		if fraction, err := v.Float64(); err == nil && bytes.ContainsAny([]byte(v), ".eE") {
			return fraction
		}
	}
	return v
}

// An expression is a hook's each, when or once.
type expression struct {
	name    string
	program *vm.Program
	secrets outside.Secrets
}

func compileExpression(name string, source config.Template) (e *expression, err error) {
	if source != "" {
		e = &expression{name: name, secrets: outside.SecretsIn(source)}
		e.program, err = expr.Compile(source.Reveal(), expr.Env(facts{}))
		err = e.plain(err)
	}
	return e, err
}

// plain drops the library's excerpt of the source.
func (e *expression) plain(err error) error {
	if err == nil {
		return nil
	}
	text := err.Error()
	if located, ok := errors.AsType[*file.Error](err); ok {
		text = located.Message
	}
	return fmt.Errorf("%s: %s", e.name, bot.Clip(bot.Redact(e.secrets.Hide(text)), 200))
}

// items returns none for a list that the payload does not have.
func (e *expression) items(f facts) (items []facts, err error) {
	result, err := expr.Run(e.program, f)
	list, isList := result.([]value)
	if err == nil && !isList && result != nil {
		err = errors.New("it must be a list")
	}
	for _, item := range list {
		items = append(items, facts{item, f.Event})
	}
	return items, e.plain(err)
}

func (e *expression) holds(f facts) (bool, error) {
	result, err := expr.Run(e.program, f)
	holds, isBool := result.(bool)
	if err == nil && !isBool {
		err = errors.New("it must be true or false")
	}
	return holds, e.plain(err)
}

// key refuses an empty one, which would make every later event a repeat of the first.
func (e *expression) key(f facts) (string, error) {
	result, err := expr.Run(e.program, f)
	if err == nil && (result == nil || result == "") {
		err = errors.New("the payload has no value for it")
	}
	if err != nil {
		return "", e.plain(err)
	}
	encoded, err := json.Marshal(result)
	return e.secrets.Hide(string(encoded)), e.plain(err)
}
