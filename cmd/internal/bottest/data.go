package bottest

import (
	"bytes"
	"encoding/json"
	"reflect"
	"slices"
	"testing"

	"github.com/grantbot/grantbot/bot"
)

// checkData fails the test if a built-in command has answered with data that its Spec does not declare.
// So every conversation keeps the OpenAPI document true.
func checkData(t testing.TB, pipeline *bot.Pipeline, m *bot.Message, replies []bot.Reply) {
	command, _ := pipeline.Parser.Parse(pipeline.Gate.Catalog(), m.Text, m.Addressed) // text that is no command has no spec
	spec := pipeline.Gate.Catalog().Find(command.Noun, command.Verb)
	if spec == nil || !spec.Builtin() || len(replies) == 0 {
		return
	}
	reply := replies[len(replies)-1] // a button's is that of another command
	if reply.Error != "" || spec.Permission() == "bot:run:button:press" || reply.Data == nil && spec.Data == nil {
		return
	}
	data := reply.Data
	if data == nil {
		data = json.RawMessage("{}")
	}
	fits := func(declared reflect.Type) bool {
		decoder := json.NewDecoder(bytes.NewReader(data))
		if spec.Permission() != "bot:run:job:get" { // that has a Go command's own fields too
			decoder.DisallowUnknownFields()
		}
		value := reflect.New(declared).Interface()
		if decoder.Decode(value) != nil {
			return false
		}
		again, _ := json.Marshal(value) // it was just decoded
		return reply.Data != nil || string(again) == "{}"
	}
	if !slices.ContainsFunc(spec.Data, fits) {
		t.Errorf("`%s` answered with %s; give its Spec a Data that says so", spec.Name(), bot.Clip(string(data), 300))
	}
}
