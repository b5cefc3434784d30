package config

import "github.com/flowprism/flowprism/internal/config/problem"

// Input says how to read records where they cannot speak for themselves.
type Input struct {
	Format string `yaml:"format"`
}

func (in Input) problems() (found problem.List) { return found }
