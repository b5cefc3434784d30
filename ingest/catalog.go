package ingest

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/flowprism/flowprism/ingest/internal/cell"
)

// catalog is what the decoders of one Reader or Topic have in common.
type catalog struct {
	options Options
	order   cell.Order
	forced  bool
	names   cell.Names
	vocabulary
	// tables and objects are the formats that a header or a JSON object may have, and common the names that any may use.
	tables, objects []*binding
	common          *binding
	// usual are the layouts by which rows are known without a header. given is that of Options.Columns, or nil.
	usual            []*layout
	given, nsg, vnet *layout

	totals   runningTotals
	reported reportTimes
}

func newCatalog(options Options) (*catalog, error) {
	c := &catalog{options: options, names: cell.NewNames(), vocabulary: newVocabulary()}
	if c.forced = options.Format != "" && options.Format != "auto"; c.forced && !slices.Contains(Formats(), options.Format) {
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

	c.common = c.compile(plain())
	c.nsg = c.usualLayouts(c.compile(azure(azureNSG, "decision state")))[0]
	c.vnet = c.usualLayouts(c.compile(azure(azureVNet, "state encryption")))[0]
	if options.Fields != (Fields{}) {
		own := c.compile(options.Fields.format())
		c.tables, c.objects = append(c.tables, own), append(c.objects, own)
	}
	for _, f := range knownFormats() {
		c.add(f)
	}
	if len(options.Columns) > 0 {
		if c.given = c.layoutOf(canonicalAll(options.Columns), ','); c.given == nil {
			return nil, errors.New("the columns name no source and destination; call them src and dst, and the time ts")
		}
	}
	return c, nil
}

func (c *catalog) add(f format) {
	if c.forced {
		f.signature = anyOf(f.keys[src]) + " " + anyOf(f.keys[dst])
	}
	b := c.compile(f)
	if c.allows(f.family, f.table) {
		c.tables = append(c.tables, b)
		c.usual = append(c.usual, c.usualLayouts(b)...)
	}
	if c.allows(f.family, f.json) || f.family == "zeek" && c.allows(zeekKafka) {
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
	return len(networks) == 0 || slices.ContainsFunc(networks, func(n netip.Prefix) bool { return n.Contains(exporter) })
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
