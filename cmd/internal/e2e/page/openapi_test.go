package page_test

import (
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func TestOpenAPIHasEveryRoute(t *testing.T) {
	t.Parallel()
	const sso = "logins: [{kind: oidc, name: sso, issuer: \"http://127.0.0.1:0\", client_id: x}]\nscim: {login: sso, token: sixteen-characters}\n"
	b := bottest.Start(t, bottest.Setup{Config: bottest.API + sso + "mcp: {}\n"})
	doc, err := openapi3.NewLoader().LoadFromData([]byte(bottest.Fetch(t, http.MethodGet, b.URL("api")+"/openapi.json", "", "").Body))
	bottest.Must(t, err)
	bottest.Must(t, doc.Validate(t.Context()))

	for path, item := range doc.Paths.Map() {
		for method, operation := range item.Operations() {
			result := bottest.Fetch(t, method, b.URL("api")+strings.ReplaceAll(path, "{login}", "sso"), "", "")
			response := operation.Responses.Value(strconv.Itoa(result.Status))
			if response == nil {
				response = operation.Responses.Default()
			}
			if result.Status == http.StatusNotFound || result.Status == http.StatusMethodNotAllowed ||
				response == nil || response.Value.Content.Get(result.Header.Get("Content-Type")) == nil {
				t.Errorf("%s %s answers %d as %s, which is not described", method, path, result.Status, result.Header.Get("Content-Type"))
			}
		}
	}

	// A ServeMux does not list its routes, so they are read from the source.
	route, found := regexp.MustCompile(`(?:route\{"\w*", "|"(?:GET|POST) )(/[^"]*)"`), 0
	web := filepath.Join(bottest.Root(t), "listeners", "web")
	for _, pattern := range []string{"*.go", "internal/*/*.go"} {
		files, err := filepath.Glob(filepath.Join(web, pattern))
		bottest.Must(t, err)
		for _, file := range files {
			source, err := os.ReadFile(file)
			bottest.Must(t, err)
			for _, match := range route.FindAllStringSubmatch(string(source), -1) {
				found++
				if !strings.HasSuffix(file, "_test.go") && doc.Paths.Value(strings.TrimSuffix(match[1], "{$}")) == nil {
					t.Errorf("%s serves %s, which is not described", filepath.Base(file), match[1])
				}
			}
		}
	}
	if found < doc.Paths.Len() {
		t.Errorf("only %d routes were found in the source", found)
	}
}
