package ingest

import (
	"slices"
	"strings"
	"time"

	"github.com/flowprism/flowprism/ingest/internal/cell"
)

// format describes the records of one kind of exporter, in whichever syntax they come.
type format struct {
	// json, table and pairs are its names in each syntax, and family is a name for all.
	// A format without a table name is not looked for in tables.
	family, json, table, pairs string
	// signature lists the keys that identify it.
	signature []need
	// variant says that the signature is needed even when the user names the family.
	variant bool
	keys    keys

	twoWay bool
	// unit is that of the duration, if it is not seconds.
	unit      time.Duration
	dateOrder cell.Order
	// stampedAtEnd says that the only time is that of the report, so that the start lies the duration before it.
	stampedAtEnd bool
	// utc says that times without a zone are in UTC, whatever the user has set.
	utc bool
	// untimed says that the exporter can be set up to write no time at all.
	untimed bool
	// portNames says that a port may be any name from the exporter's services file.
	portNames bool
	// ragged says that a row may leave out empty cells at its end.
	ragged bool
	// headers are the usual columns, by which rows are known without their header. "..." allows more.
	headers []string

	// only turns away the records that have another value in its role.
	only condition
	// preliminary marks a report whose connection will be reported again, with all of its traffic.
	preliminary condition
	// sampled marks a record of a single packet.
	sampled condition
	// activeTimeout says that the exporter cuts a long flow into several records, as NetFlow does.
	activeTimeout bool
	// repeats, if set, says how to recognise further reports of a connection, which the records do not mark.
	repeats *repetition

	// admit, if set, turns away records that are not flows.
	admit func(*row) *fault
	// refine, if set, applies what the rest cannot say.
	refine func(*row, *Flow)
}

// need is met by a record that has count of the names.
type need struct {
	count int
	names string
}

func oneOf(names string) need { return need{1, names} }
func twoOf(names string) need { return need{2, names} }
func allOf(names string) need { return need{len(strings.Fields(names)), names} }

// condition holds if a value of a role is one of some words, in any case. The zero value never holds.
type condition struct {
	of    role
	words []string
}

// when takes words with spaces between. A word that ends in * stands for all that start so.
func when(of role, words string) condition { return condition{of, strings.Fields(words)} }

func (c *condition) matches(value []byte) bool {
	for _, word := range c.words {
		if string(value) == word {
			return true
		}
		stem, open := strings.CutSuffix(word, "*")
		fits := len(value) == len(stem) || open && len(value) > len(stem)
		if fits && strings.EqualFold(string(value[:len(stem)]), stem) {
			return true
		}
	}
	return false
}

// The formats that names of keys cannot describe.
const (
	goflow2Protobuf   = "goflow2-protobuf"
	goflow1Protobuf   = "goflow1-protobuf"
	netObservProtobuf = "netobserv-protobuf"
	akvoradoProtobuf  = "akvorado-protobuf"
	zeekKafka         = "zeek-kafka-json"
	azureNSG          = "azure-nsg"
	azureVNet         = "azure-vnet"
)

// knownFormats lists the formats in the order in which they are tried.
func knownFormats() []format {
	return []format{
		zeek(), zeekRenamed(), zeekOtherLogs(), strictPlain(), plainWithReplies(),
		goflow2(), netObserv(), goflow1(), tshark(), pmacct(), suricata(), nfdump(), elastiFlow(), ecs(),
		telegrafWithTotals(), telegraf(), openTelemetry(), logstash(), nProbe(), nProbeNumbered(), silk(),
		gcp(), hubble(), aws(), ocsf(), argus(), cicFlowMeter(),
		fortiGate(), panOS(), ciscoASA(), ciscoFTD(), juniperSRX(), netfilter(), windowsFirewall(), sysmon(),
		cef(), leef(),
		plain(),
	}
}

// Formats lists the values of Options.Format. A name without its encoding, such as zeek, stands for each of them.
func Formats() []string {
	names := []string{
		goflow2Protobuf, goflow1Protobuf, netObservProtobuf, akvoradoProtobuf, "akvorado",
		zeekKafka, azureNSG, azureVNet,
	}
	for _, f := range knownFormats() {
		names = append(names, f.family, f.json, f.table, f.pairs)
	}
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return name == "" })
}
