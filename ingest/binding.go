package ingest

import (
	"slices"
	"strings"
)

// maxKeys bounds the vocabulary, so that a set of keys is a small array.
const maxKeys = 1024

// vocabulary numbers the canonical names that any format uses.
type vocabulary struct {
	ids map[string]int
	// stems holds each beginning of a name, so that a JSON object that leads to none is passed over.
	stems map[string]bool
	// selfNamed holds the JSON objects whose name is their value.
	selfNamed map[string]bool
	// wholeLists holds the JSON lists of which every item counts.
	wholeLists map[string]bool
}

func newVocabulary() vocabulary {
	return vocabulary{
		ids: map[string]int{}, stems: map[string]bool{}, selfNamed: map[string]bool{}, wholeLists: map[string]bool{},
	}
}

// number gives the ids of names with white space between, and adds those that are new.
func (v vocabulary) number(names string) (ids []int) {
	for name := range strings.FieldsSeq(names) {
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
		if strings.HasSuffix(name, "[]") {
			v.wholeLists[key] = true
		}
		if id := v.ids[key]; !slices.Contains(ids, id) {
			ids = append(ids, id)
		}
	}
	return ids
}

// idOf returns -1 for a name that no format uses.
func (v vocabulary) idOf(name string) int {
	if id, known := v.ids[canonical(name)]; known {
		return id
	}
	return -1
}

// binding ties a format to the places of its keys: in the vocabulary at first, and
// among a record's cells once narrowed.
type binding struct {
	*format
	name string
	at   [roleCount][]int
	// roles has a bit for each role that has a cell.
	roles uint32
	// needed holds the ids of each need of the signature.
	needed [][]int
	// mayRepeat says that the format has a rule for further reports. Most have none, and need not look.
	mayRepeat bool
	// givenTwoWay is the user's word that records cover both directions.
	givenTwoWay bool
	// onlyConnColumns marks a table that has nothing but columns of Zeek's conn.log, as zeek-cut leaves it.
	onlyConnColumns bool
	// pointGroups says that 4.000 is four thousand. Spreadsheets write semicolons where the comma is the decimal mark.
	pointGroups bool
}

// roles must have a bit for each role.
const _ = uint32(1) << (roleCount - 1)

func (v vocabulary) compile(f format) *binding {
	b := &binding{format: &f}
	for r, names := range f.keys {
		b.at[r] = v.number(names)
	}
	for _, need := range f.signature {
		b.needed = append(b.needed, v.number(need.names))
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
	narrowed.mayRepeat = b.preliminary.words != nil || b.sampled.words != nil || b.repeats != nil || b.activeTimeout
	for r, ids := range b.at {
		narrowed.put(role(r), place.all(ids))
	}
	return narrowed
}

func (b *binding) put(r role, cells []int) {
	b.at[r] = cells
	b.roles &^= 1 << r
	if len(cells) > 0 {
		b.roles |= 1 << r
	}
}

// has reports whether there is a cell for a role, even an empty one.
func (b *binding) has(r role) bool { return b.roles>>r&1 != 0 }

// hasAny is has for the roles from first to last.
func (b *binding) hasAny(first, last role) bool { return b.roles&(2<<last-1<<first) != 0 }

func (b *binding) hasTime() bool { return b.has(start) || b.hasAny(received, logged) }

func (b *binding) fits(place placer) bool {
	for i, ids := range b.needed {
		if len(place.all(ids)) < b.signature[i].count {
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
	c.addCommonNames(b, place)
	if b.family == "plain" && !b.hasAny(replyBytes, replyPackets) && c.paired.fits(place) {
		for r := totalBytes; r <= replyPackets; r++ {
			b.put(r, place.all(c.paired.at[r]))
		}
	}
	c.addGivenNames(b, place)
	if !b.has(start) {
		b.put(start, b.at[day])
		b.put(day, nil)
	}
	return b
}

// addCommonNames fills the roles that the format's own names left empty. People rename columns,
// and a format of their own may share a few names with a known one.
func (c *catalog) addCommonNames(b *binding, place placer) {
	groups := [][]role{
		{start, day, received, logged}, {src}, {dst}, {srcPort}, {dstPort}, {protocol},
		{sentBytes, totalBytes}, {sentPackets, totalPackets}, {translatedDst, translatedPort},
	}
	for _, group := range groups {
		if slices.ContainsFunc(group, b.has) {
			continue
		}
		for _, r := range group {
			b.put(r, place.all(c.common.at[r]))
		}
	}
}

// addGivenNames lets the names in Options.Fields overrule those of any format.
func (c *catalog) addGivenNames(b *binding, place placer) {
	b.givenTwoWay = c.options.Fields.TwoWay && (b.family == "plain" || b.family == "mapped")
	for r, ids := range c.givenNames.at {
		cells := place.all(ids)
		if len(cells) == 0 {
			continue
		}
		b.put(role(r), cells)
		switch role(r) {
		case sentBytes:
			b.put(totalBytes, nil)
		case sentPackets:
			b.put(totalPackets, nil)
		}
	}
}
