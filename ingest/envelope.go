package ingest

import (
	"bytes"
	"hash/crc32"

	"github.com/flowprism/flowprism/ingest/internal/jsonscan"
)

const (
	// maxEnvelopes is how deep within other JSON a record is looked for. Azure's tuples lie at 8.
	maxEnvelopes = 12
	// maxShippers is how many times over a line may have been wrapped as a string.
	maxShippers = 3
)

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
			found = !carried && d.scanRecord(value) > 0 && d.decodeScanned(value, depth+1) || found
		case value[0] == '[' && string(key) == "flowTuples":
			found = d.decodeTuples(value) || found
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

func carriesLine(key []byte) bool {
	switch string(key) {
	case "message", "Message", "@message", "log", "line", "_raw", "original", "payload", "body":
		return true
	}
	return false
}

func (d *decoder) decodeCarried(text []byte) bool {
	if bytes.IndexByte(text, '\\') >= 0 {
		text = jsonscan.Unescape(make([]byte, 0, len(text)), text)
	}
	if text = bytes.TrimSpace(text); len(text) > 0 && text[0] == '{' {
		return d.scanRecord(text) > 0 && d.decodeScanned(text, 0)
	}
	if len(text) == 0 || !hasAddress(text) && !isAWSMarker(text) && d.readHeader(text) == nil {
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
	for _, name := range []string{"records", "Records", "logEvents", "hits", "flows", "flowGroups", "events", "entries", "results", "items", "data", "value"} {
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
