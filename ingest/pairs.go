package ingest

import (
	"bytes"
	"cmp"
	"time"
	"unicode"

	"github.com/flowprism/flowprism/ingest/internal/cell"
	"github.com/flowprism/flowprism/ingest/internal/pairs"
)

// maxPairKeys bounds the cache of keys as they are spelled, which then starts afresh.
const maxPairKeys = 1 << 12

// beginRecord forgets the keys of the last record, whichever syntax it had.
func (d *decoder) beginRecord() {
	if d.values == nil {
		d.values = make([][]byte, len(d.ids))
	}
	d.present, d.tagged, d.unescaped = shape{}, false, d.unescaped[:0]
}

// setPair gives the current record a value, if a format knows its key.
func (d *decoder) setPair(key, value []byte) {
	if id := d.pairID(key); id >= 0 {
		d.set(id, cell.Trim(value))
	}
}

// setFirstPair keeps the first value of a key. A log of packets repeats keys for the packet within another.
func (d *decoder) setFirstPair(key, value []byte) {
	if id := d.pairID(key); id >= 0 && !d.isPresent(id) {
		d.set(id, cell.Trim(value))
	}
}

// pairID returns -1 for a key that no format knows.
func (d *decoder) pairID(key []byte) int {
	if id, cached := d.pairIDs[string(key)]; cached {
		return id
	}
	if len(key) > maxMemberName {
		return -1
	}
	if d.pairIDs == nil || len(d.pairIDs) == maxPairKeys {
		d.pairIDs = map[string]int{}
	}
	// FortiGate's CEF has its usual keys behind a prefix.
	id := d.idOf(string(bytes.TrimPrefix(key, []byte("FTNTFGT"))))
	d.pairIDs[string(key)] = id
	return id
}

// decodeLogLine reads a line of a firewall's log or of key=value pairs, with or without a syslog header.
// It reports whether the line was one.
func (d *decoder) decodeLogLine(line []byte) bool {
	if len(line) > maxHeader || line[0] == '#' {
		return false
	}
	if d.decodePANOS(line) || d.decodeASA(line) {
		return true
	}
	d.beginRecord()
	found := false
	switch {
	case bytes.Contains(line, []byte("<Data Name=")):
		found = pairs.EventXML(line, d.setPair)
	case bytes.HasPrefix(line, []byte("netflow,")):
		found = pairs.LineProtocol(line, d.setPair)
	case bytes.Contains(line, []byte("CEF:")):
		found = pairs.CEF(line, d.setPair)
	case bytes.Contains(line, []byte("LEEF:")):
		found = pairs.LEEF(line, d.setPair)
	case bytes.HasPrefix(line, []byte("Network connection detected")): // Sysmon's message for people
		found = pairs.Labelled(line, "\n", d.setPair)
	case prefixedJSON(line) == 0:
		found = pairs.KeyValue(d.cutLastWords(line), d.setFirstPair)
		d.setPrefixWord(line)
	}
	return found && d.decodePairs(line)
}

// setPrefixWord passes on what some firewalls say only before the pairs, as in
// "[UFW BLOCK]" or "RT_FLOW_SESSION_DENY".
func (d *decoder) setPrefixWord(line []byte) {
	prefix, _, _ := bytes.Cut(line, []byte("="))
	if _, message, hasTag := bytes.Cut(prefix, []byte(": ")); hasTag {
		prefix = message
	}
	isBreak := func(r rune) bool { return !unicode.IsLetter(r) }
	for word := range bytes.FieldsFuncSeq(prefix, isBreak) {
		if d.prefixWords.matches(word) {
			d.setPair([]byte(prefixWord), word)
		}
	}
}

// cutLastWords takes off what Meraki says after the pairs, as in "pattern: deny all" or "request: GET", and passes it on.
func (d *decoder) cutLastWords(line []byte) []byte {
	before, request, found := bytes.Cut(line, []byte(" request: "))
	if found && bytes.Contains(before, []byte(" dst=")) {
		d.setPair([]byte("request"), request)
		return before
	}
	if bytes.Contains(line, []byte(" pattern: deny ")) || bytes.Contains(line, []byte(" pattern: 1 ")) {
		d.setPair([]byte("action"), []byte("deny"))
	}
	return line
}

// decodePairs reads the record whose values were set last.
func (d *decoder) decodePairs(line []byte) bool {
	b := d.bindObject()
	assumedYear := false
	if b != nil && !b.hasTime() {
		assumedYear = d.setSyslogTime(line)
		b = d.inherit()
	}
	if b == nil {
		return false
	}
	d.binding, d.cells = b, d.values
	f := d.next()
	fault := d.read(f)
	switch {
	case fault == nil:
		d.keep(f, cmp.Or(b.pairs, b.family), false)
		if assumedYear {
			d.stats.AssumedYear++
		}
	case b.family == "plain" && fault.reason == BadAddress && !hasAddress(line):
		return false // other logs use names such as from and to for other things
	default:
		d.skip(fault, line)
	}
	return true
}

// setSyslogTime gives the current record the time of a syslog header, and reports whether that lacked its year.
func (d *decoder) setSyslogTime(header []byte) (assumedYear bool) {
	zoneIsGiven := d.options.Zone != nil && d.options.Zone != time.UTC
	d.stamp, assumedYear = pairs.SyslogTime(d.stamp[:0], header, d.notAfter(), !zoneIsGiven)
	if len(d.stamp) > 0 {
		d.set(d.envelopeTimeID, d.stamp)
	}
	return assumedYear
}

// isSyslog reports whether the line has a syslog time, with a priority or a program's tag.
func (d *decoder) isSyslog(line []byte) bool {
	stamp, _ := pairs.SyslogTime(nil, line, d.notAfter(), false)
	return len(stamp) > 0 && (line[0] == '<' || bytes.Contains(line, []byte("]: ")))
}

// decodePANOS knows a log of PAN-OS by the type in its fourth cell, since the syslog header is part of the first.
func (d *decoder) decodePANOS(line []byte) bool {
	var space [8][]byte
	cells, _ := cell.Split(space[:0], line, ',', len(space))
	if len(cells) < len(space) || !isPANOSType(cells[3]) || !d.allows("panos", "panos-csv") {
		return false
	}
	if !startsWithDigit(cells[1]) || !startsWithDigit(cells[6]) { // the two times
		return false
	}
	f := d.next()
	if string(cells[3]) != "TRAFFIC" {
		d.skip(d.fail(NotFlow, "a record of type %s holds no flow", cells[3]), line)
	} else if fault := d.readRow(d.panOS, line, true, f); fault != nil {
		d.skip(fault, line)
	} else {
		d.keep(f, d.name, false)
	}
	return true
}

func isPANOSType(name []byte) bool {
	switch string(name) {
	case "TRAFFIC", "THREAT", "SYSTEM", "CONFIG", "HIPMATCH", "HIP-MATCH", "GLOBALPROTECT", "USERID", "IPTAG",
		"DECRYPTION", "AUTHENTICATION", "AUTH", "CORRELATION", "GTP", "SCTP", "START", "END":
		return true
	}
	return false
}
