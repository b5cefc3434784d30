package main

import (
	"fmt"
	"io"
	"os"
	"runtime"
	"strings"
	"time"
)

// result is a line of the table.
type result struct {
	work, ours, peer string
	// outcome is the figure that the target is about.
	outcome, target string
	met             bool
}

func printHeading(w io.Writer) {
	load, _ := os.ReadFile("/proc/loadavg") // it stays unnamed where there is none
	lastMinute, _, _ := strings.Cut(string(load), " ")
	fmt.Fprintf(w, "%s, %d cores, %s, load %s at the start. Processor time is in brackets.\n\n",
		procField("/proc/cpuinfo", "model name"), runtime.NumCPU(), runtime.Version(), lastMinute)
	fmt.Fprintln(w, "| Work | flowprism | Peer | Result | Target |\n|---|---|---|---|---|")
}

func (r result) print(w io.Writer) {
	if r.target != "" && r.met {
		r.target += ": met"
	} else if r.target != "" {
		r.target += ": **missed**"
	}
	fmt.Fprintf(w, "| %s | %s | %s | %s | %s |\n", r.work, r.ours, r.peer, r.outcome, r.target)
}

func formatTime(d time.Duration) string {
	switch {
	case d >= time.Second:
		return fmt.Sprintf("%.1f s", d.Seconds())
	case d >= time.Millisecond:
		return fmt.Sprintf("%d ms", d.Round(time.Millisecond).Milliseconds())
	default:
		return fmt.Sprintf("%d ns", d.Nanoseconds())
	}
}

func amount(count int) string {
	if count < 950_000 {
		return fmt.Sprintf("%.0f thousand", float64(count)/1e3)
	}
	return fmt.Sprintf("%.1f million", float64(count)/1e6)
}

func ratio[T time.Duration | int64](a, b T) float64 { return float64(a) / float64(b) }
