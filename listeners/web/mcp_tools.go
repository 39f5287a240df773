package web

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/listeners/web/internal/schema"
)

// builtInTool reports whether a built-in command is a tool, and whether it only reads. None that changes access or gives a credential is.
func builtInTool(spec *bot.Spec) (isTool, onlyReads bool) {
	switch spec.Permission() {
	case "bot:run:job:list", "bot:run:job:get", "bot:run:job:log", "bot:auth:request:list", "bot:auth:request:get":
		return true, true
	case "bot:run:job:cancel", "bot:auth:request:delete", "bot:auth:request:create":
		return true, false
	}
	return false, false
}

// toolName is NOUN_VERB. A built-in whose name a team has taken is bot_NOUN_VERB.
func toolName(spec *bot.Spec) string {
	return strings.ReplaceAll(spec.Noun, ":", "_") + "_" + spec.Verb
}

// A toolSet is the commands of one catalog that are tools.
type toolSet struct {
	catalog *bot.Catalog
	byName  map[string]*bot.Spec
	ordered []*bot.Spec
	clashes []error
}

// toolsOf leaves out the commands that would share a name, so that an agent cannot run one while it means the other.
func toolsOf(catalog *bot.Catalog) *toolSet {
	claimed := map[string][]*bot.Spec{}
	for _, spec := range catalog.Specs() {
		if isTool, _ := builtInTool(spec); isTool || !spec.Builtin() {
			claimed[toolName(spec)] = append(claimed[toolName(spec)], spec)
		}
	}
	set := &toolSet{catalog: catalog, byName: map[string]*bot.Spec{}}
	for _, name := range slices.Sorted(maps.Keys(claimed)) {
		specs := claimed[name]
		if len(specs) > 1 {
			set.clashes = append(set.clashes, fmt.Errorf("mcp: the commands %s and %s would both be the tool %s, so neither is; rename one", specs[0].Name(), specs[1].Name(), name))
			continue
		}
		set.byName[name], set.ordered = specs[0], append(set.ordered, specs[0])
	}
	return set
}

// ToolClashes returns a warning for each name that two commands would have as tools.
func ToolClashes(catalog *bot.Catalog) []error { return toolsOf(catalog).clashes }

func (m *mcpRoute) currentTools() *toolSet {
	catalog := m.host.Pipeline.Gate.Catalog()
	set := m.tools.Load()
	if set == nil || set.catalog != catalog {
		set = toolsOf(catalog)
		m.tools.Store(set)
	}
	return set
}

// toolsFor returns the tools that a request needs. A call gets its tool even if that is not listed: the gate then says what is missing.
func (m *mcpRoute) toolsFor(ctx context.Context, caller *bot.Caller, request mcp.Request) []*bot.Spec {
	switch request := request.(type) {
	case *mcp.ListToolsRequest:
		return m.offered(ctx, caller, m.currentTools().ordered)
	case *mcp.CallToolRequest:
		if spec := m.currentTools().byName[request.Params.Name]; spec != nil {
			unlisted := *spec // a batch could list it, so it has nothing of the choices
			unlisted.Args = slices.Clone(spec.Args)
			for i := range unlisted.Args {
				unlisted.Args[i].Choices = nil
			}
			return []*bot.Spec{&unlisted}
		}
	}
	return nil
}

func describeTool(spec *bot.Spec) *mcp.Tool {
	args := slices.DeleteFunc(slices.Clone(spec.Args), func(a bot.Arg) bool { return spec.Builtin() && a.Name == "follow" })
	for i, a := range args {
		if a.Type == bot.File {
			args[i].Type, args[i].Summary = bot.String, a.Summary+" The content of a text file."
		}
	}
	description := spec.Summary
	if spec.Approvals != nil {
		description += " It may wait for a person's approval."
	}
	if spec.Job != nil && spec.Job.Confirm {
		description += " Your user must confirm each run."
	}
	_, onlyReads := builtInTool(spec)
	if description == "" {
		description = "Runs the command " + spec.Name() + "."
	}
	return &mcp.Tool{
		Name: toolName(spec), Title: spec.Name(), Description: strings.TrimSpace(description), InputSchema: schema.OfArgs(args),
		Annotations: &mcp.ToolAnnotations{ReadOnlyHint: spec.ReadOnly || onlyReads},
	}
}
