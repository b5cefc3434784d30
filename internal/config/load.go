package config

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/flowprism/flowprism/internal/codec/textfile"
	"github.com/flowprism/flowprism/internal/config/assets"
	"github.com/flowprism/flowprism/internal/config/document"
)

const maxFileBytes = 4 << 20

// Load reads the file at path, if there is one, over the defaults. It then lets override
// apply flags and environment variables, and checks the result.
func Load(path string, override func(*Config) error) (Config, error) {
	c := Default()
	file, err := read(path, &c)
	if err != nil {
		return c, err
	}
	ofFile := c.Problems()
	if err := override(&c); err != nil {
		return c, err
	}
	if found := c.Problems(); len(found) > 0 {
		return c, file.Locate(found, ofFile)
	}
	c.Monitor.Assets, err = assets.Open(c.Assets, c.GeoIPDatabases)
	return c, err
}

// read sets what the file has keys for. No path is as good as an empty file.
func read(path string, c *Config) (*document.Document, error) {
	if path == "" {
		return document.Parse(path, nil)
	}
	text, err := textfile.ReadFile(path, maxFileBytes)
	if errors.Is(err, fs.ErrNotExist) {
		const remedy = "check --config, or leave it out to use the defaults"
		return nil, fmt.Errorf("there is no configuration file %s; %s", path, remedy)
	} else if err != nil {
		return nil, err
	}
	file, err := document.Parse(path, text)
	if err != nil {
		return nil, err
	}
	return file, document.Decode(file, c)
}
