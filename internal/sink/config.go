// Package sink delivers alerts to the systems that people and programs watch.
package sink

import "github.com/flowprism/flowprism/internal/config/problem"

// Config is one entry of the sinks section of the configuration.
type Config struct {
	Name string `yaml:"name"`
}

// Problems lists the bad settings of a list of sinks.
func Problems(_ []Config) (found problem.List) { return found }
