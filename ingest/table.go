package ingest

import (
	"bytes"
	"errors"
	"slices"

	"github.com/flowprism/flowprism/ingest/internal/cell"
)

// tableState is what a decoder knows of the table that it is in.
type tableState struct {
	layout *layout
	// shared, if set, is the topic whose other partitions may have seen the header.
	shared *Topic
	parts  [][]byte
	// title is the last line that was neither a row nor a known header.
	title []byte
	// inSummary is set by a line that announces totals, until the next flow.
	inSummary bool
}

// decodeLine reads a line that is not JSON. Unless it is whole, a file ended in the middle of it.
func (d *decoder) decodeLine(line []byte, whole bool) {
	if len(line) == 0 {
		return
	}
	failure := fault{reason: Unrecognised}
	if d.layout != nil && d.layout.binding != nil && !d.layout.isComment(line) {
		f := d.next()
		fault := d.readRow(d.layout, line, whole, f)
		if fault == nil {
			d.inSummary = false
			d.keep(f, d.name, d.layout.guessed)
			return
		}
		// A row that the layout plainly suits needs no search for another.
		if failure = *fault; f.Src.IsValid() && f.Dst.IsValid() && d.layout.header != "" || fault.reason == NotFlow && startsWithDigit(line) {
			d.skip(fault, line)
			return
		}
	}
	d.decodeOddLine(line, whole, failure)
}

func (d *decoder) readRow(l *layout, line []byte, whole bool, f *Flow) *fault {
	cells, closed := cell.Split(d.parts[:0], line, l.delimiter, l.reach)
	if !closed {
		return d.fail(Malformed, "a quote is not closed", nil)
	}
	if len(cells) < l.reach {
		if !l.ragged || !whole || l.delimiter == ' ' || len(cells) <= max(l.at[src][0], l.at[dst][0]) {
			return d.fail(Malformed, "the row has too few columns", nil)
		}
		for len(cells) < l.reach {
			cells = append(cells, nil)
		}
	}
	for _, i := range l.used {
		cells[i] = cell.Trim(cells[i])
	}
	d.parts, d.cells, d.binding = cells, cells, l.binding
	return d.read(f)
}

// decodeOddLine deals with a line that the current layout could not read, for the reason given.
func (d *decoder) decodeOddLine(line []byte, whole bool, failure fault) {
	text := cell.Trim(line)
	switch {
	case len(bytes.Trim(text, delimiters+`"`)) == 0, d.layout != nil && string(line) == d.layout.header:
		return
	case d.layout != nil && d.layout.binding == nil && line[0] != '#' && bytes.IndexByte(line, '\t') >= 0:
		d.skip(d.fail(NotFlow, "a Zeek log other than conn", nil), line)
		return
	}
	// A stray "from,to" must not end a table that has times.
	if l := d.readHeader(line); l != nil && (l.binding == nil || l.isTimed() || !d.layout.isTimed()) {
		if d.layout, d.title = l, nil; d.shared != nil {
			d.shared.header.Store(l)
		}
		return
	}
	if line[0] == '#' || d.readOtherwise(line, whole) || d.readPrefixed(line) {
		return
	}
	if hasPrefixFold(text, "summary") || hasPrefixFold(text, "total") || hasPrefixFold(text, "no matching flows") {
		d.inSummary = true
	}
	switch {
	case d.inSummary:
		failure = fault{reason: NotFlow, detail: "a summary"}
	case failure.reason == Unrecognised:
		failure = d.unknownLine(line)
	}
	d.skip(&failure, line)
}

func hasPrefixFold(text []byte, prefix string) bool {
	return len(text) >= len(prefix) && bytes.EqualFold(text[:len(prefix)], []byte(prefix))
}

// readOtherwise tries every other layout that a row may have, and keeps the one that fits.
func (d *decoder) readOtherwise(line []byte, whole bool) bool {
	if len(line) > maxHeader {
		return false
	}
	if d.shared != nil && hasAddress(line) {
		if l := d.shared.findHeader(); l != nil && l != d.layout && l.binding != nil && d.tryLayout(l, line, whole) {
			return true
		}
	}
	return slices.ContainsFunc([]byte(delimiters), func(delimiter byte) bool { return d.readByShape(line, whole, delimiter) })
}

func (d *decoder) readByShape(line []byte, whole bool, delimiter byte) bool {
	cells, _ := cell.Split(nil, line, delimiter, maxColumns)
	headed := d.layout != nil && d.layout.header != ""
	switch {
	case len(cells) < 2:
		return false
	case d.given != nil:
		return d.tryLayout(d.given.withDelimiter(delimiter), line, whole)
	case headed && len(cells) == d.layout.width, d.isUnknownHeader(delimiter, len(cells)):
		return false // a row as wide as its header is not of another kind
	}
	for _, l := range d.usual {
		if (len(cells) == l.width || l.open && len(cells) > l.width && !headed) && d.tryLayout(l.withDelimiter(delimiter), line, whole) {
			return true
		}
	}
	if d.layout != nil {
		return false
	}
	l := d.guessLayout(cells, delimiter)
	return l != nil && d.tryLayout(l, line, whole)
}

// readPrefixed reads a JSON record after a prefix, such as syslog's.
func (d *decoder) readPrefixed(line []byte) bool {
	at := bytes.Index(line[:min(len(line), 256)], []byte(` {"`)) + 1
	return at > 0 && d.scanRecord(line[at:]) > 0 && d.bindObject() != nil && d.decodeScanned(line[at:], 0)
}

// tryLayout decodes the line if the layout makes sense of it.
func (d *decoder) tryLayout(l *layout, line []byte, whole bool) bool {
	f := d.next()
	fault := d.readRow(l, line, whole, f)
	// The user's word, or a real header, needs less proof than a layout that is merely usual.
	trusted := l.header != "" || l.guessed || d.given != nil
	switch {
	case fault == nil && (trusted || f.Start.UnixNano() >= firstPlausible):
		d.keep(f, d.name, l.guessed)
	case fault == nil:
		return false
	case l.family == "aws-vpc" && (fault.reason == NotFlow || fault.reason == SourceLoss),
		f.Src.IsValid() && f.Dst.IsValid() && (trusted || fault.cause != nil && !errors.Is(fault.cause, cell.ErrNotTime)):
		d.skip(fault, line)
	default:
		return false
	}
	if d.layout == nil || d.layout.header == "" || l.header != "" {
		d.layout = l
	}
	return true
}

// isUnknownHeader reports whether the rows come under names that mean nothing here. Their order must then not be guessed.
func (d *decoder) isUnknownHeader(delimiter byte, width int) bool {
	names, _ := cell.Split(nil, d.title, delimiter, maxColumns)
	return d.layout == nil && len(names) == width && !slices.ContainsFunc(names[1:], startsWithDigit)
}

func (d *decoder) unknownLine(line []byte) fault {
	const remedy = "; name the columns with --columns (ts,src,dst,…), or map the header's names in input.fields"
	switch {
	case isBinary(line):
		return fault{reason: Unrecognised, detail: d.mismatch("the data is in no known format")}
	case len(line) > maxHeader || !hasAddress(line):
		if len(line) <= maxHeader && (d.title == nil || !startsWithDigit(line)) {
			d.title = append(d.title[:0], line...)
		}
		return fault{reason: NotFlow, detail: d.mismatch("the line has no IP address, and is not a header such as ts,src,dst")}
	case d.title != nil && !d.forced:
		return fault{reason: Unrecognised, detail: "the header %s names no source and destination" + remedy, value: d.title}
	}
	return fault{reason: Unrecognised, detail: d.mismatch("the row has no header and no known layout" + remedy)}
}

func hasAddress(line []byte) bool {
	for word := range bytes.FieldsFuncSeq(line, func(r rune) bool { return r < '.' || r == ';' || r == '|' || r == '=' }) {
		if _, ok := cell.Address(word); ok {
			return true
		}
	}
	return false
}
