package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/engine"
)

// scoreFile takes a JSON line for each test of each window. The zero value discards them.
type scoreFile struct {
	file   *os.File
	buffer *bufio.Writer
}

func createScoreFile(path string, inputs []string, options ingest.Options) (scoreFile, error) {
	if path == "" {
		return scoreFile{}, nil
	}
	if path == "-" {
		return scoreFile{}, usageErrorf("--scores needs a file, since standard output has the alerts")
	}
	if existing, err := os.Stat(path); err == nil {
		for _, input := range inputs {
			if other, err := os.Stat(input); err == nil && os.SameFile(existing, other) {
				return scoreFile{}, usageErrorf("--scores would overwrite the input %s; name another file", input)
			}
		}
		if existing.Mode().IsRegular() && beginsWithFlows(path, options) {
			return scoreFile{}, usageErrorf("--scores would overwrite the flows in %s; name another file", path)
		}
	}
	file, err := os.Create(path)
	if err != nil {
		return scoreFile{}, fmt.Errorf("--scores: %w", err)
	}
	return scoreFile{file, bufio.NewWriter(file)}, nil
}

func (f scoreFile) write(scores []engine.Score) error {
	for at := 0; f.file != nil && at < len(scores); at++ {
		if err := json.NewEncoder(f.buffer).Encode(&scores[at]); err != nil {
			return fmt.Errorf("--scores: %w", err)
		}
	}
	return nil
}

func (f scoreFile) close() error {
	if f.file == nil {
		return nil
	}
	return errors.Join(f.buffer.Flush(), f.file.Close())
}

// beginsWithFlows tells a capture from an earlier run's scores: "--scores *.csv" names the first capture.
func beginsWithFlows(path string, options ingest.Options) bool {
	const sampleBytes = 1 << 20
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }()
	reader, err := ingest.NewReader(path, io.LimitReader(file, sampleBytes), options)
	if err != nil {
		return false
	}
	defer func() { _ = reader.Close() }()
	n, _ := reader.Read(make([]ingest.Flow, 1))
	return n > 0
}
