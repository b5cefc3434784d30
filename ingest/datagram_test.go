package ingest_test

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/flowprism/flowprism/ingest"
)

var (
	router         = netip.MustParseAddrPort("10.0.0.254:4000")
	client, server = []byte{10, 0, 0, 1}, []byte{10, 0, 0, 2}
)

type (
	u8  = uint8
	u16 = uint16
	u32 = uint32
	u64 = uint64
)

// pack writes values in network order.
func pack(values ...any) (out []byte) {
	for _, value := range values {
		var err error
		if out, err = binary.Append(out, binary.BigEndian, value); err != nil {
			panic(err)
		}
	}
	return out
}

func set(id u16, parts ...any) []byte {
	body := pack(parts...)
	return pack(id, u16(4+len(body)), body)
}

// element is a field of NetFlow 9 or IPFIX. Numbers from reverse on are those of a biflow's other direction.
type element struct {
	number u16
	value  any
}

const reverse = 0xc000

func describe(elements []element) (fields, record []byte) {
	for _, e := range elements {
		value := pack(e.value)
		if e.number >= reverse {
			fields = append(fields, pack(e.number-reverse|0x8000, u16(len(value)), u32(29305))...)
		} else {
			fields = append(fields, pack(e.number, u16(len(value)))...)
		}
		record = append(record, value...)
	}
	return fields, record
}

// flowSets returns a template for a TCP flow from client to server with further elements, and one record of it.
func flowSets(templateSet u16, more ...element) (template, data []byte) {
	const id u16 = 300
	elements := append([]element{{8, client}, {12, server}, {7, u16(50000)}, {11, u16(443)}, {4, u8(6)}}, more...)
	fields, record := describe(elements)
	return set(templateSet, id, u16(len(elements)), fields), set(id, record)
}

// v9 and ipfix make a datagram that is exported at 12:00:30. The exporter has then been up for 10 seconds.
func v9(sequence u32, sets ...[]byte) []byte {
	return pack(u16(9), u16(len(sets)), u32(10_000), u32(noon+30), sequence, u32(1), slices.Concat(sets...))
}

func ipfix(sequence u32, sets ...[]byte) []byte {
	body := slices.Concat(sets...)
	return pack(u16(10), u16(16+len(body)), u32(noon+30), sequence, u32(1), body)
}

func v9With(more ...element) []byte {
	template, data := flowSets(0, more...)
	return v9(0, template, data)
}

func ipfixWith(more ...element) []byte {
	template, data := flowSets(2, more...)
	return ipfix(0, template, data)
}

// v5 holds flows that began 30 seconds before the export, and so before the uptime wrapped.
func v5(sequence u32, count int, sampling u16) []byte {
	out := pack(u16(5), u16(count), u32(10_000), u32(noon+30), u32(0), sequence, u16(0), sampling)
	for range count {
		out = append(out, pack(client, server, u64(0), u32(2), u32(100), u32(1<<32-20_000), u32(0),
			u16(50000), u16(443), []byte{0, 2, 6, 0}, u64(0))...)
	}
	return out
}

func sflow(sequence u32, samples ...[]byte) []byte {
	return pack(u32(5), u32(1), []byte{10, 0, 0, 9}, u32(0), sequence, u32(1), u32(len(samples)),
		slices.Concat(samples...))
}

func tagged(format u32, parts ...any) []byte {
	body := pack(parts...)
	return pack(format, u32(len(body)), body)
}

// sample is one in 100 of frames of 1,000 bytes. The arguments follow the two hardware addresses.
func sample(frame ...any) []byte {
	header := pack(make([]byte, 12), pack(frame...))
	record := tagged(1, u32(1), u32(1000), u32(4), u32(len(header)), header)
	return tagged(1, u64(0), u32(100), make([]byte, 16), u32(1), record)
}

func ipv4(fragmentOffset u16) []byte {
	return pack(u16(0x4500), u32(0), fragmentOffset, u8(64), u8(17), u16(0), client, server, u16(50000), u16(443))
}

func receive(d *ingest.Decoder, datagrams ...[]byte) (flows []ingest.Flow, stats ingest.Stats) {
	for _, datagram := range datagrams {
		flows = d.DecodeDatagram(flows, datagram, router, time.Unix(noon+31, 0))
	}
	return flows, d.TakeStats()
}

func outline(flows []ingest.Flow) (lines []string) {
	for _, f := range flows {
		lines = append(lines, fmt.Sprintf("%s+%v %v:%d>%v:%d %s", f.Start.Format("15:04:05.999"), f.End.Sub(f.Start),
			f.Src, f.SrcPort, f.Dst, f.DstPort, traits(f)))
	}
	return lines
}

type datagramCase struct {
	datagrams [][]byte
	want      []string
}

func datagramCases() map[string]datagramCase {
	const ends, ntpNoon = " 10.0.0.1:50000>10.0.0.2:443 ", (noon + 2208988800) << 32
	octets, started := element{1, u32(100)}, element{152, u64(noon * 1000)}
	one := func(datagram []byte, want string) datagramCase {
		return datagramCase{[][]byte{datagram}, []string{want}}
	}
	nsel := func(event u8, sent, back u32) []byte {
		return v9With(started, element{233, event}, element{231, sent}, element{232, back})
	}
	// The scope of NetFlow 9's options has the number that elsewhere means bytes.
	v9Sampler := func(id u8, rate u32) []byte {
		return v9(0, set(1, u16(400), u16(4), u16(8), []u16{1, 4, 48, 1, 50, 4}, u16(0)), set(400, u32(7), id, rate))
	}
	ipfixOptions := ipfix(0, set(3, u16(400), u16(4), u16(1), []u16{143, 4, 160, 8, 305, 4, 306, 4}),
		set(400, u32(1), u64((noon-60)*1000), u32(1), u32(49)))
	v6 := netip.MustParseAddr("2001:db8::1").AsSlice()

	return map[string]datagramCase{
		"v5, sampled, over a wrap": one(v5(0, 1, 0x4000|10), "12:00:00+20s"+ends+"1000/20 back 0/0"),
		"v9 by uptime": one(v9With(octets, element{22, u32(4000)}, element{21, u32(9000)}),
			"12:00:24+5s"+ends+"100/0 back 0/0"),
		"v9 with two samplers": {
			[][]byte{v9Sampler(1, 10), v9Sampler(2, 1000), v9With(started, octets, element{48, u8(1)})},
			[]string{"12:00:00+0s" + ends + "1000/0 back 0/0"},
		},
		"IPFIX with options for uptime and sampling": {
			[][]byte{ipfixOptions, ipfixWith(octets, element{22, u32(60_000)}, element{21, u32(62_000)})},
			[]string{"12:00:00+2s" + ends + "5000/0 back 0/0"},
		},
		"IPFIX with NTP times": one(ipfixWith(element{156, u64(ntpNoon + 1<<31)}, element{157, u64(ntpNoon + 1<<32)}),
			"12:00:00.5+500ms"+ends+"0/0 back 0/0"),
		"a biflow": one(ipfixWith(started, octets, element{reverse + 1, u64(900)}),
			"12:00:00+0s"+ends+"1000/0 back 900/0 two-way"),
		"an unanswered biflow": one(ipfixWith(started, octets, element{reverse + 1, u64(0)}),
			"12:00:00+0s"+ends+"100/0 back 0/0 two-way unanswered"),
		"a biflow that its destination opened": one(ipfixWith(started, octets, element{reverse + 1, u8(9)},
			element{239, u8(2)}),
			"12:00:00+0s 10.0.0.2:443>10.0.0.1:50000 109/0 back 100/0 two-way"),
		"a biflow in which only the destination spoke": one(ipfixWith(started, element{reverse + 1, u8(60)}),
			"12:00:00+0s 10.0.0.2:443>10.0.0.1:50000 60/0 back 0/0 two-way unanswered"),
		"NAT": one(ipfixWith(started, element{226, []byte{10, 7, 7, 7}}, element{228, u16(8443)}),
			"12:00:00+0s 10.0.0.1:50000>10.7.7.7:8443 0/0 back 0/0"),
		"zeros for the other version of IP": one(ipfixWith(started, element{27, [16]byte{}}, element{28, [16]byte{}}),
			"12:00:00+0s"+ends+"0/0 back 0/0"),
		"cut off by the active timeout": one(ipfixWith(started, element{151, u32(noon + 30)}, element{6, u8(0x18)}),
			"12:00:00+30s"+ends+"0/0 back 0/0 continued"),
		"dropped by an access list": one(v9With(started, element{89, u8(129)}),
			"12:00:00+0s"+ends+"0/0 back 0/0 denied"),
		"an ASA's events": {
			[][]byte{nsel(1, 0, 0), nsel(5, 70, 50), nsel(2, 70, 50), v9With(started, element{40005, u8(3)})},
			[]string{
				"12:00:00+0s" + ends + "0/0 back 0/0 two-way continued",
				"12:00:00+0s" + ends + "0/0 back 0/0 two-way continued",
				"12:00:00+0s" + ends + "120/0 back 50/0 two-way", "12:00:00+0s" + ends + "0/0 back 0/0 denied",
			},
		},
		"sFlow of one UDP transfer, among samples of other kinds": {
			[][]byte{sflow(0, tagged(2, u64(0)), tagged(4321<<12|1, u32(0)), sample(u16(0x0800), ipv4(0)),
				sample(u16(0x8100), u16(7), u16(0x8847), u32(0x100), ipv4(0)))},
			[]string{"12:00:31+0s" + ends + "100000/100 back 0/0",
				"12:00:31+0s" + ends + "100000/100 back 0/0 continued"},
		},
		"sFlow of a later fragment": one(sflow(0, sample(u16(0x0800), ipv4(185))),
			"12:00:31+0s 10.0.0.1:0>10.0.0.2:0 100000/100 back 0/0"),
		"sFlow of IPv6 with an extension header": one(
			sflow(0, sample(u16(0x86dd), u32(6<<28), u32(0), v6, v6, u8(6), make([]byte, 7), u16(5), u16(6), u64(0),
				u16(0x10))),
			"12:00:31+0s 2001:db8::1:5>2001:db8::1:6 100000/100 back 0/0 continued"),
	}
}

func TestDatagrams(t *testing.T) {
	for name, c := range datagramCases() {
		flows, stats := receive(newTopic(t, ingest.Options{}).Decoder(), c.datagrams...)
		if got := outline(flows); !slices.Equal(got, c.want) || len(stats.Skipped) > 0 {
			t.Errorf("%s:\ngot  %q\nwant %q\n%+v", name, got, c.want, stats)
		}
	}
}

func TestLostDatagramsAreCounted(t *testing.T) {
	template, data := flowSets(2)
	v9Template, _ := flowSets(0)
	for name, c := range map[string]struct {
		datagrams [][]byte
		lost      uint64
	}{
		"v5, none":                {[][]byte{v5(1<<32-5, 5, 0), v5(0, 2, 0), v5(2, 5, 0)}, 0},
		"v5":                      {[][]byte{v5(0, 5, 0), v5(15, 2, 0)}, 2},
		"v9":                      {[][]byte{v9(7, v9Template), v9(8, data), v9(12, data)}, 3},
		"v9, twice the same":      {[][]byte{v9(7, v9Template), v9(7, data), v9(8, data)}, 0},
		"v9, after a restart":     {[][]byte{v9(900), v9(0), v9(1), v9(2), v9(3), v9(5)}, 1},
		"IPFIX":                   {[][]byte{ipfix(0, template), ipfix(0, data, data), ipfix(4, data)}, 1},
		"IPFIX counted afterward": {[][]byte{ipfix(1, template, data), ipfix(4, data, data, data), ipfix(5, data)}, 0},
		"IPFIX without templates": {[][]byte{ipfix(0, data, data), ipfix(2, template, data), ipfix(3, data)}, 0},
		"sFlow":                   {[][]byte{sflow(1), sflow(3)}, 1},
	} {
		_, stats := receive(newTopic(t, ingest.Options{}).Decoder(), c.datagrams...)
		exporter := router.Addr()
		if name == "sFlow" {
			exporter = netip.MustParseAddr("10.0.0.9")
		}
		if got := stats.Datagrams[exporter]; got.Lost != c.lost || got.Received != uint64(len(c.datagrams)) {
			t.Errorf("%s: %+v, want %d lost", name, stats.Datagrams, c.lost)
		}
	}
}

func TestABadDatagramCostsOnlyWhatIsBad(t *testing.T) {
	template, data := flowSets(2)
	for name, c := range map[string]struct {
		datagram []byte
		flows    int
		reason   ingest.Reason
	}{
		"empty":                {nil, 0, ingest.Unrecognised},
		"NetFlow 7":            {pack(u16(7), make([]byte, 80)), 0, ingest.Unrecognised},
		"v5 cut short":         {v5(0, 2, 0)[:100], 0, ingest.Malformed},
		"one unknown template": {ipfix(0, template, set(999, u64(0)), data), 1, ingest.NoTemplate},
		"a set cut short":      {ipfix(0, template, data, data[:9]), 1, ingest.Malformed},
		"a huge template":      {ipfixWith(slices.Repeat([]element{{5, u8(0)}}, 600)...), 0, ingest.TooLarge},
		"a claim of 4e9 records": {
			sflow(0, tagged(3, make([]byte, 40), u32(4e9)), sample(u16(0x0800), ipv4(0))), 1, ingest.Malformed,
		},
	} {
		flows, stats := receive(newTopic(t, ingest.Options{}).Decoder(), c.datagram)
		var undecodable uint64
		for _, counts := range stats.Datagrams {
			undecodable += counts.Undecodable
		}
		if len(flows) != c.flows || stats.Skipped[c.reason] != 1 || undecodable != 1 {
			t.Errorf("%s: %d flows, %+v", name, len(flows), stats)
		}
	}
}

func TestTemplatesAreBounded(t *testing.T) {
	decoder := newTopic(t, ingest.Options{}).Decoder()
	template, data := flowSets(2)
	receive(decoder, ipfix(0, template))
	junk, _ := flowSets(2, slices.Repeat([]element{{5, u8(0)}}, 100)...)
	for i := range 20_000 {
		sender := netip.AddrPortFrom(netip.AddrFrom4([4]byte{172, 16, byte(i >> 8), byte(i)}), 1)
		decoder.DecodeDatagram(nil, ipfix(0, junk), sender, time.Now())
		// A template that is in use stays.
		if i%1000 == 0 && len(decoder.DecodeDatagram(nil, ipfix(0, data), router, time.Now())) != 1 {
			t.Fatalf("the router's template was lost after %d others", i)
		}
	}
	saved, err := decoder.MarshalBinary()
	must(t, err)
	if counted := len(decoder.TakeStats().Datagrams); len(saved) > 2<<20 || counted > 4097 {
		t.Errorf("%d bytes saved, %d exporters counted", len(saved), counted)
	}
}

// rawFlow wraps a datagram as Akvorado's inlet does.
func rawFlow(datagram []byte) string {
	m := protowire.AppendVarint([]byte{1 << 3}, noon+31)
	m = protowire.AppendBytes(append(m, 2<<3|2), datagram)
	return string(protowire.AppendBytes(append(m, 3<<3|2), router.Addr().AsSlice()))
}

func TestAkvoradosTemplatesAreFoundOnAnyPartition(t *testing.T) {
	template, data := flowSets(2)
	announcement, record := rawFlow(ipfix(0, template)), rawFlow(ipfix(0, data))
	seen := newTopic(t, ingest.Options{})
	decode(seen, announcement)
	for _, topic := range []*ingest.Topic{seen, newTopic(t, ingest.Options{}, record, announcement)} {
		flows, _ := decode(topic, record)
		expect(t, flows, "12:00:30 10.0.0.1:50000 10.0.0.2:443 6 0 0")
	}
	if _, stats := decode(newTopic(t, ingest.Options{}), record); !strings.Contains(stats.Err().Error(), "template") {
		t.Errorf("without a template: %v", stats.Err())
	}
}

// FuzzDatagrams also checks that a restart between two datagrams changes nothing.
func FuzzDatagrams(f *testing.F) {
	for _, c := range datagramCases() {
		f.Add(c.datagrams[0], c.datagrams[len(c.datagrams)-1])
	}
	topic := newTopic(f, ingest.Options{})
	f.Fuzz(func(t *testing.T, first, second []byte) {
		decoder := ingest.FreshDecoder(topic)
		flows, stats := receive(decoder, first)
		checkPromises(t, flows, stats)
		saved, err := decoder.MarshalBinary()
		must(t, err)
		flows, stats = receive(decoder, second)
		checkPromises(t, flows, stats)

		restarted := ingest.FreshDecoder(topic)
		must(t, restarted.UnmarshalBinary(saved))
		if again, _ := receive(restarted, second); !slices.Equal(again, flows) {
			t.Fatalf("got %+v after a restart, and %+v without", again, flows)
		}
	})
}

func BenchmarkDatagram(b *testing.B) {
	template, data := flowSets(2, element{1, u64(1)}, element{2, u64(1)}, element{152, u64(noon * 1000)})
	thirtyRecords := ipfix(0, set(300, slices.Repeat(data[4:], 30)))
	decoder := newTopic(b, ingest.Options{}).Decoder()
	flows, _ := receive(decoder, ipfix(0, template))
	for now := time.Now(); b.Loop(); {
		flows = decoder.DecodeDatagram(flows[:0], thirtyRecords, router, now)
	}
}
