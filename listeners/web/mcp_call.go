package web

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/url"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/grantbot/grantbot/bot"
)

const (
	// repeatsWithin is how long the same call gets the same job. MCP has no idempotency key, and a client sends a call again if its answer breaks.
	repeatsWithin = time.Minute
	// maxToolText bounds each part of a result, since a model has to read it.
	maxToolText  = 64 << 10
	toolLogLines = 200
)

func (m *mcpRoute) callTool(agent agentCall, spec *bot.Spec, arguments json.RawMessage) bot.Reply {
	message := *agent.from // a batch of calls shares it
	message.Async, message.Patience = true, time.Duration(m.options.Wait)
	// A provider's token is renewed every few minutes, so its client stands for it.
	message.Key, message.KeyLasts = cmp.Or(message.Caller.TokenID, "client "+message.Caller.ViaName), repeatsWithin
	err := readToolArgs(spec, arguments, &message)
	if wait := m.toolCalls.Take(message.Caller.UserID+" "+message.Key, m.host.Engine.Now()); wait > 0 {
		err = tooFast{wait}
	}
	if err != nil {
		m.host.Pipeline.TurnedAway(err)
		return bot.Failure(err)
	}
	liftDeadlines(agent.w)
	defer timeWrite(agent.w)
	if spec.Builtin() {
		return m.askBuiltIn(spec, message)
	}
	return m.host.Ask(m.work, &message)
}

// readToolArgs makes the message's command. The gate checks the values, as it does typed ones.
func readToolArgs(spec *bot.Spec, arguments json.RawMessage, m *bot.Message) error {
	var given map[string]json.RawMessage
	if len(arguments) > 0 && json.Unmarshal(arguments, &given) != nil {
		return bot.Errorf(bot.Invalid, "The arguments must be an object.")
	}
	m.Command = &bot.Command{Noun: spec.Noun, Verb: spec.Verb, Args: bot.Args{}}
	for _, a := range spec.Args {
		raw, has := given[a.Name]
		delete(given, a.Name)
		if !has {
			continue
		}
		values, ok := argValues(raw)
		switch {
		case !ok:
			return errArgShape(a.Name)
		case values == nil:
		case a.Type == bot.File:
			file := bot.BlobOf(a.Name+".txt", []byte(strings.Join(values, "\n")))
			file.Arg = a.Name
			m.Files, m.Attached = append(m.Files, file), true
		default:
			m.Command.Args[a.Name] = values
		}
	}
	for name := range given {
		return bot.Errorf(bot.Invalid, "That tool has no argument %s.", bot.Code(name))
	}
	return nil
}

// askBuiltIn keeps a wait within what a client will bear, and a log within what a model will. Something that has not ended is no failure here.
func (m *mcpRoute) askBuiltIn(spec *bot.Spec, message bot.Message) bot.Reply {
	args := message.Command.Args
	if spec.Verb == "log" && !args.Has("lines") {
		args["lines"] = []string{strconv.Itoa(toolLogLines)}
	}
	if args.Duration("wait") > message.Patience {
		args["wait"] = []string{fmt.Sprintf("%dms", max(1, message.Patience.Milliseconds()))}
	}
	again := message
	reply := m.host.Ask(m.work, &message)
	if reply.Error != bot.Unavailable || !args.Has("wait") {
		return reply
	}
	delete(args, "wait")
	return m.host.Ask(m.work, &again)
}

// toolResult has the reply as text, in the API's one shape, and with those of its files that are short texts.
func (m *mcpRoute) toolResult(reply bot.Reply) *mcp.CallToolResult {
	var fields map[string]json.RawMessage
	_ = json.Unmarshal(reply.Data, &fields) // a reply need have none
	if len(reply.Data) > maxToolText {
		maps.DeleteFunc(fields, func(_ string, value json.RawMessage) bool { return len(value) > maxToolText })
		reply.Data, _ = json.Marshal(fields) // each was just decoded
	}
	reply.Output = bot.Clip(reply.Output, maxToolText)
	var job string
	_ = json.Unmarshal(fields["job"], &job) // likewise
	if getter := m.currentTools().catalog.Find("bot:job", "get"); reply.Pending && job != "" && getter != nil {
		reply.Text += fmt.Sprintf("\nIt has not ended. For its result, call %s with {\"id\": %q, \"wait\": \"1m\"}.", toolName(getter), job)
	}
	result := &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: reply.String()}}, StructuredContent: reply, IsError: reply.Error != ""}
	room := int64(maxToolText)
	for _, file := range reply.Files {
		if text, ok := readText(m.work, file, room); ok {
			room -= file.Size
			address := "grantbot://jobs/" + job + "/files/" + url.PathEscape(file.Name)
			result.Content = append(result.Content, &mcp.EmbeddedResource{Resource: &mcp.ResourceContents{URI: address, MIMEType: "text/plain", Text: text}})
		}
	}
	return result
}

// readText returns a file's content, if that is text and fits the room.
func readText(ctx context.Context, file bot.Blob, room int64) (string, bool) {
	if file.Size == 0 || file.Size > room {
		return "", false
	}
	content, err := file.Open(ctx)
	if err != nil {
		return "", false
	}
	defer content.Close()
	data, err := io.ReadAll(io.LimitReader(content, room))
	return string(data), err == nil && utf8.Valid(data) && !strings.ContainsRune(string(data), 0)
}
