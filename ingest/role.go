package ingest

import (
	"strings"
	"unicode"
)

// role is what a value means to a flow.
type role uint8

const (
	start    role = iota
	end           // used before duration
	duration      // in the format's unit
	received      // when the collector got the record: no flow can start long after it
	logged        // when the record was written: a last resort for the start
	day           // the date, where the start is only a time of day
	src
	dst
	srcPort
	dstPort
	protocol
	totalBytes // both directions; used before the sum of the two
	totalPackets
	sentBytes
	sentPackets
	replyBytes
	replyPackets
	samplingRate
	exporter
	vantage // all of these values together name the point of observation

	zone          // that of the record's own times
	action        // a word that may say that the flow was denied
	translatedDst // the destination after NAT
	translatedPort
	firewallEvent // NetFlow's event: a connection was created, updated, deleted or denied
	tcpFlags

	// The remaining roles mean something only to a format's own conditions and rules.
	kind
	state
	flags
	identity
	category
	code

	roleCount
)

// keys lists, for each role, the names that may hold it: best first, with white space between.
// A name that ends in {} is that of a JSON object, and is itself the value.
// One that ends in [] has the text of its whole list for a value, where others have the list's first item.
type keys [roleCount]string

// under puts each of the prefixes before every name.
func (k keys) under(prefixes ...string) (nested keys) {
	for r, names := range k {
		nested[r] = under(names, prefixes...)
	}
	return nested
}

func under(names string, prefixes ...string) string {
	var nested []string
	for name := range strings.FieldsSeq(names) {
		for _, prefix := range prefixes {
			nested = append(nested, prefix+name)
		}
	}
	return strings.Join(nested, " ")
}

// envelopeTime is the key under which a record without a time is given that of the
// syslog header or the JSON around it.
const envelopeTime = "time_of_the_envelope"

// prefixWord is the key under which a line of key=value pairs is given one of prefixWords, if that stands before them.
const (
	prefixWord  = "word_before_the_pairs"
	prefixWords = "create deny denied drop dropped reject rejected block blocked"
)

// canonical reduces a name to its letters and digits, in lower case.
// So "Src IP", src_ip and {"src": {"ip": …}} are one key.
func canonical(name string) string {
	if name == "_path" {
		return name // Zeek's name of a log, which a column called path is not
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

func canonicalAll(names []string) []string {
	keys := make([]string, len(names))
	for i, name := range names {
		keys[i] = canonical(name)
	}
	return keys
}
