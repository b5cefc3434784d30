package ingest

import (
	"bytes"
	"errors"
	"slices"

	"github.com/flowprism/flowprism/ingest/internal/cell"
	"github.com/flowprism/flowprism/internal/codec/textfile"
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
		failure = *fault
		suitsHeader := f.Src.IsValid() && f.Dst.IsValid() && d.layout.header != ""
		isOtherRecord := fault.reason == NotFlow && startsWithDigit(line)
		if suitsHeader || isOtherRecord {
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
		mayBeShort := l.ragged && whole && l.delimiter != ' '
		if !mayBeShort || len(cells) <= max(l.at[src][0], l.at[dst][0]) {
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
		d.skip(d.fail(NotFlow, otherZeekLog, nil), line)
		return
	}
	if d.decodeLogLine(line) || d.takeHeader(line) || line[0] == '#' {
		return
	}
	if d.readOtherwise(line, whole) || d.readPrefixed(line) {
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

// takeHeader reports whether the line is a header, or names the Zeek log that follows.
func (d *decoder) takeHeader(line []byte) bool {
	if name, isPath := bytes.CutPrefix(line, []byte("#path")); isPath && len(name) > 1 {
		d.logName = bytes.Clone(name[1:min(len(name), maxMemberName)])
		return true
	}
	l := d.readHeader(line)
	if l == nil {
		return false
	}
	if !bytes.HasPrefix(line, []byte("#fields")) {
		d.logName = nil
	}
	// Some of Zeek's other logs have the plain format's names.
	if l.binding != nil && l.family != "zeek" && d.logName != nil && !bytes.HasPrefix(d.logName, []byte("conn")) {
		l = &layout{header: l.header}
	}
	// A stray "from,to" must not end a table that has times.
	if l.binding != nil && !l.isTimed() && d.layout.isTimed() {
		return false
	}
	d.layout, d.title = l, nil
	if d.shared != nil {
		d.shared.header.Store(l)
	}
	return true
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
	for _, delimiter := range []byte(delimiters) {
		if d.readByShape(line, whole, delimiter) {
			return true
		}
	}
	return false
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
		fits := len(cells) == l.width || l.open && len(cells) > l.width && !headed
		if fits && d.tryLayout(l.withDelimiter(delimiter), line, whole) {
			return true
		}
	}
	if d.layout != nil {
		return false
	}
	l := d.guessLayout(cells, delimiter)
	return l != nil && d.tryLayout(l, line, whole)
}

// prefixedJSON returns where a JSON object starts after a prefix, such as syslog's, or 0.
func prefixedJSON(line []byte) int { return bytes.Index(line[:min(len(line), 256)], []byte(` {"`)) + 1 }

func (d *decoder) readPrefixed(line []byte) bool {
	at := prefixedJSON(line)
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
	case fault.reason == SourceLoss, fault.reason == NotFlow && l.family == "aws-vpc":
		d.skip(fault, line)
	case f.Src.IsValid() && f.Dst.IsValid() && (trusted || fault.isAboutARealTime()):
		d.skip(fault, line)
	default:
		return false
	}
	if d.layout == nil || d.layout.header == "" || l.header != "" {
		d.layout = l
	}
	return true
}

// isAboutARealTime is true of a cell that is a time, but lacks its year or the like.
func (f *fault) isAboutARealTime() bool {
	return f.cause != nil && !errors.Is(f.cause, cell.ErrNotTime)
}

// isUnknownHeader reports whether the rows come under names that mean nothing here.
// Their order must then not be guessed.
func (d *decoder) isUnknownHeader(delimiter byte, width int) bool {
	names, _ := cell.Split(nil, d.title, delimiter, maxColumns)
	return d.layout == nil && len(names) == width && !slices.ContainsFunc(names[1:], startsWithDigit)
}

func (d *decoder) unknownLine(line []byte) fault {
	const remedy = "; name the columns with --columns (ts,src,dst,…), or map the header's names in input.fields"
	detail := "the row has no header and no known layout" + remedy
	switch {
	case textfile.IsBinary(line):
		detail = "the data is in no known format"
	case len(line) > maxHeader || !hasAddress(line):
		if len(line) <= maxHeader && (d.title == nil || !startsWithDigit(line)) {
			d.title = append(d.title[:0], line...)
		}
		const title = "the line has no IP address, and is not a header such as ts,src,dst"
		return fault{reason: NotFlow, detail: d.mismatch(title)}
	case bytes.Contains(line, []byte("-> ")) && isNfdumpTitle(d.title):
		detail = "this is nfdump's text for people, which rounds its counters; run nfdump with -o csv"
	case bytes.Count(line, []byte("=")) >= 3:
		const keys = "the line has no source and destination; if it is a flow, name its keys in input.fields"
		return fault{reason: NotFlow, detail: d.mismatch(keys)}
	case d.isSyslog(line):
		// Naming columns would not help, as the time is in the syslog header.
		detail = "this is syslog in a layout that is not read; have the device send CEF, LEEF, NetFlow or IPFIX"
	case d.title != nil:
		detail = "the header %s names no source and destination" + remedy
	}
	return fault{reason: Unrecognised, detail: d.mismatch(detail), value: d.title}
}

func hasAddress(line []byte) bool {
	isBreak := func(r rune) bool { return r < '.' || r == ';' || r == '|' || r == '=' }
	for word := range bytes.FieldsFuncSeq(line, isBreak) {
		_, isAddress := cell.Address(word)
		if isAddress {
			return true
		}
		if _, _, isEndpoint := cell.Endpoint(word); isEndpoint {
			return true
		}
	}
	return false
}
