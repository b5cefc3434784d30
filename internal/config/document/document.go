// Package document reads settings from YAML, with errors that name the key, its line and the remedy.
package document

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"reflect"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/flowprism/flowprism/internal/config/problem"
)

const maxReported = 20

// InvalidError lists the bad settings, a line for each.
type InvalidError struct {
	lines []string
	// Overridden says that flags or variables are to blame for all of them, and not the file.
	Overridden bool
}

func (e *InvalidError) Error() string {
	if more := len(e.lines) - maxReported; more > 0 {
		return fmt.Sprintf("%s\nand %d more", strings.Join(e.lines[:maxReported], "\n"), more)
	}
	return strings.Join(e.lines, "\n")
}

// Document is well-formed YAML.
type Document struct {
	name  string
	root  *yaml.Node
	lines map[string]int
}

// Parse takes text, which may be empty, and the name that errors call it by.
func Parse(name string, text []byte) (*Document, error) {
	// Text pasted from a web page brings no-break spaces, which look like indentation and are not.
	text = bytes.ReplaceAll(text, []byte("\u00a0"), []byte(" "))
	root := &yaml.Node{Kind: yaml.MappingNode}
	for documents := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var document yaml.Node
		switch err := documents.Decode(&document); {
		case errors.Is(err, io.EOF):
			return &Document{name: name, root: root}, nil
		case err != nil:
			return nil, syntaxError(name, text, err)
		case isNull(document.Content[0]):
		case root.Line > 0:
			return nil, fmt.Errorf("%s:%d: a second document starts here; remove the --- line", name, document.Line)
		default:
			root = document.Content[0]
		}
	}
}

// Decode sets the fields of settings that the document has keys for.
func Decode[T any](d *Document, settings *T) error {
	filler := decoder{lines: map[string]int{}}
	filler.decode(d.root, reflect.ValueOf(settings).Elem(), "")
	d.lines = filler.lines
	if len(filler.problems) > 0 {
		return d.Locate(filler.problems, filler.problems)
	}
	return nil
}

func syntaxError(name string, text []byte, err error) error {
	for at, line := range bytes.Split(text, []byte("\n")) {
		switch rest := bytes.TrimLeft(line, " \t"); {
		case len(rest) > 0 && bytes.ContainsRune(line[:len(line)-len(rest)], '\t'):
			return fmt.Errorf("%s:%d: a tab indents this line; use spaces", name, at+1)
		case !utf8.Valid(line):
			return fmt.Errorf("%s:%d: this line is in a legacy encoding; save the file as UTF-8", name, at+1)
		case bytes.HasPrefix(rest, []byte("```")):
			return fmt.Errorf("%s:%d: this is a Markdown fence; remove it", name, at+1)
		}
	}
	cause, separator := strings.TrimPrefix(err.Error(), "yaml: "), ": "
	if rest, hasLine := strings.CutPrefix(cause, "line "); hasLine {
		cause, separator = rest, ":"
	}
	return fmt.Errorf("%s%s%s; this must be YAML, so check its indentation, colons and quotes", name, separator, cause)
}

// Locate puts the name and line before each problem that the document has by itself. It must follow Decode.
func (d *Document) Locate(found, ofFile problem.List) error {
	invalid := &InvalidError{Overridden: true}
	inFile := map[problem.Problem]bool{}
	for _, p := range ofFile {
		inFile[p] = true
	}
	for _, p := range found {
		line := strings.TrimPrefix(p.Key+": "+p.Reason, ": ")
		if inFile[p] {
			invalid.Overridden = false
			line = d.name + d.lineOf(p.Key) + ": " + line
		}
		invalid.lines = append(invalid.lines, line)
	}
	return invalid
}

// lineOf falls back on the enclosing section, for a key that is missing.
func (d *Document) lineOf(key string) string {
	for ; ; key = key[:max(strings.LastIndex(key, "."), 0)] {
		if line := d.lines[key]; line > 0 {
			return fmt.Sprint(":", line)
		} else if key == "" {
			return ""
		}
	}
}
