package ingest_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/flowprism/flowprism/ingest"
)

const noon = 1748865600 // 2025-06-02 12:00:00

// goflowLine is a record of goflow2, received at 12:00:30. Later keys replace earlier ones.
func goflowLine(keys string, args ...any) string {
	return fmt.Sprintf(`{"time_received_ns":%d,"time_flow_start_ns":%d,"src_addr":"10.0.0.1",`+
		`"dst_addr":"10.0.0.2","proto":"TCP","bytes":100,"packets":2,%s}`+"\n",
		(noon+30)*int64(1e9), noon*int64(1e9), fmt.Sprintf(keys, args...))
}

func TestMeaning(t *testing.T) {
	prague, err := time.LoadLocation("Europe/Prague")
	must(t, err)
	const ends = " 10.0.0.1:0 10.0.0.2:0 "
	for name, c := range map[string]struct {
		text     string
		options  ingest.Options
		want     []string
		repaired uint64
	}{
		"mapped addresses": {
			text: goflowLine(`"src_addr":"::ffff:10.0.0.1","dst_addr":"::ffff:a00:2"`),
			want: []string{"12:00:00" + ends + "6 100 2"},
		},
		"a zero source is DHCP": {
			text: goflowLine(`"src_addr":"0.0.0.0"`), want: []string{"12:00:00 0.0.0.0:0 10.0.0.2:0 6 100 2"},
		},
		"a wrapped uptime": {
			text: goflowLine(`"time_flow_start_ns":%d`, (noon+4294967)*int64(1e9)),
			want: []string{"12:00:30" + ends + "6 100 2"}, repaired: 1,
		},
		"a start of zero": {
			text: goflowLine(`"time_flow_start_ns":0`), want: []string{"12:00:30" + ends + "6 100 2"}, repaired: 1,
		},
		"a clock that was never set": {
			text: goflowLine(`"time_flow_start_ns":86400000000000`), want: []string{"12:00:30" + ends + "6 100 2"},
			repaired: 1,
		},
		"an end before the start": {
			text: goflowLine(`"time_flow_end_ns":%d`, (noon-4294967)*int64(1e9)),
			want: []string{"12:00:00" + ends + "6 100 2"}, repaired: 1,
		},
		"sampling": {
			text: goflowLine(`"sampling_rate":1000`), want: []string{"12:00:00" + ends + "6 100000 2000"},
		},
		"sampling already applied": {
			text: goflowLine(`"sampling_rate":1000`), options: ingest.Options{Prescaled: true},
			want: []string{"12:00:00" + ends + "6 100 2"},
		},
		"sampling does not overflow": {
			text: goflowLine(`"sampling_rate":9000000000000000000`),
			want: []string{"12:00:00" + ends + "6 18446744073709551615 18000000000000000000"},
		},
		"ICMP has no ports": {
			text: goflowLine(`"proto":"ICMP","dst_port":2048`), want: []string{"12:00:00" + ends + "1 100 2"},
		},
		"escapes": {
			text: `{"\u0074s":"2025\/06\/02 12:00:00","src":"10.0.0.\u0031","dst":"10.0.0.2"}`,
			want: []string{"12:00:00" + ends + "0 0 0"},
		},
		"other columns are ignored": {
			text: "event_type,dst,AgentIP,ts,end,src\nalert,10.0.0.2,x,1748865600,x,10.0.0.1",
			want: []string{"12:00:00" + ends + "0 0 0"},
		},
		"optional cells may be empty": {
			text: "ts,src,dst,sport,bytes\n1748865600,10.0.0.1,10.0.0.2,,\n1748865601,10.0.0.1,10.0.0.2\n",
			want: []string{"12:00:00" + ends + "0 0 0", "12:00:01" + ends + "0 0 0"},
		},
		"a spreadsheet's habits": {
			text: "sep=;\nFlows, June;;;\n;;;\n\"Start Time (UTC)\"; Source IP ;DESTINATION-IP;Bytes\n" +
				"02.06.2025 12:00;=\"010.000.000.001\";'10.0.0.2\u00a0;1.200\n;;;\n",
			want: []string{"12:00:00" + ends + "0 1200 0"},
		},
		"thousands or decimals": {
			text: "ts;src;dst;bytes\n1748865600;10.0.0.1;10.0.0.2;4.000\n" +
				"ts,src,dst,bytes\n1748865600,10.0.0.1,10.0.0.2,4.000",
			want: []string{"12:00:00" + ends + "0 4000 0", "12:00:00" + ends + "0 4 0"},
		},
		"JSON through syslog": {
			text: `<134>Jun  2 12:00:09 ids eve[7]: {"ts":1748865600,"src":"10.0.0.1","dst":"10.0.0.2"}`,
			want: []string{"12:00:00" + ends + "0 0 0"},
		},
		"a last comma": {
			text: `[{"ts":1748865600,"src":"10.0.0.1","dst":"10.0.0.2",},]`,
			want: []string{"12:00:00" + ends + "0 0 0"},
		},
		"date and time apart": {
			text: "Date,Time,Src,Dst\n2025-06-02,12:00:00,10.0.0.1,10.0.0.2",
			want: []string{"12:00:00" + ends + "0 0 0"},
		},
		"ports within the addresses": {
			text: "ts|src|dst\n1748865600|10.0.0.1:5|[2001:db8::1]:443",
			want: []string{"12:00:00 10.0.0.1:5 2001:db8::1:443 0 0 0"},
		},
		"a known format, part renamed": {
			text: "start,srcaddr,dstaddr,dport,proto\n1748865600,10.0.0.1,10.0.0.2,22,6",
			want: []string{"12:00:00 10.0.0.1:0 10.0.0.2:22 6 0 0"},
		},
		"tshark's fields": {
			text: "frame.time_epoch\tip.src\tip.dst\ttcp.dstport\n1748865600.5\t10.0.0.1\t10.0.0.2\t22",
			want: []string{"12:00:00.5 10.0.0.1:0 10.0.0.2:22 6 0 1"},
		},
		"joined files": {
			text: "ts,src,dst\n1748865600,10.0.0.1,10.0.0.2\n\ufeffdst,src,ts\n10.0.0.2,10.0.0.1,1748865601",
			want: []string{"12:00:00" + ends + "0 0 0", "12:00:01" + ends + "0 0 0"},
		},
		"seconds from zero": {
			text: "ts,src,dst\n0,10.0.0.1,10.0.0.2\n1.5,10.0.0.1,10.0.0.2",
			want: []string{"1970-01-01 00:00:00" + ends + "0 0 0", "1970-01-01 00:00:01.5" + ends + "0 0 0"},
		},
		"a zone, for times without one": {
			text:    "ts,src,dst\n2025-06-02 14:00:00,10.0.0.1,10.0.0.2\n2025-06-02T12:00:01Z,10.0.0.1,10.0.0.2",
			options: ingest.Options{Zone: prague},
			want:    []string{"12:00:00" + ends + "0 0 0", "12:00:01" + ends + "0 0 0"},
		},
		"month first": {
			text: "ts,src,dst\n6/2/2025 12:00 PM,10.0.0.1,10.0.0.2", options: ingest.Options{DateOrder: "mdy"},
			want: []string{"12:00:00" + ends + "0 0 0"},
		},
		"nfdump 1.6 does not pad milliseconds": {
			text: `{"t_first":"2025-06-02T12:00:00.12","src4_addr":"10.0.0.1","dst4_addr":"10.0.0.2"}`,
			want: []string{"12:00:00.012" + ends + "0 0 0"},
		},
		"columns for rows without a header": {
			text:    "10.0.0.2 10.0.0.1 1748865600 7",
			options: ingest.Options{Columns: []string{"${dstaddr}", "${srcaddr}", "${start}", "${bytes}"}},
			want:    []string{"12:00:00" + ends + "0 7 0"},
		},
		"fields in JSON": {
			text: `{"at":1748865600000,"net":{"a":"10.0.0.1","b":"10.0.0.2"},"up":3,"down":4,"proto":"udp"}`,
			options: ingest.Options{Fields: ingest.Fields{Time: "at", Src: "net.a", Dst: "net.b", Bytes: "up",
				ReplyBytes: "down"}},
			want: []string{"12:00:00" + ends + "17 7 0"},
		},
		"fields in CSV beat the common names": {
			text:    "Zeit;src;Quelle;Ziel\n1748865600;fw1;10.0.0.1;10.0.0.2",
			options: ingest.Options{Fields: ingest.Fields{Time: "zeit", Src: "quelle", Dst: "ziel"}},
			want:    []string{"12:00:00" + ends + "0 0 0"},
		},
		"one exporter of two": {
			text:    goflowLine(`"sampler_address":"10.9.0.1"`) + goflowLine(`"sampler_address":"10.8.0.1","bytes":5`),
			options: ingest.Options{Exporters: []netip.Prefix{netip.MustParsePrefix("10.8.0.0/16")}},
			want:    []string{"12:00:00" + ends + "6 5 2"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			flows, stats := read(t, c.text, c.options)
			expect(t, flows, c.want...)
			if stats.Errors() > 0 || stats.RepairedTimes != c.repaired {
				t.Errorf("want %d repairs and no error, got %+v", c.repaired, stats)
			}
			for _, f := range flows {
				if f.End.Before(f.Start) || f.End.Sub(f.Start) > time.Minute {
					t.Errorf("the flow lasts from %v to %v", f.Start, f.End)
				}
			}
		})
	}
}

func TestAConnectionCountsOnce(t *testing.T) {
	packetbeat := func(final bool, bytes int) string {
		return fmt.Sprintf(`{"event":{"start":"2025-06-02T12:00:00Z"},"flow":{"id":"a","final":%v},`+
			`"source":{"ip":"10.0.0.1"},"destination":{"ip":"10.0.0.2"},"network":{"bytes":%d}}`, final, bytes)
	}
	hubble := func(reply bool, flags string) string {
		return fmt.Sprintf(`{"time":"2025-06-02T12:00:00Z","IP":{"source":"10.0.0.1","destination":"10.0.0.2"},`+
			`"l4":{"TCP":{"flags":{%s}}},"is_reply":%v}`, flags, reply)
	}
	const tuple = `"1748865600,10.0.0.1,10.0.0.2,5,6,T,O,A,`
	for name, c := range map[string]struct {
		records []string
		bytes   uint64
	}{
		"running totals": {
			[]string{packetbeat(false, 1000), packetbeat(false, 2500), packetbeat(true, 4000)}, 4000,
		},
		"running totals out of order": {
			[]string{packetbeat(false, 2500), packetbeat(true, 4000), packetbeat(false, 1000)}, 4000,
		},
		"Azure's begin, continue and end": {
			[]string{`{"flowTuples":[` + tuple + `B,,,,",` + tuple + `C,1,10,1,20",` + tuple + `E,1,30,1,40"]}`}, 100,
		},
		"Hubble's events": {
			[]string{hubble(false, `"SYN":true`), hubble(true, `"SYN":true,"ACK":true`), hubble(false, `"ACK":true`)},
			0,
		},
		"sFlow's packets": {
			[]string{goflowLine(`"type":"SFLOW_5","tcp_flags":2`), goflowLine(`"type":"SFLOW_5","tcp_flags":16`)}, 200,
		},
	} {
		flows, _ := read(t, strings.Join(c.records, "\n"), ingest.Options{})
		var bytes, connections uint64
		for _, f := range flows {
			if bytes += f.Bytes; !f.Continued {
				connections++
			}
		}
		if len(flows) < 2 || connections != 1 || bytes != c.bytes {
			t.Errorf("%s: %d flows, %d connections and %d bytes, want 1 connection and %d bytes", name, len(flows),
				connections, bytes, c.bytes)
		}
	}
}

func TestTwoObserversCanBeToldApart(t *testing.T) {
	const aws = "2 1 eni-%d 10.0.0.1 10.0.0.2 5 6 6 1 100 1748865600 1748865660 ACCEPT OK\n"
	const suricata = `{"timestamp":"2025-06-02T12:00:00+0000","event_type":%q,"src_ip":"10.0.0.1","dest_ip":"10.0.0.2"}`
	for _, text := range []string{
		goflowLine(`"sampler_address":"10.9.0.1"`) + goflowLine(`"sampler_address":"10.9.0.2"`),
		fmt.Sprintf(aws+aws, 1, 2),
		fmt.Sprintf(suricata+suricata, "flow", "netflow"),
	} {
		if flows, _ := read(t, text, ingest.Options{}); len(flows) != 2 || flows[0].Exporter == flows[1].Exporter &&
			flows[0].Vantage == flows[1].Vantage {
			t.Errorf("%s gives %+v", text, flows)
		}
	}
}
