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
	// needs is the signature: of each list, one key must be present.
	needs [][]int
	// onlyConnColumns marks a table that has nothing but columns of Zeek's conn.log, as zeek-cut leaves it.
	onlyConnColumns bool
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
		narrowed.at[r] = place.all(ids)
	}
	return narrowed
}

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
		if !slices.ContainsFunc(group, func(r role) bool { return len(b.at[r]) > 0 }) {
			for _, r := range group {
				b.at[r] = place.all(c.common.at[r])
			}
		}
	}
	if len(b.at[start]) == 0 {
		b.at[start], b.at[day] = b.at[day], nil
	}
	return b
}
