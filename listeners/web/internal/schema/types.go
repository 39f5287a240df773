package schema

import (
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"time"
)

// OfType returns the schema of what encoding/json makes of a Go type. It leaves room for the fields that a later release adds.
func OfType(t reflect.Type) *Schema { return ofType(t, nil) }

// ofType is given the structs that it is inside of. Where one holds itself, any value is allowed.
func ofType(t reflect.Type, within []reflect.Type) *Schema {
	switch {
	case t == reflect.TypeFor[time.Time]():
		return &Schema{Type: "string", Format: "date-time"}
	case t.Implements(reflect.TypeFor[json.Marshaler]()) && t.Kind() != reflect.Pointer, slices.Contains(within, t):
		return &Schema{Nullable: true}
	case t.Kind() == reflect.Slice && t.Elem().Kind() == reflect.Uint8:
		return &Schema{Type: "string", Format: "byte", Nullable: true}
	}
	switch t.Kind() {
	case reflect.String:
		return &Schema{Type: "string"}
	case reflect.Bool:
		return &Schema{Type: "boolean"}
	case reflect.Int, reflect.Int32, reflect.Int64, reflect.Uint, reflect.Uint32, reflect.Uint64:
		return &Schema{Type: "integer"}
	case reflect.Float32, reflect.Float64:
		return &Schema{Type: "number"}
	case reflect.Pointer:
		s := ofType(t.Elem(), within)
		s.Nullable = true
		return s
	case reflect.Slice, reflect.Array:
		return &Schema{Type: "array", Items: ofType(t.Elem(), within), Nullable: true}
	case reflect.Map:
		others, _ := json.Marshal(ofType(t.Elem(), within)) // a Schema always encodes
		return &Schema{Type: "object", Others: others, Nullable: true}
	case reflect.Struct:
		s := &Schema{Type: "object", Properties: map[string]*Schema{}}
		if t.NumField() == 0 {
			return Object()
		}
		s.addFields(t, append(slices.Clip(within), t))
		return s
	}
	return &Schema{Nullable: true}
}

// addFields adds a struct's own fields, and then those of its embedded structs that they do not hide.
func (s *Schema) addFields(t reflect.Type, within []reflect.Type) {
	var embedded []reflect.Type
	for field := range t.Fields() {
		name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		if field.Anonymous && name == "" && field.Type.Kind() == reflect.Struct {
			embedded = append(embedded, field.Type)
			continue
		}
		if name == "" {
			name = field.Name
		}
		if !field.IsExported() || name == "-" || s.Properties[name] != nil {
			continue
		}
		s.Add(name, ofType(field.Type, within), !strings.Contains(options, "omit"))
	}
	for _, inner := range embedded {
		s.addFields(inner, within)
	}
}
