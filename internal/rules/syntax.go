package rules

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v4"
)

var (
	linePrefix = regexp.MustCompile(`^line (\d+): `)
	listItem   = regexp.MustCompile(`^ *- `)
	idLine     = regexp.MustCompile(`(?m)^ *(?:- +)?id: .*`)
)

// splitLine takes apart an error that begins "line N: ".
func splitLine(err error) (int, error) {
	m := linePrefix.FindStringSubmatch(err.Error())
	if m == nil {
		return 0, err
	}
	line, _ := strconv.Atoi(m[1]) // digits that a parser counted
	return line, errors.New(err.Error()[len(m[0]):])
}

// explainSyntax gives the YAML parser's error the likely remedy.
func explainSyntax(text []byte, err error) error {
	syntax, ok := errors.AsType[*yaml.LoadError](err)
	if !ok {
		return err
	}
	line, hint := syntax.Mark.Line, "check the indentation, and "+quoteHint
	switch {
	case syntax.Stage == yaml.ReaderStage:
		line, hint = lineAt(text, bytes.IndexFunc(text, isControl)), `write such a byte as \xHH`
	case syntax.Stage == yaml.ComposerStage, strings.Contains(syntax.Message, "escape"):
		hint = quoteHint
	case strings.Contains(syntax.ContextMsg, "flow"), strings.Contains(syntax.ContextMsg, "quoted"):
		line, hint = syntax.ContextMark.Line, `close each quote and bracket that opens here, and put "?" and patterns in quotes`
	}
	// The parser may notice only on the next line.
	if at, cause := findStray(text, line-1, line); cause != "" {
		return fmt.Errorf("line %d: not valid YAML: %s", at, cause)
	}
	return fmt.Errorf("line %d: not valid YAML: %s; %s", line, syntax.Message, hint)
}

// strays are what an editor or a paste leaves in a line, and the parser cannot name.
var strays = []struct {
	line  *regexp.Regexp
	cause string
}{
	{regexp.MustCompile("^```"), "remove the Markdown fence"},
	{regexp.MustCompile(`^\s*/[/*]`), `a comment begins with "#", and JSON has none`},
	{regexp.MustCompile(`^ *\t\s*[^\s#]`), "it is indented with a tab; use spaces"},
	{regexp.MustCompile(`^[ -]*(\w+:)?\x{A0}`), "it has a no-break space (U+00A0); type a plain one"},
}

// findStray returns the first of a range of lines that has a stray, and what it is.
func findStray(text []byte, first, last int) (line int, cause string) {
	for content := range bytes.Lines(text) {
		if line++; line > last {
			break
		}
		for _, stray := range strays {
			if line >= first && stray.line.Match(content) {
				return line, stray.cause
			}
		}
	}
	return 0, ""
}

// idAround returns the id of the rule that has the given line, in a file that
// does not parse, or "" if the layout does not tell.
func idAround(text []byte, line int) string {
	var rule, indent []byte
	number := 0
	for content := range bytes.Lines(text) {
		number++
		if item := listItem.Find(content); item != nil && (indent == nil || len(item) <= len(indent)) {
			if number > line {
				break
			}
			rule, indent = nil, item
		}
		rule = append(rule, content...)
	}
	var named struct{ ID string }
	if yaml.Unmarshal(bytes.TrimLeft(idLine.Find(rule), " -"), &named) != nil {
		return ""
	}
	return named.ID
}

func isControl(r rune) bool { return r < ' ' && r != '\n' && r != '\t' || r >= 0x7F && r < 0xA0 }

func lineAt(text []byte, offset int) int {
	return 1 + bytes.Count(text[:max(offset, 0)], []byte("\n"))
}
