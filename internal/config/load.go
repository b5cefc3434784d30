package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"

	"go.yaml.in/yaml/v3"
)

// Load reads the file at path, if there is one, over the defaults. It then lets override
// apply flags and environment variables, and checks the result.
func Load(path string, override func(*Config) error) (Config, error) {
	c := Default()
	if path != "" {
		text, err := os.ReadFile(path)
		if err != nil {
			return c, err
		}
		decoder := yaml.NewDecoder(bytes.NewReader(text))
		decoder.KnownFields(true)
		if err := decoder.Decode(&c); err != nil && !errors.Is(err, io.EOF) {
			return c, err
		}
	}
	if err := override(&c); err != nil {
		return c, err
	}
	var errs []error
	for _, p := range c.Problems() {
		errs = append(errs, fmt.Errorf("%s: %s", p.Key, p.Reason))
	}
	return c, errors.Join(errs...)
}
