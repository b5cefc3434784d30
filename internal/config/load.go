package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"reflect"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/flowprism/flowprism/internal/codec/textfile"
	"github.com/flowprism/flowprism/internal/config/assets"
	"github.com/flowprism/flowprism/internal/config/problem"
)

const (
	maxFileBytes = 4 << 20
	maxReported  = 20
)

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

// Load reads the file at path, if there is one, over the defaults. It then lets override
// apply flags and environment variables, and checks the result.
func Load(path string, override func(*Config) error) (Config, error) {
	c := Default()
	d := decoder{lines: map[string]int{}}
	if path != "" {
		root, err := parse(path)
		if err != nil {
			return c, err
		}
		if d.decode(root, reflect.ValueOf(&c).Elem(), ""); len(d.problems) > 0 {
			return c, d.locate(path, d.problems, d.problems)
		}
	}
	ofFile := c.Problems()
	if err := override(&c); err != nil {
		return c, err
	}
	if found := c.Problems(); len(found) > 0 {
		return c, d.locate(path, found, ofFile)
	}
	var err error
	c.Monitor.Assets, err = assets.Open(c.Assets, c.GeoIPDatabases)
	return c, err
}

func parse(path string) (*yaml.Node, error) {
	text, err := textfile.ReadFile(path, maxFileBytes)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("there is no configuration file %s; check --config, or leave it out to use the defaults", path)
	} else if err != nil {
		return nil, err
	}
	// Text pasted from a web page brings no-break spaces, which look like indentation and are not.
	text = bytes.ReplaceAll(text, []byte("\u00a0"), []byte(" "))
	root := &yaml.Node{Kind: yaml.MappingNode}
	for documents := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var document yaml.Node
		switch err := documents.Decode(&document); {
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, syntaxError(path, text, err)
		case isNull(document.Content[0]):
		case root.Line > 0:
			return nil, fmt.Errorf("%s:%d: a second document starts here; remove the --- line", path, document.Line)
		default:
			root = document.Content[0]
		}
	}
}

func syntaxError(path string, text []byte, err error) error {
	for at, line := range bytes.Split(text, []byte("\n")) {
		switch rest := bytes.TrimLeft(line, " \t"); {
		case len(rest) > 0 && bytes.ContainsRune(line[:len(line)-len(rest)], '\t'):
			return fmt.Errorf("%s:%d: a tab indents this line; use spaces", path, at+1)
		case !utf8.Valid(line):
			return fmt.Errorf("%s:%d: this line is in a legacy encoding; save the file as UTF-8", path, at+1)
		case bytes.HasPrefix(rest, []byte("```")):
			return fmt.Errorf("%s:%d: this is a Markdown fence; remove it", path, at+1)
		}
	}
	cause, separator := strings.TrimPrefix(err.Error(), "yaml: "), ": "
	if rest, hasLine := strings.CutPrefix(cause, "line "); hasLine {
		cause, separator = rest, ":"
	}
	return fmt.Errorf("%s%s%s; this must be YAML, so check its indentation, colons and quotes", path, separator, cause)
}

// locate puts the file and line before each problem that the file has by itself.
func (d *decoder) locate(path string, found, ofFile problem.List) error {
	invalid := &InvalidError{Overridden: true}
	inFile := map[problem.Problem]bool{}
	for _, p := range ofFile {
		inFile[p] = true
	}
	for _, p := range found {
		line := strings.TrimPrefix(p.Key+": "+p.Reason, ": ")
		if inFile[p] {
			invalid.Overridden = false
			line = path + d.lineOf(p.Key) + ": " + line
		}
		invalid.lines = append(invalid.lines, line)
	}
	return invalid
}

// lineOf falls back on the enclosing section, for a key that is missing.
func (d *decoder) lineOf(key string) string {
	for ; ; key = key[:max(strings.LastIndex(key, "."), 0)] {
		if line := d.lines[key]; line > 0 {
			return fmt.Sprint(":", line)
		} else if key == "" {
			return ""
		}
	}
}
