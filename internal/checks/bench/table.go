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
	// outcome compares the two, or gives the figure that matters most.
	outcome string
}

func printHeading(w io.Writer) {
	load, _ := os.ReadFile("/proc/loadavg") // it stays unnamed where there is none
	lastMinute, _, _ := strings.Cut(string(load), " ")
	fmt.Fprintf(w, "%s, %d cores, %s, load %s at the start. Processor time is in brackets.\n\n",
		procField("/proc/cpuinfo", "model name"), runtime.NumCPU(), runtime.Version(), lastMinute)
	fmt.Fprintln(w, "| Work | flowprism | Peer | Result |\n|---|---|---|---|")
}

func (r result) print(w io.Writer) {
	fmt.Fprintf(w, "| %s | %s | %s | %s |\n", r.work, r.ours, r.peer, r.outcome)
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
