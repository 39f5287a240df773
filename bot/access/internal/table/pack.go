package table

import (
	"encoding/binary"
	"reflect"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot/internal/pmap"
)

// The packed form lives only in memory, and may change with any release. A struct is a number with a bit for each field
// that is not zero, and then those fields. Unpacking gives back what was packed, and its texts share the packed one's memory.

// pack appends a value that is not zero. Most records repeat parts of their key, so a text that is in the key is noted by its place there.
func pack(to []byte, key string, v reflect.Value) []byte {
	switch v.Kind() {
	case reflect.Bool:
		return to
	case reflect.Int:
		return binary.AppendUvarint(to, uint64(v.Int()))
	case reflect.String:
		return packText(to, key, v.String())
	case reflect.Slice:
		to = binary.AppendUvarint(to, uint64(v.Len()))
		for i := range v.Len() {
			to = pack(to, key, v.Index(i))
		}
		return to
	case reflect.Pointer:
		return pack(to, key, v.Elem())
	case reflect.Struct:
		if t, ok := reflect.TypeAssert[*time.Time](v.Addr()); ok {
			return packTime(to, *t)
		}
		return packFields(to, key, v)
	default:
		panic("a packed record cannot have a field of the type " + v.Type().String())
	}
}

func packFields(to []byte, key string, v reflect.Value) []byte {
	var present uint64
	for i := range v.NumField() {
		if !v.Field(i).IsZero() {
			present |= 1 << i
		}
	}
	to = binary.AppendUvarint(to, present)
	for i := range v.NumField() {
		if present>>i&1 == 1 {
			to = pack(to, key, v.Field(i))
		}
	}
	return to
}

func packText(to []byte, key, text string) []byte {
	if at := strings.Index(key, text); at >= 0 {
		return binary.AppendUvarint(binary.AppendUvarint(to, uint64(len(text))<<1|1), uint64(at))
	}
	return append(binary.AppendUvarint(to, uint64(len(text))<<1), text...)
}

// packTime keeps the instant, and the offset of a time that is not in UTC.
func packTime(to []byte, t time.Time) []byte {
	to = binary.AppendUvarint(to, uint64(t.Unix()))
	if t.Location() == time.UTC {
		return binary.AppendUvarint(to, uint64(t.Nanosecond())<<1)
	}
	_, offset := t.Zone()
	return binary.AppendUvarint(binary.AppendUvarint(to, uint64(t.Nanosecond())<<1|1), uint64(offset))
}

// unpack fills in v from the start of data, and returns the rest.
func unpack(data, key string, v reflect.Value) (rest string) {
	if v.Kind() == reflect.Bool {
		v.SetBool(true)
		return data
	}
	if v.Kind() == reflect.Pointer {
		v.Set(reflect.New(v.Type().Elem()))
		return unpack(data, key, v.Elem())
	}
	number, data := pmap.CutNumber(data)
	switch v.Kind() {
	case reflect.Int:
		v.SetInt(int64(number))
	case reflect.String:
		return unpackText(data, key, number, v)
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), int(number), int(number)))
		for i := range v.Len() {
			data = unpack(data, key, v.Index(i))
		}
	default:
		if t, ok := reflect.TypeAssert[*time.Time](v.Addr()); ok {
			*t, data = unpackTime(data, number)
			return data
		}
		for i := 0; number>>i > 0; i++ {
			if number>>i&1 == 1 {
				data = unpack(data, key, v.Field(i))
			}
		}
	}
	return data
}

func unpackText(data, key string, head uint64, v reflect.Value) (rest string) {
	length, inKey := head>>1, head&1 == 1
	if !inKey {
		v.SetString(data[:length])
		return data[length:]
	}
	at, rest := pmap.CutNumber(data)
	v.SetString(key[at : at+length])
	return rest
}

func unpackTime(data string, seconds uint64) (t time.Time, rest string) {
	fraction, rest := pmap.CutNumber(data)
	t = time.Unix(int64(seconds), int64(fraction>>1))
	if fraction&1 == 0 {
		return t.UTC(), rest
	}
	offset, rest := pmap.CutNumber(rest)
	return t.In(time.FixedZone("", int(offset))), rest
}
