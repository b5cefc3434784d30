// Package secret reads passwords, tokens and keys from files or the environment,
// so that the configuration only ever names where they are.
package secret

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"go.yaml.in/yaml/v3"
)

const maxFileBytes = 64 << 10

// Ref says where a secret is kept. It never holds the secret, so it is safe to print.
// In YAML it is {file: PATH} or {env: NAME}.
type Ref struct {
	File string `yaml:"file,omitempty"`
	Env  string `yaml:"env,omitempty"`
}

// IsSet reports whether r names a place.
func (r Ref) IsSet() bool { return r != Ref{} }

// String names the place, such as "file /run/secrets/token" or "$TOKEN".
func (r Ref) String() string {
	switch {
	case r.File != "":
		return "file " + r.File
	case r.Env != "":
		return "$" + r.Env
	}
	return "not set"
}

// UnmarshalYAML refuses anything but one of the two forms. Its error does not quote
// the input, as the decoder's own would, because that may be a pasted secret.
func (r *Ref) UnmarshalYAML(node *yaml.Node) error {
	if node.Kind == yaml.MappingNode && len(node.Content) == 2 && node.Content[1].Kind == yaml.ScalarNode {
		switch place := node.Content[1].Value; node.Content[0].Value {
		case "file":
			*r = Ref{File: place}
			return nil
		case "env":
			*r = Ref{Env: place}
			return nil
		}
	}
	if node.Kind == yaml.MappingNode && len(node.Content) == 0 {
		*r = Ref{}
		return nil
	}
	return &yaml.TypeError{Errors: []string{fmt.Sprintf(
		"line %d: a secret is not written in the configuration; use either {file: PATH} or {env: NAME}", node.Line)}}
}

// Read fetches the secret, without the line break that ends a file.
func (r Ref) Read() (Value, error) {
	text := os.Getenv(r.Env)
	if r.File != "" {
		var err error
		text, err = readFile(r.File)
		if err != nil {
			return Value{}, err
		}
	}
	text = strings.TrimRight(text, "\r\n")
	switch {
	case !r.IsSet():
		return Value{}, errors.New("no secret is set; use either {file: PATH} or {env: NAME}")
	case text == "" && r.File == "":
		return Value{}, fmt.Errorf("the environment variable %s is empty or not set", r.Env)
	case text == "":
		return Value{}, fmt.Errorf("the secret file %s is empty", r.File)
	}
	return Value{&text}, nil
}

func readFile(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", fmt.Errorf("read the secret: %w", err)
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, maxFileBytes+1))
	if err != nil {
		return "", fmt.Errorf("read the secret: %w", err)
	}
	if len(data) > maxFileBytes {
		return "", fmt.Errorf("the secret file %s is over 64 KiB; it should hold the secret alone", path)
	}
	return strings.TrimPrefix(string(data), "\ufeff"), nil
}

// Value is a secret that has been read. Only Reveal gives its text.
type Value struct {
	// Behind a pointer, the text stays hidden even where fmt prints a Value by reflection.
	text *string
}

// NewValue hides a secret that came from elsewhere, such as a token from its issuer.
func NewValue(text string) Value { return Value{&text} }

// Reveal returns the secret, or "" for the zero Value.
func (v Value) Reveal() string {
	if v.text == nil {
		return ""
	}
	return *v.text
}

// String returns a placeholder.
func (Value) String() string { return "[secret]" }

// Redact replaces the secret in text that came from elsewhere, such as a server's reply.
func (v Value) Redact(text string) string {
	if v.Reveal() == "" {
		return text
	}
	return strings.ReplaceAll(text, *v.text, v.String())
}
