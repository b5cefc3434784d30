package main

import (
	"context"
	"fmt"
	"os"

	"github.com/flowprism/flowprism/internal/config/memory"
	"github.com/flowprism/flowprism/internal/paper/scan"
)

// bytesPerUnitOfLimits is what the default graphs take at most when each key under limits is raised by one.
const bytesPerUnitOfLimits = 2500

// guardMemory ends the process with a message, and not a crash, if the work outgrows the memory that it may use.
// lessWork tells how to make do with so many bytes.
func guardMemory(ctx context.Context, lessWork func(bytes int64) string) memory.Limit {
	refuse := func(limit memory.Limit) {
		fmt.Fprintf(os.Stderr, "flowprism: this input needs more memory than the %s %s; %s, or %s\n",
			scan.Bytes(limit.Bytes), limit.Phrase(), limit.Remedy(), lessWork(limit.Bytes))
		os.Exit(exitFailure)
	}
	limit := memory.Find()
	surviveUlimit(ctx, limit, refuse)
	go func() {
		if limit.Enforce(ctx) {
			refuse(limit)
		}
	}()
	return limit
}

func shedMore(bytes int64) string {
	n := max(bytes/bytesPerUnitOfLimits/10_000, 1) * 10_000
	return fmt.Sprintf("have it shed what does not fit, with this line in a --config file: "+
		"limits: {slice_links: %d, hosts: %d, pairs: %d, history: %d}", n, n, n, n)
}

func drillLess(int64) string { return "drill a shorter stretch of the traffic, or fewer of its hosts" }

func scanLess(int64) string { return "scan a smaller graph" }
