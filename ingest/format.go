package ingest

import (
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/flowprism/flowprism/ingest/internal/cell"
)

// role is what a value means to a flow.
type role uint8

const (
	start    role = iota
	end           // used before duration
	duration      // in the format's unit
	received      // when the collector got the record: no flow can start long after it
	logged        // a last resort for the start, which says nothing about what is possible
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

	// The remaining roles mean something only to a format's own rule.
	kind
	state
	flags
	identity

	roleCount
)

// keys lists, for each role, the names that may hold it: best first, with spaces between.
// A name that ends in {} is that of a JSON object, and is itself the value.
type keys [roleCount]string

// format describes the records of one kind of exporter, as JSON or as a table.
type format struct {
	// json and table are its names in each encoding. family is a name for both.
	family, json, table string
	// signature lists the keys that identify it. "a|b" means either.
	signature string
	keys      keys
	twoWay    bool
	// unit is that of the duration, if it is not seconds.
	unit      time.Duration
	dateOrder cell.Order
	// untimed says that the exporter can be set up to write no time at all.
	untimed bool
	// portNames says that a port may be any name from the exporter's services file.
	portNames bool
	// ragged says that a row may leave out empty cells at its end.
	ragged bool
	// headers are the usual columns, by which rows are known without their header.
	headers []string
	// admit, if set, turns away records that are not flows.
	admit func(*row) *fault
	// refine, if set, applies what the names alone cannot say.
	refine func(*row, *Flow)
}

// Formats lists the values of Options.Format. A name without its encoding, such as zeek, stands for each of them.
func Formats() []string {
	names := []string{goflow2Protobuf, goflow1Protobuf, netObservProtobuf, zeekKafka, azureNSG, azureVNet}
	for _, f := range knownFormats() {
		names = append(names, f.family, f.json, f.table)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// canonical reduces a name to its letters and digits, in lower case. So "Src IP", src_ip and {"src": {"ip": …}} are one key.
func canonical(name string) string {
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

func anyOf(names string) string { return strings.Join(strings.Fields(names), "|") }

// format gives the user's names first place, and keeps the common names for the roles that have none.
func (f Fields) format() format {
	own := plain()
	own.family, own.json, own.table, own.twoWay = "mapped", "mapped-json", "mapped-csv", f.TwoWay
	own.signature, own.headers = "", nil
	for r, name := range (keys{
		start: f.Time, end: f.End, duration: f.Duration, src: f.Src, dst: f.Dst, srcPort: f.SrcPort, dstPort: f.DstPort,
		protocol: f.Protocol, sentBytes: f.Bytes, sentPackets: f.Packets, replyBytes: f.ReplyBytes, replyPackets: f.ReplyPackets,
		samplingRate: f.SamplingRate, exporter: f.Exporter,
	}) {
		if name != "" {
			own.keys[r] = canonical(name)
		}
	}
	if f.Bytes != "" {
		own.keys[totalBytes] = ""
	}
	if f.Packets != "" {
		own.keys[totalPackets] = ""
	}
	if f.Time != "" {
		own.signature = own.keys[start]
	}
	own.signature += " " + anyOf(own.keys[src]) + " " + anyOf(own.keys[dst])
	return own
}
