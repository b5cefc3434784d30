// Package web is the HTTP server: its transport security, its guards and its health routes.
package web

import "github.com/flowprism/flowprism/internal/config/problem"

// Config is the web section of the configuration.
type Config struct {
	Listen string `yaml:"listen"`
}

// DefaultConfig listens on loopback.
func DefaultConfig() Config { return Config{Listen: "127.0.0.1:9476"} }

// Problems lists the bad settings.
func (c Config) Problems() (found problem.List) { return found }
