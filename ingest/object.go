package ingest

import (
	"bytes"
	"strings"

	"github.com/flowprism/flowprism/ingest/internal/cell"
	"github.com/flowprism/flowprism/ingest/internal/jsonscan"
)

// The caches below start afresh at these sizes.
const (
	maxMembers    = 1 << 13
	maxMemberName = 128
	maxShapes     = 1 << 10
)

// member is a key that has been met at one place in the JSON records of a stream.
// Records repeat their keys in the same order, so one comparison with the likely next key replaces
// scanning and looking it up.
type member struct {
	// literal is the text from the key's opening quote up to its value.
	literal string
	// path is the canonical name, with those of the enclosing objects before it.
	path string
	// id is the place in the vocabulary, or -1.
	id int
	// leads says that an object here may hold known keys.
	leads bool
	// selfName is set if an object here has its key for a value.
	selfName []byte
	// wholeList says that a list here is the value, and not its first item.
	wholeList bool
	// isTag marks the key under which zeek-kafka puts its record.
	// The record's keys are read in the same pass, as if they were outside.
	isTag bool
	// first is the key that last opened this object, and next the one that last followed this key.
	first, next *member
	children    map[string]*member
}

// starts reports whether b starts with the key, and its value follows at once.
func (m *member) starts(b []byte) bool {
	n := len(m.literal)
	return len(b) > n && string(b[:n]) == m.literal && b[n] > ' '
}

// shape is the set of known keys that an object has.
type shape [maxKeys / 64]uint64

// objectState is what a decoder remembers of JSON objects.
type objectState struct {
	root    *member
	members int
	// values is indexed like the vocabulary. Only those in present are of the current object.
	values    [][]byte
	present   shape
	tagged    bool
	unescaped []byte
	// pairIDs caches the place in the vocabulary of keys that come outside JSON, or -1.
	pairIDs map[string]int
	// stamp holds the time of a syslog header.
	stamp []byte
	// outer holds what the envelopes around the current record pass on to it.
	outer []outerValue
	// shippers counts the strings within which the current record lies.
	shippers int
	// azureInterface is a hash of the last MAC address met in an envelope.
	azureInterface uint32

	bindings    map[shape]*binding
	lastShape   shape
	lastBinding *binding
}

// scanRecord collects the known keys of the object that starts b. It returns the length, or a status of jsonscan.
func (d *decoder) scanRecord(b []byte) int {
	if d.root == nil || d.members > maxMembers {
		d.root, d.members = &member{}, 0
	}
	d.beginRecord()
	return d.scanObject(b, 0, d.root, 0)
}

func (d *decoder) scanObject(b []byte, i int, parent *member, depth int) int {
	if depth >= jsonscan.MaxDepth {
		return jsonscan.Deep
	}
	i = jsonscan.Space(b, i+1)
	if i < len(b) && b[i] == '}' {
		return i + 1
	}
	for likely := &parent.first; ; {
		m := *likely
		if m != nil && m.starts(b[i:]) {
			i += len(m.literal)
		} else {
			m, i = d.findMember(b, i, parent)
			if i < 0 {
				return i
			}
			*likely = m
		}
		likely = &m.next

		i = d.scanValue(b, i, m, depth)
		if i < 0 {
			return i
		}
		if i+1 < len(b) && b[i] == ',' && b[i+1] == '"' {
			i++
			continue
		}
		var more bool
		i, more = jsonscan.Next(b, i, '}')
		if !more {
			return i
		}
	}
}

// findMember scans a key, and returns the place of its value.
func (d *decoder) findMember(b []byte, i int, parent *member) (*member, int) {
	key, value := jsonscan.Key(b, i)
	if value < 0 {
		return nil, value
	}
	if value == len(b) {
		return nil, jsonscan.Short
	}
	if m := parent.children[string(b[i:value])]; m != nil {
		return m, value
	}
	if len(key) > maxMemberName {
		key = []byte("too long to be known")
	}
	name := canonical(string(jsonscan.Unescape(nil, key)))
	m := &member{literal: string(b[i:value]), path: parent.path + name, id: -1}
	if id, known := d.ids[m.path]; known {
		m.id = id
	}
	m.leads, m.wholeList = d.stems[m.path], d.wholeLists[m.path]
	if d.selfNamed[m.path] {
		m.selfName = bytes.Clone(key)
	}
	isConnTag := parent == d.root && strings.TrimRight(m.path, "0123456789") == "conn"
	if isConnTag && d.options.Fields == (Fields{}) {
		m.path, m.leads, m.isTag = "", true, true
	}
	if parent.children == nil {
		parent.children = map[string]*member{}
	}
	parent.children[m.literal] = m
	d.members += 1 + len(m.literal)/maxMemberName
	return m, value
}

func (d *decoder) scanValue(b []byte, i int, m *member, depth int) (end int) {
	switch b[i] {
	case '"':
		var escaped bool
		end, escaped = jsonscan.String(b, i)
		if end >= 0 && m.id >= 0 {
			text := b[i+1 : end-1]
			if from := len(d.unescaped); escaped {
				d.unescaped = jsonscan.Unescape(d.unescaped, text)
				text = d.unescaped[from:]
			}
			d.set(m.id, cell.Trim(text))
		}
	case '{':
		if m.selfName != nil {
			d.set(m.id, m.selfName)
		}
		if m.leads {
			d.tagged = d.tagged || m.isTag
			return d.scanObject(b, i, m, depth+1)
		}
		return jsonscan.Each(b, i, depth+1, nil)
	case '[':
		return d.scanList(b, i, m, depth)
	default:
		end = jsonscan.Word(b, i)
		if isNull := b[i] == 'n'; end >= 0 && m.id >= 0 && !isNull {
			d.set(m.id, b[i:end])
		}
	}
	return end
}

// scanList takes the first item for the value, since Elasticsearch makes a list of any field.
func (d *decoder) scanList(b []byte, i int, m *member, depth int) (end int) {
	end = jsonscan.Each(b, i, depth+1, nil)
	if end < 0 || m.id < 0 {
		return end
	}
	first := jsonscan.Space(b, i+1)
	if m.wholeList {
		d.set(m.id, b[i:end])
	} else if strings.IndexByte("][{", b[first]) < 0 {
		d.scanValue(b, first, m, depth+1)
	}
	return end
}

func (s *objectState) set(id int, value []byte) {
	s.values[id] = value
	s.present[uint(id)/64%uint(len(s.present))] |= 1 << (uint(id) % 64)
}

func (s *objectState) isPresent(id int) bool { return s.present[id/64]>>(id%64)&1 != 0 }

// bindObject returns the format of the object that was scanned last, or nil.
func (d *decoder) bindObject() *binding {
	if d.present == d.lastShape {
		return d.lastBinding
	}
	b, known := d.bindings[d.present]
	if !known {
		b = d.match(d.objects, func(id int) int {
			if !d.isPresent(id) {
				return -1
			}
			return id
		})
		if b != nil {
			b.name = b.json
		}
		if d.bindings == nil || len(d.bindings) == maxShapes {
			d.bindings = map[shape]*binding{}
		}
		d.bindings[d.present] = b
	}
	d.lastShape, d.lastBinding = d.present, b
	return b
}

// decodeScanned reads the object that was scanned last, which lies within depth envelopes.
// It reports whether the object was, or held, anything that has been counted.
func (d *decoder) decodeScanned(object []byte, depth int) bool {
	b := d.bindObject()
	if len(d.outer) > 0 {
		b = d.inherit()
	}
	if b == nil {
		return d.unwrapObject(object, depth)
	}
	d.binding, d.cells = b, d.values
	f := d.next()
	switch fault := d.read(f); {
	case fault == nil && (d.tagged || depth > 0) && b.family == "zeek":
		d.keep(f, zeekKafka, false)
	case fault == nil:
		d.keep(f, b.name, false)
	case fault.reason == BadAddress && b.family == "plain":
		// Log shippers use names such as source and target for other things.
		if !d.unwrapObject(object, depth) {
			const detail = "the source or destination is not an IP address; name the right keys in input.fields"
			d.skip(d.fail(BadAddress, detail, nil), object)
		}
	default:
		d.skip(fault, object)
	}
	return true
}
