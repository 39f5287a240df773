package programs_test

import (
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// nodeFolder returns the folder with MCP's own packages.
func nodeFolder(t *testing.T) string {
	t.Helper()
	dir, err := filepath.Abs("testdata/node")
	bottest.Must(t, err)
	bottest.Need(t, "node", "nodejs npm")
	bottest.Need(t, filepath.Join(dir, "node_modules", ".bin", "conformance"), "npm && npm install --no-package-lock --ignore-scripts --prefix "+dir)
	return dir
}

func TestAnAgentDeploysWithMCPsOwnClients(t *testing.T) {
	t.Parallel()
	dir := nodeFolder(t)
	for client, revision := range map[string]string{"sdk": "2025-11-25", "client": "2025-11-25", "newest": "2026-07-28"} {
		t.Run(client, func(t *testing.T) {
			b := start(t, "mcp: {}\n")
			token := b.agent(`--commands "app deploy" "job get"`).token
			node := bottest.Spawn(t, dir, "node", "agent.mjs", client, b.URL("api")+"/mcp", token)
			defer func() { t.Log(node.Output) }()
			id, text := b.announced()
			has(t, text, "lin, through an agent, asks to run `app deploy --env prod")
			node.Output.Await(t, "asked:")
			equal(t, "the deploys", b.deployed(), "staging")
			b.Do("sam", "!!approve "+id)
			equal(t, "the status", node.Wait(), 0)
			has(t, node.Output.String(), "revision: "+revision+"\ntools: app_deploy job_get\nstaging: deployed to staging\n"+
				"approving: -32602\nasked: "+id+"\nprod: ok deployed to prod\n")
		})
	}
}

// TestConformance runs the scenarios that need no sample content. The suite cannot send a token, so a proxy adds one.
func TestConformance(t *testing.T) {
	t.Parallel()
	dir := nodeFolder(t)
	if _, version, _ := bottest.Exec(t, dir, "", "node", "-p", "parseInt(process.versions.node) >= 22"); strings.TrimSpace(version) != "true" {
		bottest.Need(t, "Node.js 22", "nodejs, if it has that version; else take it from conda-forge")
	}
	b := start(t, "mcp: {}\n")
	token := b.agent("").token
	target, err := url.Parse(b.URL("api"))
	bottest.Must(t, err)
	proxy := httptest.NewServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(target)
		r.Out.Host = r.In.Host
		r.Out.Header.Set("Authorization", "Bearer "+token)
	}})
	defer proxy.Close()
	for _, scenario := range []string{"server-initialize", "ping", "tools-list", "dns-rebinding-protection"} {
		suite := filepath.Join(dir, "node_modules", ".bin", "conformance")
		status, out, errs := bottest.Exec(t, t.TempDir(), "", suite, "server", "--url", proxy.URL+"/mcp", "--scenario", scenario)
		if status != 0 || !strings.Contains(out, " 0 failed") {
			t.Errorf("%s:\n%s%s", scenario, out, errs)
		}
	}
}
