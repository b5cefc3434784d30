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

// volume is the bytes and packets of each direction.
type volume [4]uint64

func (f *Flow) volume() volume {
	return volume{f.Bytes - f.ReplyBytes, f.Packets - f.ReplyPackets, f.ReplyBytes, f.ReplyPackets}
}

func (f *Flow) setVolume(v volume) {
	f.Bytes, f.Packets = saturatingAdd(v[0], v[2]), saturatingAdd(v[1], v[3])
	f.ReplyBytes, f.ReplyPackets = v[2], v[3]
}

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
	fresh := f.volume()
	for i, total := range fresh {
		fresh[i] = total - min(total, counted[i])
		counted[i] += fresh[i]
	}
	t.young[key] = counted
	f.setVolume(fresh)
}
