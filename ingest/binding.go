package ingest

import (
	"slices"
	"strings"
)

// maxKeys bounds the vocabulary, so that a set of keys is a small array. The known formats use about two thirds.
const maxKeys = 512

// vocabulary numbers the canonical names that any format uses.
type vocabulary struct {
	ids map[string]int
	// stems holds each beginning of a name, so that a JSON object that leads to none is passed over.
	stems map[string]bool
	// selfNamed holds the JSON objects whose name is their value.
	selfNamed map[string]bool
}

func newVocabulary() vocabulary {
	return vocabulary{ids: map[string]int{}, stems: map[string]bool{}, selfNamed: map[string]bool{}}
}

func (v vocabulary) number(names []string) (ids []int) {
	for _, name := range names {
		key := canonical(name)
		if _, known := v.ids[key]; !known {
			v.ids[key] = len(v.ids)
			for i := range key {
				v.stems[key[:i]] = true
			}
		}
		if strings.HasSuffix(name, "{}") {
			v.selfNamed[key] = true
		}
		ids = append(ids, v.ids[key])
	}
	return ids
}

// binding ties a format to the places of its keys: in the vocabulary at first, and among a record's cells once narrowed.
type binding struct {
	*format
	name string
	at   [roleCount][]int
	// roles has a bit for each role that has a cell.
	roles uint32
	// needs is the signature: of each list, one key must be present.
	needs [][]int
	// onlyConnColumns marks a table that has nothing but columns of Zeek's conn.log, as zeek-cut leaves it.
	onlyConnColumns bool
	// pointGroups says that 4.000 is four thousand. Spreadsheets write semicolons where the comma is the decimal mark.
	pointGroups bool
}

func (v vocabulary) compile(f format) *binding {
	b := &binding{format: &f}
	for r, names := range f.keys {
		b.at[r] = v.number(strings.Fields(names))
	}
	for either := range strings.FieldsSeq(f.signature) {
		b.needs = append(b.needs, v.number(strings.Split(either, "|")))
	}
	return b
}

// placer gives the cell that holds a key of the vocabulary, or -1.
type placer func(id int) int

func (place placer) all(ids []int) (cells []int) {
	for _, id := range ids {
		if i := place(id); i >= 0 {
			cells = append(cells, i)
		}
	}
	return cells
}

func (b *binding) narrow(place placer) *binding {
	narrowed := &binding{format: b.format}
	for r, ids := range b.at {
		narrowed.put(role(r), place.all(ids))
	}
	return narrowed
}

func (b *binding) put(r role, cells []int) {
	if b.at[r], b.roles = cells, b.roles&^(1<<r); len(cells) > 0 {
		b.roles |= 1 << r
	}
}

// has reports whether there is a cell for a role, even an empty one.
func (b *binding) has(r role) bool { return b.roles>>r&1 != 0 }

// hasAny is has for the roles from first to last.
func (b *binding) hasAny(first, last role) bool { return b.roles&(2<<last-1<<first) != 0 }

func (b *binding) fits(place placer) bool {
	for _, either := range b.needs {
		if !slices.ContainsFunc(either, func(id int) bool { return place(id) >= 0 }) {
			return false
		}
	}
	return true
}

// match narrows the first candidate whose signature fits, or returns nil.
func (c *catalog) match(candidates []*binding, place placer) *binding {
	i := slices.IndexFunc(candidates, func(b *binding) bool { return b.fits(place) })
	if i < 0 {
		return nil
	}
	b := candidates[i].narrow(place)
	// People rename columns, and a format of their own may share a few names with a known one.
	for _, group := range [][]role{
		{start, day, received, logged}, {src}, {dst}, {srcPort}, {dstPort}, {protocol}, {sentBytes, totalBytes}, {sentPackets, totalPackets},
	} {
		if !slices.ContainsFunc(group, b.has) {
			for _, r := range group {
				b.put(r, place.all(c.common.at[r]))
			}
		}
	}
	if !b.has(start) {
		b.put(start, b.at[day])
		b.put(day, nil)
	}
	return b
}
