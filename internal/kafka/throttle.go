package kafka

import (
	"context"
	"sync"
	"time"

	"go.uber.org/zap"
)

const (
	fetchBytes = 1 << 20
	// oneBatch is a limit that gets exactly one batch: a broker sends the first one whole, whatever the limit.
	oneBatch = 1
	// throttleMemory is how long after a pause the client still counts as throttled.
	throttleMemory = 30 * time.Second
	// A pause is the time that the quota needs for the excess, so a long one shows that fetches are too large for it.
	longPause = 250 * time.Millisecond
	// maxHalvings leaves fetches of 32 KiB.
	maxHalvings = 5
	// A reply that reaches its limit ends in part of a batch, which counts against the quota and is fetched again.
	// That is worth it only if the reply holds this many batches.
	leastBatchesPerFetch = 16
)

// throttle obeys the pauses by which brokers enforce quotas. A pause holds for all of a client's requests, because
// they share the quota, and the connections that the broker ignores meanwhile.
type throttle struct {
	log *zap.Logger

	mutex    sync.Mutex
	until    time.Time
	total    time.Duration
	halvings int // of fetchBytes
}

func (t *throttle) active() bool { return time.Since(t.until) < throttleMemory }

// pause takes the time that a reply asks the client to wait, which is mostly zero.
func (t *throttle) pause(pause time.Duration) {
	if pause <= 0 {
		return
	}
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if !t.active() {
		t.halvings = 0
		t.log.Warn("Kafka holds flowprism to a quota; " + QuotaRemedy)
	}
	if pause >= longPause {
		t.halvings = min(t.halvings+1, maxHalvings)
	}
	remaining := max(time.Until(t.until), 0)
	if pause > remaining {
		t.total += pause - remaining
		t.until = time.Now().Add(pause)
	}
}

func (t *throttle) wait(ctx context.Context) error {
	t.mutex.Lock()
	remaining := time.Until(t.until)
	t.mutex.Unlock()
	return sleep(ctx, remaining)
}

// fetchLimit is how many bytes to ask for, given the size of the batches. A broker withholds the whole of a reply
// that would exceed the quota, so small replies use more of it than large ones.
func (t *throttle) fetchLimit(batchBytes int) int32 {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if !t.active() {
		return fetchBytes
	}
	limit := fetchBytes >> t.halvings
	if limit < leastBatchesPerFetch*batchBytes {
		return oneBatch
	}
	return int32(limit)
}

func (t *throttle) status() (active bool, total time.Duration) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return t.active(), t.total
}
