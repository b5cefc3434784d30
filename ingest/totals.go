package ingest

import (
	"hash/crc32"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/flowprism/flowprism/internal/codec"
)

const (
	// maxTotals bounds each of the two generations of runningTotals.
	maxTotals = 1 << 17
	// shortestWithInterim is the length below which a firewall or Zeek has made no interim report.
	shortestWithInterim = time.Minute
)

// runningTotals remembers what has been counted of connections whose every report repeats the earlier ones.
// All partitions share it, since the reports of one connection may come on any of them.
type runningTotals struct {
	mutex        sync.Mutex
	young, older map[uint64]total
}

type total struct {
	// counted is what the interim reports have given.
	counted volume
	// owner is the decoder that saves the total: the last to change it.
	owner uint32
	ended bool
}

// subtractEarlierReports leaves in f only the traffic that is new.
// f is an interim report if it is marked as continued.
// started tells apart connections whose identity is used again.
func (r *row) subtractEarlierReports(f *Flow, started int64) {
	if r.value(identity) != nil {
		r.totals.subtract(r.session(f, started), f, r.owner)
	} else if f.Continued {
		f.markPreliminary()
	}
}

func (r *row) session(f *Flow, started int64) uint64 {
	return mix(mix(f.connection(), uint64(started)), uint64(crc32.ChecksumIEEE(r.value(identity))))
}

// subtract takes reports in any order. An interim one that comes after the last has nothing new.
func (t *runningTotals) subtract(session uint64, f *Flow, owner uint32) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	known, _ := t.find(session)
	var fresh volume
	for i, sum := range f.volume() {
		fresh[i] = sum - min(sum, known.counted[i])
	}
	switch {
	case !f.Continued:
		known.ended = true
	case known.ended:
		fresh = volume{}
	default:
		for i := range fresh {
			known.counted[i] += fresh[i]
		}
	}
	known.owner = owner
	t.put(session, known)
	f.setVolume(fresh)
}

// open remembers only that a session has begun.
func (t *runningTotals) open(session uint64, owner uint32) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.put(session, total{owner: owner})
}

// end reports whether the session was opened.
func (t *runningTotals) end(session uint64) bool {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	_, opened := t.find(session)
	if opened {
		t.put(session, total{ended: true})
	}
	return opened
}

func (t *runningTotals) find(session uint64) (total, bool) {
	known, found := t.young[session]
	if !found {
		known, found = t.older[session]
	}
	return known, found
}

func (t *runningTotals) put(session uint64, next total) {
	if t.young == nil || len(t.young) == maxTotals {
		t.young, t.older = map[uint64]total{}, t.young
	}
	t.young[session] = next
	delete(t.older, session)
}

// write saves the owner's sessions that have not ended.
func (t *runningTotals) write(w *codec.Writer, owner uint32) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	open := map[uint64]volume{}
	for _, generation := range [...]map[uint64]total{t.older, t.young} {
		for session, known := range generation {
			if known.owner == owner && !known.ended {
				open[session] = known.counted
			}
		}
	}
	w.Len(len(open))
	for _, session := range slices.Sorted(maps.Keys(open)) {
		w.Uint(session)
		for _, count := range open[session] {
			w.Uint(count)
		}
	}
}

// read keeps the larger counts where another partition has saved the same session.
func (t *runningTotals) read(r *codec.Reader, owner uint32) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	for range r.Len() {
		session := r.Uint()
		known, _ := t.find(session)
		for i := range known.counted {
			known.counted[i] = max(known.counted[i], r.Uint())
		}
		known.owner = owner
		t.put(session, known)
	}
}
