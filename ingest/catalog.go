package ingest

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/flowprism/flowprism/ingest/internal/cell"
	"github.com/flowprism/flowprism/internal/codec/netflow"
)

// catalog is what the decoders of one Reader or Topic have in common.
type catalog struct {
	options Options
	order   cell.Order
	forced  bool
	names   cell.Names
	vocabulary
	// tables and objects are the formats that a header or a record with keys may have.
	tables, objects []*binding
	// common holds the names that any format may use, paired those of pairedCounters, and givenNames the user's.
	common, paired, givenNames *binding
	// usual are the layouts by which rows are known without a header. given is that of Options.Columns, or nil.
	usual                   []*layout
	given, nsg, vnet, panOS *layout
	// inherited are the keys that a record takes from the JSON around it: those that the user has named.
	inherited      []int
	envelopeTimes  []int
	envelopeTimeID int

	denials, otherEvents, prefixWords condition
	asaPatterns                       func() map[string]*regexp.Regexp

	totals    runningTotals
	templates *netflow.Templates
	// recentInFiles serves all the files of a Reader. The partitions of a topic each have their own.
	recentInFiles recentConnections
	reported      reportTimes
}

func newCatalog(options Options) (*catalog, error) {
	c := &catalog{
		options: options, forced: options.Format != "" && options.Format != "auto",
		names: cell.NewNames(), vocabulary: newVocabulary(), templates: netflow.NewTemplates(),
		denials: when(action, denials), otherEvents: when(kind, otherEvents),
		prefixWords: when(action, prefixWords),
		asaPatterns: sync.OnceValue(asaPatterns),
	}
	if c.forced && !slices.Contains(Formats(), options.Format) {
		return nil, fmt.Errorf("unknown format %q; use one of %s", options.Format, strings.Join(Formats(), ", "))
	}
	switch options.DateOrder {
	case "":
	case "dmy":
		c.order = cell.DayFirst
	case "mdy":
		c.order = cell.MonthFirst
	default:
		return nil, fmt.Errorf("unknown date order %q; use dmy or mdy", options.DateOrder)
	}
	c.addFormats()
	if len(options.Columns) > 0 {
		c.given = c.layoutOf(canonicalAll(options.Columns), ',')
		if c.given == nil {
			return nil, errors.New("the columns name no source and destination; call them src and dst, and the time ts")
		}
	}
	return c, nil
}

func (c *catalog) addFormats() {
	fields := c.options.Fields
	c.common, c.paired = c.compile(plain()), c.compile(pairedCounters())
	c.givenNames = c.compile(format{keys: fields.keys()})
	c.inherited = slices.Concat(c.givenNames.at[:]...)
	c.envelopeTimes = c.number("@timestamp time timeUnixNano observedTimeUnixNano")
	c.envelopeTimeID = c.number(envelopeTime)[0]

	c.nsg = c.usualLayouts(c.compile(azure(azureNSG, "decision state")))[0]
	c.vnet = c.usualLayouts(c.compile(azure(azureVNet, "state encryption")))[0]
	firewall := panOS()
	firewall.headers = []string{panOSColumns}
	c.panOS = c.usualLayouts(c.compile(firewall))[0]

	// Names for the addresses make a format of the user's own. Other names only amend the format that a record has.
	formats, namesAddresses := knownFormats(), fields.Src != "" || fields.Dst != ""
	for i, f := range formats {
		isFirst, isLast := i == 0, i == len(formats)-1
		if isFirst && namesAddresses || isLast && !namesAddresses && fields != (Fields{}) {
			own := c.compile(fields.format())
			c.tables, c.objects = append(c.tables, own), append(c.objects, own)
		}
		c.add(f)
	}
}

func (c *catalog) add(f format) {
	if c.forced && !f.variant {
		f.signature = []need{oneOf(f.keys[src]), oneOf(f.keys[dst])}
	}
	b := c.compile(f)
	if f.table != "" && c.allows(f.family, f.table) {
		c.tables = append(c.tables, b)
		c.usual = append(c.usual, c.usualLayouts(b)...)
	}
	if c.allows(f.family, f.json, f.pairs) || f.family == "zeek" && c.allows(zeekKafka) {
		c.objects = append(c.objects, b)
	}
}

// allows reports whether Options.Format admits a format that has these names.
func (c *catalog) allows(names ...string) bool {
	return !c.forced || slices.Contains(names, c.options.Format)
}

// mismatch explains why a record is in no format.
func (c *catalog) mismatch(detail string) string {
	if c.forced {
		return "the record is not in the format " + c.options.Format + "; leave out --format to have it detected"
	}
	return detail
}

func (c *catalog) keeps(exporter netip.Addr) bool {
	networks := c.options.Exporters
	return slices.ContainsFunc(networks, func(n netip.Prefix) bool { return n.Contains(exporter) })
}

// reportTimes caps the calls of Options.OnSkip.
type reportTimes struct {
	mutex sync.Mutex
	last  [reasonCount]time.Time
}

func (r *reportTimes) due(reason Reason) bool {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	due := r.last[reason].IsZero() || time.Since(r.last[reason]) >= time.Minute
	if due {
		r.last[reason] = time.Now()
	}
	return due
}
