package source

import (
	"fmt"
	"io"
	"net/netip"
	"strconv"
	"time"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/config/network"
)

// Printer writes flows as a table for people, or as JSON lines that ingest reads back as the same flows.
type Printer struct {
	// Untimed counts the flows that had no time.
	Untimed uint64

	out           io.Writer
	table, headed bool
	text          []byte
}

// NewPrinter returns a Printer that needs no flushing.
func NewPrinter(out io.Writer, table bool) *Printer { return &Printer{out: out, table: table} }

const tableRow = "%-23s  %-21s  %-3s  %-21s  %-6s  %10v  %8v%s\n"

// Print writes the flows in one piece.
func (p *Printer) Print(flows []ingest.Flow) error {
	p.text = p.text[:0]
	if p.table && !p.headed && len(flows) > 0 {
		p.text = fmt.Appendf(p.text, tableRow,
			"TIME (UTC)", "SOURCE", "", "DESTINATION", "PROTO", "BYTES", "PACKETS", "")
		p.headed = true
	}
	for i := range flows {
		if flows[i].Start.IsZero() {
			p.Untimed++
		}
		if p.table {
			p.text = appendRow(p.text, &flows[i])
		} else {
			p.text = appendJSON(p.text, &flows[i])
		}
	}
	_, err := p.out.Write(p.text)
	return err
}

func appendRow(b []byte, f *ingest.Flow) []byte {
	endpoint := func(addr netip.Addr, port uint16) string {
		if port == 0 {
			return addr.String()
		}
		return netip.AddrPortFrom(addr, port).String()
	}
	start, arrow := "-", " ->"
	if !f.Start.IsZero() {
		start = f.Start.Format("2006-01-02 15:04:05.000")
	}
	if f.TwoWay {
		arrow = "<->"
	}
	var marks string
	if f.Denied {
		marks += "  denied"
	}
	if f.Continued {
		marks += "  continued"
	}
	return fmt.Appendf(b, tableRow, start, endpoint(f.Src, f.SrcPort), arrow, endpoint(f.Dst, f.DstPort),
		network.Protocol(f.Protocol), f.Bytes, f.Packets, marks)
}

// appendJSON is several times as fast as encoding/json, and no value of a flow needs escaping.
func appendJSON(b []byte, f *ingest.Flow) []byte {
	number := func(key string, value uint64) { b = strconv.AppendUint(append(b, key...), value, 10) }
	address := func(key string, value netip.Addr) { b = append(value.AppendTo(append(b, key...)), '"') }
	instant := func(key string, value time.Time) {
		b = append(value.AppendFormat(append(b, key...), time.RFC3339Nano), '"')
	}

	if f.Start.IsZero() {
		b = append(b, `{"time":null`...)
	} else {
		instant(`{"time":"`, f.Start)
	}
	address(`,"src":"`, f.Src)
	address(`,"dst":"`, f.Dst)
	number(`,"src_port":`, uint64(f.SrcPort))
	number(`,"dst_port":`, uint64(f.DstPort))
	number(`,"protocol":`, uint64(f.Protocol))
	number(`,"bytes":`, f.Bytes)
	number(`,"packets":`, f.Packets)
	// Beside a reply's count, a reader takes bytes and packets for the source's share, unless the total is given too.
	if f.ReplyBytes > 0 || f.Unanswered {
		number(`,"reply_bytes":`, f.ReplyBytes)
		number(`,"total_bytes":`, f.Bytes)
	}
	if f.ReplyPackets > 0 || f.Unanswered {
		number(`,"reply_packets":`, f.ReplyPackets)
		number(`,"total_packets":`, f.Packets)
	}
	if f.End.After(f.Start) {
		instant(`,"end":"`, f.End)
	}
	if !f.Reported.IsZero() {
		instant(`,"reported":"`, f.Reported)
	}
	if f.Exporter.IsValid() {
		address(`,"exporter":"`, f.Exporter)
	}
	if f.Vantage != 0 {
		number(`,"vantage":`, uint64(f.Vantage))
	}
	if f.TwoWay || f.ReplyBytes > 0 || f.ReplyPackets > 0 {
		b = strconv.AppendBool(append(b, `,"two_way":`...), f.TwoWay)
	}
	if f.Denied {
		b = append(b, `,"denied":true`...)
	}
	if f.Continued {
		b = append(b, `,"continued":true`...)
	}
	return append(b, "}\n"...)
}
