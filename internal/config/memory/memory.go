// Package memory finds how much memory the process may use, and what says so.
package memory

import (
	"context"
	"math"
	"os"
	"regexp"
	"runtime/debug"
	"runtime/metrics"
	"strconv"
	"time"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

// Cause is what sets a limit.
type Cause uint8

// The causes.
const (
	Machine Cause = iota
	Container
	// AddressSpace and Data are ulimit -v and -d. Past them an allocation fails, which Go cannot survive.
	AddressSpace
	Data
	// Variable is GOMEMLIMIT.
	Variable
)

// Limit is how much the heap may take.
type Limit struct {
	Bytes int64
	Cause Cause
}

// Find returns the tightest limit. GOMEMLIMIT stands in for what the machine has free, which may be misjudged.
// Call it once, before the heap has grown.
func Find() Limit {
	limit := Limit{debug.SetMemoryLimit(-1), Variable}
	lower := func(cause Cause, bytes int64, known bool) {
		if known && bytes < limit.Bytes {
			limit = Limit{max(bytes, 0), cause}
		}
	}
	if limit.Bytes == math.MaxInt64 {
		total, err := memlimit.FromSystem()
		lower(Machine, int64(total), err == nil && total > 0)
		free, known := number("/proc/meminfo", "MemAvailable:")
		lower(Machine, free<<10, known)
	}
	allowed, err := memlimit.FromCgroup()
	lower(Container, int64(allowed), err == nil && allowed > 0 && allowed < math.MaxInt64)

	// Go reserves over a gigabyte of addresses for itself.
	addresses, known := number("/proc/self/limits", "Max address space")
	reserved, _ := number("/proc/self/status", "VmSize:")
	lower(AddressSpace, addresses-reserved<<10, known)
	data, known := number("/proc/self/limits", "Max data size")
	mapped, _ := number("/proc/self/status", "VmData:")
	lower(Data, data-mapped<<10, known)
	return limit
}

// number reads the one after a label. Only Linux has these files.
func number(path, label string) (n int64, found bool) {
	text, _ := os.ReadFile(path)
	match := regexp.MustCompile(label + `\s+(\d+)`).FindSubmatch(text)
	if match == nil {
		return 0, false
	}
	n, err := strconv.ParseInt(string(match[1]), 10, 64)
	return n, err == nil
}

// IsUlimit reports whether the limit makes allocations fail.
func (l Limit) IsUlimit() bool { return l.Cause == AddressSpace || l.Cause == Data }

// Phrase ends a sentence such as "it needs more than the 2 GiB".
func (l Limit) Phrase() string {
	return [...]string{
		Machine: "that this machine has free", Container: "that the container may use",
		Variable: "that GOMEMLIMIT allows", AddressSpace: "that ulimit -v leaves", Data: "that ulimit -d leaves",
	}[l.Cause]
}

// Remedy says how to raise the limit.
func (l Limit) Remedy() string {
	return [...]string{
		Machine: "use a larger machine", Container: "raise its memory limit", Variable: "raise GOMEMLIMIT",
		AddressSpace: "raise ulimit -v", Data: "raise ulimit -d",
	}[l.Cause]
}

const (
	// The collector aims for targetShare of a limit. With over liveShare of that in use it would do little else.
	targetShare, liveShare = 0.85, 0.95
	// mappedShare is the last moment before the system would kill the process.
	mappedShare = 0.97
	watchEvery  = 10 * time.Millisecond
)

// Enforce has the garbage collector keep to the limit. It reports true as soon as that fails, or false once ctx ends.
func (l Limit) Enforce(ctx context.Context) (exceeded bool) {
	target := l.Bytes
	if l.Cause != Variable {
		target = int64(targetShare * float64(l.Bytes))
	}
	debug.SetMemoryLimit(min(target, debug.SetMemoryLimit(-1)))
	samples := []metrics.Sample{
		{Name: "/gc/heap/live:bytes"},
		{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"},
	}
	for tick := time.Tick(watchEvery); ; {
		select {
		case <-ctx.Done():
			return false
		case <-tick:
		}
		metrics.Read(samples)
		live, mapped := samples[0].Value.Uint64(), samples[1].Value.Uint64()-samples[2].Value.Uint64()
		isAboutToBeKilled := l.Cause == Container && float64(mapped) > mappedShare*float64(l.Bytes)
		if isAboutToBeKilled || float64(live) > liveShare*float64(target) {
			return true
		}
	}
}
