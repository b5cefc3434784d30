package ingest

import (
	"hash/crc32"
	"net/netip"
	"sync"
)

// maxTotals bounds each of the two generations of runningTotals.
const maxTotals = 1 << 17

// runningTotals remembers what has been counted of connections whose every report repeats the earlier ones.
type runningTotals struct {
	mutex        sync.Mutex
	young, older map[connection]volume
}

type connection struct {
	src         netip.Addr
	start       int64
	id, vantage uint32
}

type volume struct{ bytes, packets uint64 }

// subtract leaves in f only what is new since the largest earlier report. Reports may come in any order.
func (t *runningTotals) subtract(id []byte, f *Flow) {
	key := connection{src: f.Src, start: f.Start.UnixNano(), id: crc32.ChecksumIEEE(id), vantage: f.Vantage}
	t.mutex.Lock()
	defer t.mutex.Unlock()
	counted, known := t.young[key]
	if !known {
		counted = t.older[key]
		if t.young == nil || len(t.young) == maxTotals {
			t.young, t.older = map[connection]volume{}, t.young
		}
	}
	total := volume{max(f.Bytes, counted.bytes), max(f.Packets, counted.packets)}
	t.young[key] = total
	f.Bytes, f.Packets = total.bytes-counted.bytes, total.packets-counted.packets
}
