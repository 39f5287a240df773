package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v4"
	"go.yaml.in/yaml/v4/plugin/loaderlimits"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Text returns a file's content as UTF-8 with LF line ends, however an editor saved it.
func Text(data []byte) ([]byte, error) {
	data, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if err != nil || !utf8.Valid(data) || bytes.IndexByte(data, 0) >= 0 {
		return nil, errors.New("it is not UTF-8 text; save it as UTF-8")
	}
	return bytes.ReplaceAll(bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n")), nil
}

// parse is the one way from YAML to nodes, so that the limits hold for every file.
func parse(src Source) (*node, error) {
	standIns := newStandIns()
	text, err := prepare(src.Data, standIns)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", src.Name, err)
	}
	if line := findLongLookahead(text); line > 0 {
		return nil, Pos{src.Name, line}.Errorf("what starts here may run on for over %d KiB; write it with a key or an item to a line", maxLookahead>>10)
	}
	mending := maxRereadBytes
	if src.isPart {
		mending = 0
	}
	documents, err := loadLeniently(text, standIns, mending)
	switch {
	case err != nil:
		return nil, syntaxError(src.Name, text, err)
	case len(documents) == 0:
		return &node{shape: null, line: 1}, nil
	}
	c := converter{file: src.Name, standIns: standIns, anchors: map[*yaml.Node]anchored{}, isPart: src.isPart}
	root, _, err := c.convert(documents[0])
	if err != nil {
		return nil, err
	}
	if len(documents) > 1 {
		return nil, c.at(documents[1]).Errorf("a second YAML document starts here; use one")
	}
	root.top = true
	return root, nil
}

// prepare returns a file as the library is to see it, with each line in its place, or refuses it for its size.
func prepare(data []byte, standIns standIns) (string, error) {
	if len(data) > maxFileBytes {
		return "", errTooLarge
	}
	data, err := Text(data)
	if err != nil {
		return "", err
	}
	text := strings.TrimSuffix(string(data), "\n") + "\n"
	if countItems(text) > maxItems {
		return "", errTooManyItems
	}
	return standIns.hideMisread(markStart(skipDirectives(text)))
}

// load returns the first two documents that are not empty.
func load(text string) (documents []*yaml.Node, err error) {
	defer func() {
		if recover() != nil { // a fault in the library must not stop the bot
			documents, err = nil, errors.New("the parser failed")
		}
	}()
	loader, err := yaml.NewLoader(strings.NewReader(text), yaml.WithPlugin(loaderlimits.New(loaderlimits.DepthFunc(checkDepth))))
	for err == nil && len(documents) < 2 {
		var document yaml.Node
		err = loader.Load(&document)
		if err == nil && document.Content[0].Tag != "!!null" {
			documents = append(documents, document.Content[0])
		}
	}
	if errors.Is(err, io.EOF) {
		return documents, nil
	}
	return documents, err
}

func checkDepth(depth int, _ *yaml.DepthContext) error {
	if depth > maxDepth {
		return errTooDeep
	}
	return nil
}

const quoteTag = `put a value that starts with ! in "quotes"`

// noBreakSpace finds one where YAML needs a plain space: in the indent, or after a key or a dash.
var noBreakSpace = regexp.MustCompile(`(?m)^[ -]*(\w+:)?\x{a0}`)

var tabIndent = regexp.MustCompile(`^ *\t`)

// syntaxError puts the library's error in plain words. It passes on no message that quotes the file, which may show a secret.
func syntaxError(file, text string, err error) error {
	bad, ok := errors.AsType[*yaml.LoadError](err)
	if !ok || bad.Mark.Line == 0 {
		return fmt.Errorf("%s: it is not valid YAML", file)
	}
	at := Pos{file, bad.Mark.Line}
	if bad.Message == errTooDeep.Error() {
		return at.Errorf("%w", errTooDeep)
	}
	if found := noBreakSpace.FindStringIndex(text); found != nil { // the library notices only lines later
		at.Line = 1 + strings.Count(text[:found[0]], "\n")
		return at.Errorf("not valid YAML: this line has a no-break space, so type its spaces again")
	}
	problem, isStart := describe(bad)
	if isStart || at.Line > strings.Count(text, "\n") && bad.ContextMark.Line > 0 {
		at.Line = bad.ContextMark.Line
	}
	at.Line = min(at.Line, strings.Count(text, "\n"))
	line, _, _ := strings.Cut(text[offsets(text, []place{{at.Line, 1}})[0]:], "\n")
	switch {
	case strings.HasPrefix(line, "```"):
		problem = "this line is a Markdown fence; remove it"
	case tabIndent.MatchString(line):
		problem = "indent with spaces, not tabs"
	case !strings.Contains(problem, `"quotes"`) && (strings.Contains(line, "${") || strings.Contains(line, "*")):
		problem += `; put a value with * or ${VAR} in "quotes"`
	}
	return at.Errorf("not valid YAML: %s", problem)
}

// describe says what is wrong, and whether that is where the value starts rather than where the library gave up.
func describe(bad *yaml.LoadError) (problem string, isStart bool) {
	switch message, context := bad.Message, bad.ContextMsg; {
	case strings.Contains(message, "tab character"):
		return "indent with spaces, not tabs", false
	case strings.Contains(context, "tag") || strings.Contains(message, " tag"):
		return quoteTag, false
	case strings.Contains(context, "alias") || strings.HasPrefix(message, "unknown anchor"):
		return `this alias has no anchor above it; put a value that starts with * in "quotes"`, false
	case strings.Contains(context, "anchor"):
		return `put a value that starts with & in "quotes"`, false
	case strings.Contains(context, "block scalar"):
		return `invalid block header; put a value that starts with | or > in "quotes"`, true
	case strings.Contains(context, "quoted scalar") && strings.HasPrefix(message, "found unexpected"):
		return "a quote that opens here is never closed", true
	case strings.Contains(context, "quoted scalar"):
		return `a \ here starts no known escape; write \\, or use single quotes`, false
	case strings.Contains(context, "simple key"):
		return "this line needs a colon and a space after its key, or more indent", true
	case strings.HasPrefix(message, "did not find expected ','"):
		return "a [ or { here lacks a comma or its end, or holds another with no quotes around it", true
	case strings.HasPrefix(message, "mapping values are not allowed"):
		return `check the indent here, and put a value that has a colon and a space in "quotes"`, false
	case strings.Contains(context, "block mapping") || strings.Contains(context, "block collection"):
		return "this does not line up with what is above it, or follows the end of a value", false
	case strings.HasPrefix(message, "found character that cannot start"), strings.HasSuffix(message, "node content"):
		return "a value here is missing, or starts with a sign and needs quotes", false
	case bad.Stage == yaml.ScannerStage || bad.Stage == yaml.ParserStage: // the rest of their messages are fixed
		return message, false
	}
	return "this cannot be read", false
}
