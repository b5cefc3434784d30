package exchange

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"strings"
)

// These follow the journal's name in a key.
const (
	claimKey = "claim"
	startKey = "start"
	partKey  = "save "
)

type saveID struct{ epoch, number int64 }

func (s saveID) after(other saveID) bool {
	return cmp.Or(cmp.Compare(s.epoch, other.epoch), cmp.Compare(s.number, other.number)) > 0
}

// part is one record of a save.
type part struct {
	save         saveID
	index, count int
	data         []byte
}

func (p part) key() string {
	return fmt.Sprintf("%s%d.%d.%d", partKey, p.save.epoch, p.save.number, p.index)
}

func (p part) encode() []byte {
	w := newValue()
	w.Int(p.save.epoch)
	w.Int(p.save.number)
	w.Int(int64(p.index))
	w.Int(int64(p.count))
	w.Bytes(p.data)
	return w.Data
}

func decodePart(value []byte) (part, error) {
	r := readValue(value)
	p := part{save: saveID{r.Int(), r.Int()}, index: int(r.Int()), count: int(r.Int()), data: r.Bytes()}
	r.Require(0 <= p.index && p.index < p.count)
	return p, r.Close()
}

// load returns the newest whole save before the claim.
func (j *Journal) load(ctx context.Context) (newest []byte, err error) {
	start, err := j.findStart(ctx)
	if err != nil {
		return nil, err
	}
	var newestID saveID
	// A retry can repeat a part, and a late repeat can be all that compaction leaves, so parts come in any order.
	unfinished := map[saveID]map[int][]byte{}
	err = j.scan(ctx, start, j.epoch, func(key string, value []byte) error {
		if j.track(key, value); value == nil || !strings.HasPrefix(key, partKey) {
			return nil
		}
		p, err := decodePart(value)
		if err != nil || !p.save.after(newestID) {
			return err
		}
		if unfinished[p.save] == nil {
			unfinished[p.save] = map[int][]byte{}
		}
		parts := unfinished[p.save]
		if parts[p.index] = append([]byte{}, p.data...); len(parts) == p.count {
			newestID, newest = p.save, make([]byte, 0, p.count*len(parts[0]))
			for i := range p.count {
				newest = append(newest, parts[i]...)
			}
			maps.DeleteFunc(unfinished, func(id saveID, _ map[int][]byte) bool { return !id.after(newestID) })
		}
		return nil
	})
	return newest, err
}

// findStart searches backwards for a seal, so that a takeover does not read every save that compaction has yet to drop.
func (j *Journal) findStart(ctx context.Context) (start int64, err error) {
	for end, span := j.epoch, int64(4); end > 0 && start == 0 && err == nil; end, span = end-span, 4*span {
		err = j.scan(ctx, max(end-span, 0), end, func(key string, value []byte) error {
			if key != startKey || value == nil {
				return nil
			}
			r := readValue(value)
			start = max(start, r.Int())
			return r.Close()
		})
	}
	return start, err
}
