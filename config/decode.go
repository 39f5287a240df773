package config

import (
	"encoding"
	"fmt"
	"maps"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// A Source is a YAML file to decode.
type Source struct {
	Name string // shown in errors; a Path is relative to its folder
	Data []byte
	// Env looks up ${VAR}. If it is nil, ${VAR} is plain text.
	Env func(name string) (string, bool)

	warnings *[]error // where they go, if anywhere
	isPart   bool     // of a large policy: it is not mended, and has no anchors
}

// A Pos is a place in a file. Decode fills in any struct field of this type.
type Pos struct {
	File string
	Line int
}

// Errorf returns an error that starts with the file and line.
func (p Pos) Errorf(format string, args ...any) error {
	return fmt.Errorf("%s:%d: %w", p.File, p.Line, fmt.Errorf(format, args...))
}

// Decode reads YAML into a struct, by its yaml tags. An error names the file and line, and
// never quotes a value, which may be a secret. Keys ignore case, a scalar is read as written
// (so 007 and long ids stay whole), and a lone value stands for a list of one.
// A top-level key that starts with x- is passed over, as a place for anchors.
func Decode[T any](src Source) (*T, error) {
	root, err := parse(src)
	if err != nil {
		return nil, err
	}
	into := new(T)
	if err := src.decode(root, reflect.ValueOf(into).Elem(), "the file"); err != nil {
		return nil, err
	}
	return into, nil
}

func decodeAs[T any](s Source, n *node, key string) (value T, err error) {
	err = s.decode(n, reflect.ValueOf(&value).Elem(), key)
	return value, err
}

// The hooks that this package's types may have. defaults runs before decoding, and check after.
// A struct with shorthand may also be written as one scalar.
type (
	defaulter   interface{ defaults() }
	checker     interface{ check() error }
	shorthander interface{ shorthand(text string) error }
)

// keyError is a check's complaint about one key, so that the error can name that key's line.
type keyError struct{ key, problem string }

func (e keyError) Error() string { return e.key + " " + e.problem }

func badKey(key, format string, args ...any) error {
	return keyError{key, fmt.Sprintf(format, args...)}
}

func (s Source) at(n *node) Pos { return Pos{s.Name, n.line} }

func (s Source) decode(n *node, v reflect.Value, key string) error {
	if v.Kind() == reflect.Pointer {
		if n.shape == null {
			return nil
		}
		v.Set(reflect.New(v.Type().Elem()))
		v = v.Elem()
	}
	target := v.Addr().Interface()
	if d, ok := target.(defaulter); ok {
		d.defaults()
	}
	_, isText := target.(encoding.TextUnmarshaler)
	_, isShort := target.(shorthander)
	var err error
	if command, ok := target.(*Command); ok {
		n, err = s.flattenRun(n, command)
		if err != nil {
			return err
		}
		s.warnOfVariables(n)
	}
	switch kind := v.Kind(); {
	case kind == reflect.Struct && !isText && (!isShort || n.shape != scalar):
		err = s.decodeStruct(n, v, key)
	case n.shape == null:
	case kind == reflect.Slice && !isText:
		err = s.decodeList(n, v, key)
	case kind == reflect.Map:
		err = s.decodeMap(n, v, key)
	default:
		err = s.decodeScalar(n, v, key)
	}
	if c, ok := target.(checker); ok && err == nil {
		err = s.locate(n, c.check())
	}
	return err
}

// locate gives a check's error a line, unless it came from Pos.Errorf and has one.
func (s Source) locate(n *node, err error) error {
	if err == nil || strings.HasPrefix(err.Error(), s.Name+":") {
		return err
	}
	if bad, ok := err.(keyError); ok { //nolint:errorlint // checks return it unwrapped
		if child := n.get(bad.key); child != nil {
			n = child
		}
	}
	return s.at(n).Errorf("%w", err)
}

func (s Source) decodeStruct(n *node, v reflect.Value, key string) error {
	if n.shape != mapping && n.shape != null {
		return s.at(n).Errorf("%s must be a set of keys and values, not %s", key, n.shape)
	}
	kind := ""
	if k := n.get("kind"); k != nil {
		text, _ := expand(k.text, s.Env) // decoding it reports the error
		kind = strings.ToLower(strings.TrimSpace(text))
	}
	fields := map[string]reflect.Value{}
	s.collect(n, v, kind, fields)
	// The kind goes first: if it is wrong, that is the cause of any unknown key.
	if field, ok := fields["kind"]; ok {
		if k := n.get("kind"); k == nil || k.shape == null {
			return s.at(n).Errorf("kind is missing")
		}
		if err := s.decode(n.get("kind"), field, "kind"); err != nil {
			return err
		}
	}
	seen := map[string]bool{}
	for _, child := range n.children {
		name := canonical(child.key)
		field, ok := fields[name]
		switch {
		case !ok && n.top && isExtension(name):
			continue
		case !ok && n.flow && child.shape == null: // it may be the rest of a secret
			return s.at(child).Errorf(`a word here is not a key; put a value that has a comma in "quotes"`)
		case !ok:
			return s.at(child).Errorf("unknown key %.40q; the keys here are %s", child.key, strings.Join(slices.Sorted(maps.Keys(fields)), ", "))
		case seen[name]:
			return s.at(child).Errorf("%s is given twice", name)
		}
		seen[name] = true
		if err := s.decode(child, field, name); err != nil {
			return err
		}
	}
	return nil
}

// collect finds a struct's fields by key, and gives its nested structs their defaults.
// An embedded struct tagged only:"a,b" adds its keys for those kinds alone.
func (s Source) collect(n *node, v reflect.Value, kind string, fields map[string]reflect.Value) {
	for field, value := range v.Fields() {
		if only := field.Tag.Get("only"); !field.IsExported() || only != "" && !slices.Contains(strings.Split(only, ","), kind) {
			continue
		}
		if d, ok := value.Addr().Interface().(defaulter); ok {
			d.defaults()
		}
		switch name, _, _ := strings.Cut(field.Tag.Get("yaml"), ","); {
		case field.Type == reflect.TypeFor[Pos]():
			value.Set(reflect.ValueOf(s.at(n)))
		case field.Anonymous:
			s.collect(n, value, kind, fields)
		case name != "" && name != "-":
			fields[name] = value
		}
	}
}

func (s Source) decodeList(n *node, v reflect.Value, key string) error {
	items := n.children
	switch n.shape {
	case scalar:
		items = []*node{n}
	case mapping:
		return s.at(n).Errorf("%s must be a list, with - before each item", key)
	}
	v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	for i, item := range items {
		if item.shape == null {
			return s.at(item).Errorf("%s has an empty item", key)
		}
		if err := s.decode(item, v.Index(i), "each item of "+key); err != nil {
			return err
		}
	}
	return nil
}

func (s Source) decodeMap(n *node, v reflect.Value, key string) error {
	if n.shape != mapping {
		return s.at(n).Errorf("%s must be a set of keys and values, not %s", key, n.shape)
	}
	v.Set(reflect.MakeMap(v.Type()))
	for _, child := range n.children {
		value := reflect.New(v.Type().Elem()).Elem()
		if err := s.decode(child, value, child.key); err != nil {
			return err
		}
		v.SetMapIndex(reflect.ValueOf(child.key).Convert(v.Type().Key()), value)
	}
	return nil
}

func (s Source) decodeScalar(n *node, v reflect.Value, key string) error {
	if n.shape != scalar {
		return s.at(n).Errorf("%s must be one value, not %s; put it in quotes if it has { [ or a colon and a space", key, n.shape)
	}
	text, err := expand(n.text, s.Env)
	if v.Type() == reflect.TypeFor[Secret]() && s.Env != nil && hasStrayVariable(n.text) {
		err = errStrayVariable
	}
	if fitted, keep := fitStandIn(v, key, text); err == nil && keep {
		err = s.setScalar(v, fitted)
	}
	if err != nil {
		return s.at(n).Errorf("%s %w", key, err)
	}
	if (v.Type() == reflect.TypeFor[Duration]() || v.Type() == reflect.TypeFor[Rate]()) && MayMeanMonths(text) {
		s.warn(n, "%s %s", key, MonthsWarning)
	}
	return nil
}

func (s Source) setScalar(v reflect.Value, text string) (err error) {
	trimmed := strings.TrimSpace(text)
	switch target := v.Addr().Interface().(type) {
	case encoding.TextUnmarshaler:
		return target.UnmarshalText([]byte(trimmed))
	case shorthander:
		return target.shorthand(trimmed)
	case *Path:
		if trimmed != "" && !filepath.IsAbs(trimmed) {
			trimmed, err = filepath.Abs(filepath.Join(filepath.Dir(s.Name), trimmed))
		}
		*target = Path(trimmed)
	case *bool:
		*target, err = ParseBool(trimmed)
	case *int:
		if *target, err = strconv.Atoi(trimmed); err != nil {
			return errNotWhole
		}
	default:
		v.SetString(text)
	}
	return err
}
