// Package config defines the settings, loads them from YAML and checks them.
package config

import (
	"go.uber.org/zap/zapcore"

	"github.com/flowprism/flowprism/internal/broker"
	"github.com/flowprism/flowprism/internal/config/problem"
	"github.com/flowprism/flowprism/internal/monitor"
	"github.com/flowprism/flowprism/internal/sink"
	"github.com/flowprism/flowprism/internal/web"
)

// Config is every setting. docs/configuration.md explains each key.
type Config struct {
	Input Input         `yaml:"input"`
	Kafka broker.Config `yaml:"kafka"`

	Monitor monitor.Config `yaml:",inline"`

	Sinks    []sink.Config `yaml:"sinks"`
	Role     string        `yaml:"role"`
	StateDir string        `yaml:"state_dir"`
	Web      web.Config    `yaml:"web"`
	LogLevel zapcore.Level `yaml:"log_level"`
}

// Default is the configuration without a file.
func Default() Config {
	return Config{
		Kafka:   broker.DefaultConfig(),
		Monitor: monitor.DefaultConfig(),
		Role:    "all",
		Web:     web.DefaultConfig(),
	}
}

// Problems lists every bad setting.
func (c Config) Problems() (found problem.List) {
	found.Nest("input", c.Input.problems())
	found.Nest("kafka", c.Kafka.Problems())
	found = append(found, c.Monitor.Problems()...)
	found.Nest("sinks", sink.Problems(c.Sinks))
	found.Nest("web", c.Web.Problems())
	return found
}
