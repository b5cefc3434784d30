package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/flowprism/flowprism/internal/display/chart"
)

func printJSONLines[T any](lines []T) error {
	out := bufio.NewWriter(os.Stdout)
	encoder := json.NewEncoder(out)
	for _, line := range lines {
		if err := encoder.Encode(line); err != nil {
			return err
		}
	}
	return out.Flush()
}

// checkWritable fails before a long computation, where writing its result would fail after. It leaves the file as it was.
func checkWritable(flag, path string) error {
	if path == "" {
		return nil
	}
	_, statErr := os.Lstat(path)
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666)
	if err != nil {
		return fmt.Errorf("%s: %w", flag, err)
	}
	if err := file.Close(); err != nil || !errors.Is(statErr, fs.ErrNotExist) {
		return err
	}
	return os.Remove(path)
}

func checkPlotFile(path string) error {
	if err := chart.CheckName(path); path != "" && err != nil {
		return usageErrorf("--plot: %w", err)
	}
	return checkWritable("--plot", path)
}
