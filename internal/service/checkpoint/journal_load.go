package checkpoint

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"maps"
	"strings"

	"github.com/flowprism/flowprism/internal/codec"
)

// These follow the journal's name in a key.
const (
	claimKey = "claim"
	startKey = "start"
	partKey  = "save "
)

// The sections of a part, and the one of a seal.
const (
	placeTag codec.Tag = 1
	dataTag  codec.Tag = 2
	startTag codec.Tag = 1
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
	w := NewValue()
	w.Section(placeTag, func() {
		w.Int(p.save.epoch)
		w.Int(p.save.number)
		w.Int(int64(p.index))
		w.Int(int64(p.count))
	})
	w.Section(dataTag, func() { w.Bytes(p.data) })
	return w.Data
}

func decodePart(value []byte) (p part, err error) {
	r, format := ReadValue(value)
	ReadSections(r, format, func(tag codec.Tag, section *codec.Reader) {
		switch tag {
		case placeTag:
			p.save.epoch = section.Int()
			p.save.number = section.Int()
			p.index = int(section.Int())
			p.count = int(section.Int())
		case dataTag:
			p.data = section.Bytes()
		}
	}, placeTag, dataTag)
	r.Require(0 <= p.index && p.index < p.count)
	return p, r.Close()
}

// load returns the newest whole save before an offset.
func (j *Journal) load(ctx context.Context, end int64) ([]byte, error) {
	saves := assembler{unfinished: map[saveID]map[int][]byte{}}
	start, err := j.findStart(ctx, end)
	if err == nil {
		err = j.scan(ctx, start, end, func(key string, value []byte) error {
			j.track(key, value)
			if value == nil || !strings.HasPrefix(key, partKey) {
				return nil
			}
			return saves.add(value)
		})
	}
	if Unreadable(err) {
		err = fmt.Errorf("read %v: %w", j, err)
	}
	return saves.newest, err
}

// assembler joins parts into saves. A retry can repeat a part, and a late repeat can be all that compaction leaves,
// so parts come in any order.
type assembler struct {
	unfinished map[saveID]map[int][]byte
	newestID   saveID
	newest     []byte
}

func (a *assembler) add(value []byte) error {
	p, err := decodePart(value)
	if err != nil || !p.save.after(a.newestID) {
		return err
	}
	if a.unfinished[p.save] == nil {
		a.unfinished[p.save] = map[int][]byte{}
	}
	parts := a.unfinished[p.save]
	parts[p.index] = bytes.Clone(p.data)
	if len(parts) != p.count {
		return nil
	}
	a.newestID, a.newest = p.save, make([]byte, 0, p.count*len(parts[0]))
	for i := range p.count {
		a.newest = append(a.newest, parts[i]...)
	}
	maps.DeleteFunc(a.unfinished, func(id saveID, _ map[int][]byte) bool { return !id.after(a.newestID) })
	return nil
}

// findStart searches backwards for a seal, so that a takeover does not read every save that compaction has yet to drop.
func (j *Journal) findStart(ctx context.Context, end int64) (start int64, err error) {
	for span := int64(4); end > 0 && start == 0 && err == nil; end, span = end-span, 4*span {
		err = j.scan(ctx, max(end-span, 0), end, func(key string, value []byte) error {
			if key != startKey || value == nil {
				return nil
			}
			r, format := ReadValue(value)
			ReadSections(r, format, func(tag codec.Tag, section *codec.Reader) {
				if tag == startTag {
					start = max(start, section.Int())
				}
			}, startTag)
			return r.Close()
		})
	}
	return start, err
}
