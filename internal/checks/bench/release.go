package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
)

// firstRelease is the commit that today's speed is compared with.
const firstRelease = "5bd0fcb"

// released builds a program of the first release from the repository's history, once, and returns its path.
func (b bench) released(ctx context.Context, program string) (string, error) {
	source := filepath.Join(b.scratch, firstRelease)
	path := source + "-" + filepath.Base(program)
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	archive := source + ".tar"
	for _, command := range [][]string{
		{"git", "archive", "--prefix", firstRelease + "/", "--output", archive, firstRelease},
		{"tar", "-x", "-f", archive, "-C", b.scratch},
		{"go", "build", "-C", source, "-o", path, program},
	} {
		if _, err := execute(ctx, nil, command[0], command[1:]...); err != nil {
			return "", fmt.Errorf("building the first release, which needs a clone with its history: %w", err)
		}
	}
	return path, nil
}

// against describes a cost beside that of the first release.
func against(work string, ours, released cost) result {
	return result{
		work: work, ours: ours.String(), peer: "the first release: " + released.String(),
		outcome: fmt.Sprintf("%.1f× as fast (%.1f×)", ratio(released.Wall, ours.Wall), ratio(released.CPU, ours.CPU)),
	}
}
