package pick

import (
	"slices"
	"testing"
)

func TestFill(t *testing.T) {
	t.Parallel()
	document := []byte(`{"url": "a{json.id}", "id": 12345678901234567890, "runs": [{"x-y": true}], "none": null, "labels": { "a": 1 }}`)
	for text, want := range map[Text]string{
		"{json.url} {json.id}":                   "a{json.id} 12345678901234567890",
		"{json.runs.0.x-y} {json.runs[0].x-y}":   "true true",
		`{env} {{json.id}} {"a": {json.labels}}`: `prod {json.id} {"a": {"a":1}}`,
	} {
		if got, missing := text.Fill(document, map[string]string{"env": "prod"}, AsIs); got != want || missing != nil {
			t.Errorf("%s: got %q without %v, want %q", text, got, missing, want)
		}
	}
	_, missing := Text("{json.none}{json.runs.1}{json.url.x}{json.nope}").Fill(document, nil, AsIs)
	if !slices.Equal(missing, []string{"{json.none}", "{json.runs.1}", "{json.url.x}", "{json.nope}"}) {
		t.Errorf("missing: %v", missing)
	}
	if Text("{html_url}").Check(func(string) bool { return false }) == nil {
		t.Error("a field without json. passed")
	}
}
