// Package config defines the settings, loads them from YAML and checks them.
package config

import (
	"time"

	"go.uber.org/zap/zapcore"

	"github.com/flowprism/flowprism/internal/config/problem"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/service/exchange"
	"github.com/flowprism/flowprism/internal/service/source"
	"github.com/flowprism/flowprism/internal/sink"
	"github.com/flowprism/flowprism/internal/web"
)

// Config is every setting. docs/configuration.md explains each key.
type Config struct {
	Input   Input                `yaml:"input"`
	Kafka   kafka.Config         `yaml:"kafka"`
	Cluster exchange.Config      `yaml:"cluster"`
	NetFlow source.NetFlowConfig `yaml:"netflow"`
	Follow  source.FollowConfig  `yaml:"follow"`

	Monitor engine.Config `yaml:",inline"`

	// Assets and GeoIPDatabases name the files that Load reads into Monitor.Assets.
	Assets         string   `yaml:"assets"`
	GeoIPDatabases []string `yaml:"geoip_databases"`

	Sinks    []sink.Config `yaml:"sinks"`
	Role     string        `yaml:"role"`
	StateDir string        `yaml:"state_dir"`
	// CheckpointInterval is also how often offsets are committed.
	CheckpointInterval time.Duration `yaml:"checkpoint_interval"`
	// ScoreTimeout bounds the scoring of one window in a live stream.
	ScoreTimeout time.Duration `yaml:"score_timeout"`
	Web          web.Config    `yaml:"web"`
	LogLevel     zapcore.Level `yaml:"log_level"`
}

// Default is the configuration without a file.
func Default() Config {
	return Config{
		Kafka:              kafka.DefaultConfig(),
		Cluster:            exchange.DefaultConfig(),
		Monitor:            engine.DefaultConfig(),
		Role:               "all",
		CheckpointInterval: 20 * time.Second,
		ScoreTimeout:       time.Minute,
		Web:                web.DefaultConfig(),
	}
}

// Problems lists every bad setting.
func (c Config) Problems() (found problem.List) {
	found.Nest("input", c.Input.problems())
	found.Nest("kafka", c.Kafka.Problems())
	found = append(found, c.Cluster.Problems(c.Role, c.Kafka)...)
	found = append(found, c.sourceProblems()...)
	found = append(found, c.Monitor.Problems()...)
	found.Nest("sinks", sink.Problems(c.Sinks))
	found.Nest("web", c.Web.Problems())
	if c.CheckpointInterval < 10*time.Millisecond || c.CheckpointInterval > time.Hour {
		found.Addf("checkpoint_interval", "is %v; use 10ms to 1h", c.CheckpointInterval)
	}
	if c.ScoreTimeout <= 0 {
		found.Addf("score_timeout", "is %v; use a time such as 1m", c.ScoreTimeout)
	}
	return found
}
