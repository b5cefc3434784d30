package ingest

import (
	"bytes"
	"hash/crc32"
	"slices"
	"strings"

	"github.com/flowprism/flowprism/ingest/internal/jsonscan"
)

const (
	// maxEnvelopes is how deep within other JSON a record is looked for. Azure's tuples lie at 8.
	maxEnvelopes = 12
	// maxShippers is how many times over a line may have been wrapped as a string.
	maxShippers = 3
)

// outerValue is a value of an envelope, by its place in the vocabulary.
type outerValue struct {
	id    int
	value []byte
}

// unwrapObject is unwrap for the object that was scanned last. It passes on the object's time,
// and the values that the user has named, to the records within.
func (d *decoder) unwrapObject(object []byte, depth int) bool {
	before := len(d.outer)
	for _, id := range d.inherited {
		if d.isPresent(id) {
			d.outer = append(d.outer, outerValue{id, bytes.Clone(d.values[id])})
		}
	}
	if i := slices.IndexFunc(d.envelopeTimes, d.isPresent); i >= 0 {
		d.outer = append(d.outer, outerValue{d.envelopeTimeID, bytes.Clone(d.values[d.envelopeTimes[i]])})
	}
	found := d.unwrap(object, depth)
	d.outer = d.outer[:before]
	return found
}

// inherit gives the current record what it lacks and its envelopes have, and binds it again.
func (d *decoder) inherit() *binding {
	// Values are passed on only to what may be a record, or else each object in the envelope would become one.
	if d.present == (shape{}) {
		return nil
	}
	var stamp []byte
	for _, outer := range slices.Backward(d.outer) {
		if outer.id == d.envelopeTimeID && stamp == nil {
			stamp = outer.value
		} else if outer.id != d.envelopeTimeID && !d.isPresent(outer.id) {
			d.set(outer.id, outer.value)
		}
	}
	b := d.bindObject()
	if b != nil && !b.hasTime() && stamp != nil {
		d.set(d.envelopeTimeID, stamp)
		return d.bindObject()
	}
	return b
}

// decodeAttributes reads OpenTelemetry's list of attributes, each like {"key": "a", "value": {"intValue": "1"}}.
func (d *decoder) decodeAttributes(list []byte, depth int) bool {
	d.beginRecord()
	jsonscan.Each(list, 0, 0, func(_, attribute []byte) {
		if attribute[0] != '{' {
			return
		}
		var name, text []byte
		jsonscan.Each(attribute, 0, 0, func(key, value []byte) {
			if string(key) == "key" {
				name = value
			} else if string(key) == "value" && value[0] == '{' {
				jsonscan.Each(value, 0, 0, func(_, typed []byte) { text = typed })
			}
		})
		d.setPair(bytes.Trim(name, `"`), bytes.Trim(text, `"`))
	})
	return d.bindObject() != nil && d.decodeScanned(list, depth)
}

// unwrap looks for records within an object or array that is none itself: a batch, a tagged Zeek record,
// a search result, or a log shipper's event that carries the original line. It reports whether it found any.
func (d *decoder) unwrap(container []byte, depth int) (found bool) {
	if depth >= maxEnvelopes {
		return false
	}
	carried := false
	jsonscan.Each(container, 0, 0, func(key, value []byte) {
		switch {
		case value[0] == '{':
			// An event may have its line both in message and in event.original.
			if !carried {
				found = d.decodeObject(value, depth+1) || found
			}
		case value[0] == '[' && string(key) == "flowTuples":
			found = d.decodeTuples(value) || found
		case value[0] == '[' && string(key) == "attributes" && !found:
			carried = d.decodeAttributes(value, depth+1)
			found = carried || d.unwrap(value, depth+1)
		case value[0] == '[':
			found = d.unwrap(value, depth+1) || found
		case value[0] != '"':
		case string(key) == "mac" || string(key) == "macAddress":
			d.azureInterface = crc32.ChecksumIEEE(value)
		case carriesLine(key) && !found && d.shippers < maxShippers:
			d.shippers++
			carried = d.decodeCarried(value[1 : len(value)-1])
			d.shippers--
			found = carried
		}
	})
	return found
}

// decodeObject reports whether the object was, or held, anything that has been counted.
func (d *decoder) decodeObject(object []byte, depth int) bool {
	length := d.scanRecord(object)
	return length > 0 && d.decodeScanned(object, depth)
}

func carriesLine(key []byte) bool {
	switch string(key) {
	case "message", "Message", "@message", "log", "line", "_raw", "original", "payload", "body", "stringValue":
		return true
	}
	return false
}

func (d *decoder) decodeCarried(text []byte) bool {
	if bytes.IndexByte(text, '\\') >= 0 {
		text = jsonscan.Unescape(make([]byte, 0, len(text)), text)
	}
	text = bytes.TrimSpace(text)
	switch {
	case len(text) == 0:
		return false
	case text[0] == '{':
		return d.decodeObject(text, 0)
	case d.decodeLogLine(text):
		return true
	}
	if !hasAddress(text) && !isAWSMarker(text) && d.readHeader(text) == nil {
		return false
	}
	d.decodeLine(text, true)
	return true
}

func isAWSMarker(line []byte) bool {
	return bytes.Contains(line, []byte("NODATA")) || bytes.Contains(line, []byte("SKIPDATA"))
}

// decodeTuples reads an array of Azure's flow tuples.
func (d *decoder) decodeTuples(array []byte) bool {
	if !d.allows(azureNSG, azureVNet) {
		return false
	}
	jsonscan.Each(array, 0, 0, func(_, tuple []byte) {
		tuple = bytes.Trim(tuple, `"`)
		// Only NSG logs write the protocol as a letter.
		l := d.vnet
		if bytes.Contains(tuple, []byte(",T,")) || bytes.Contains(tuple, []byte(",U,")) {
			l = d.nsg
		}
		f := d.next()
		if fault := d.readRow(l, tuple, true, f); fault != nil {
			d.skip(fault, tuple)
			return
		}
		f.Vantage ^= d.azureInterface
		d.keep(f, l.name, false)
	})
	return true
}

// batchStart finds where the records begin in a batch that is too large to be read whole, or returns -1.
func batchStart(object []byte) int {
	head, first := object[:min(len(object), 4<<10)], -1
	const lists = `records Records logEvents logRecords metrics hits flows flowGroups events entries results items
		data value`
	for name := range strings.FieldsSeq(lists) {
		for from := 0; ; {
			at := bytes.Index(head[from:], []byte(`"`+name+`"`))
			if at < 0 {
				break
			}
			from += at + 1
			if _, i := jsonscan.Key(head, from-1); i >= 0 && opensList(head[i:]) && (first < 0 || i < first) {
				first = i
			}
		}
	}
	return first
}

// opensList tells a JSON array of records from a row that starts with a bracketed address or time.
func opensList(b []byte) bool {
	if len(b) == 0 || b[0] != '[' {
		return false
	}
	i := jsonscan.Space(b, 1)
	return i == len(b) || b[i] == '{' || b[i] == ']'
}
