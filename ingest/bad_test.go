package ingest_test

import (
	"bytes"
	"io"
	"maps"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/flowprism/flowprism/ingest"
)

const (
	header  = "ts,src,dst,sport,dport,proto,bytes\n"
	csvRow  = "1748865600,10.0.0.1,10.0.0.2,1,2,6,3\n"
	jsonRow = `{"ts":1748865600,"src":"10.0.0.1","dst":"10.0.0.2"}` + "\n"
)

func TestABadLineCostsOnlyItself(t *testing.T) {
	for _, c := range []struct {
		good, bad string
		reason    ingest.Reason
	}{
		{csvRow, "from,to", ingest.Malformed},
		{csvRow, "garbage", ingest.Malformed},
		{csvRow, "\x00\x01\xff\xfe", ingest.Malformed},
		{csvRow, `1748865600,"10.0.0.1,10.0.0.2,1,2,6,3`, ingest.Malformed},
		{csvRow, `{"ts":`, ingest.Malformed},
		{csvRow, `{`, ingest.Malformed},
		{csvRow, "1748865600,10.0.0.256,10.0.0.2,1,2,6,3", ingest.BadAddress},
		{csvRow, "1748865600,,10.0.0.2,1,2,6,3", ingest.NoAddress},
		{csvRow, "1748865600,::,::,1,2,6,3", ingest.NoAddress},
		{csvRow, "noon,10.0.0.1,10.0.0.2,1,2,6,3", ingest.BadTime},
		{csvRow, ",10.0.0.1,10.0.0.2,1,2,6,3", ingest.BadTime},
		{csvRow, "1.74887E+09,10.0.0.1,10.0.0.2,1,2,6,3", ingest.BadTime},
		{csvRow, "1748865600,10.0.0.1,10.0.0.2,1,65536,6,3", ingest.BadValue},
		{csvRow, "1748865600,10.0.0.1,10.0.0.2,1,2,256,3", ingest.BadValue},
		{csvRow, "1748865600,10.0.0.1,10.0.0.2,1,2,6,-3", ingest.BadValue},
		{csvRow, csvRow[:len(csvRow)-1] + strings.Repeat("0", ingest.MaxRecord), ingest.TooLarge},
		{jsonRow, `{"ts":1748865600,"src":"10.0.0.1`, ingest.Malformed},
		{jsonRow, `{"ts":1748865600,"src":`, ingest.Malformed},
		{jsonRow, `{"ts":1748865600,"tags":[`, ingest.Malformed},
		{jsonRow, `{"a":"\`, ingest.Malformed},
		{jsonRow, "{\n  \"ts\": 1,\n  \"oops\"\n  \"a\": {\n    \"b\": 1\n  }\n}", ingest.Malformed},
		{jsonRow, strings.Repeat(`{"a":`, 5000), ingest.TooLarge},
		{jsonRow, `{"src":` + strings.Repeat(`[`, 5000), ingest.TooLarge},
		{jsonRow, `{"a":"` + strings.Repeat("x", ingest.MaxRecord) + `"}`, ingest.TooLarge},
		{jsonRow, `{"level":"info","message":"started"}`, ingest.NotFlow},
		{jsonRow, `{"lost_events":{"num_events_lost":"9"},"node_name":"n"}`, ingest.SourceLoss},
		{jsonRow, "2 1 eni-1 - - - - - - - 1748865600 1748865660 - SKIPDATA", ingest.SourceLoss},
	} {
		t.Run(c.bad[:min(len(c.bad), 40)], func(t *testing.T) {
			text := header + c.good + c.bad + "\n" + c.good + c.good
			flows, stats := read(t, text, ingest.Options{})
			if len(flows) != 3 || !maps.Equal(stats.Skipped, map[ingest.Reason]uint64{c.reason: 1}) ||
				stats.Examples[c.reason].Line != 3 {
				t.Errorf("file: %d flows, %+v", len(flows), stats)
			}
			decoder := newTopic(t, ingest.Options{}).Decoder()
			flows = nil
			for _, message := range []string{header, c.good, c.bad, c.good} {
				flows = decoder.Decode(flows, []byte(message), time.Now())
			}
			if stats = decoder.TakeStats(); len(flows) != 2 || len(stats.Skipped) != 1 {
				t.Errorf("topic: %d flows, %+v", len(flows), stats)
			}
		})
	}
}

func TestRandomLinesChangeNoFlow(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	const alphabet = "{}[]\",:; \t\r#\\\x00\x08\x1e\xffa1.-"
	for _, good := range []string{csvRow, " " + csvRow, `"1748865600","10.0.0.1","10.0.0.2"` + "\n", jsonRow} {
		const rows = 5000
		text := []byte(header)
		for range rows {
			for range random.IntN(12) {
				text = append(text, alphabet[random.IntN(len(alphabet))])
			}
			text = append(append(text, '\n'), good...)
		}
		// Garbage can, by chance, form a JSON object around a JSON row, which is then still found.
		if flows, _ := read(t, text, ingest.Options{}); len(flows) != rows {
			t.Errorf("%d of %d flows like %s", len(flows), rows, good)
		}
	}
}

type endless byte

func (c endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = byte(c)
	}
	return len(p), nil
}

func TestAHugeLineIsNotKeptInMemory(t *testing.T) {
	length := int64(200 << 20)
	if testing.Short() {
		length /= 10
	}
	for _, opening := range []string{"", `{"a":"`} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		r, err := ingest.NewReader("input", io.MultiReader(
			strings.NewReader(header+csvRow+opening), io.LimitReader(endless('x'),
				length), strings.NewReader("\n"+csvRow)), ingest.Options{})
		must(t, err)
		flows, stats, err := drain(r)
		must(t, err)
		runtime.ReadMemStats(&after)
		if allocated := after.TotalAlloc - before.TotalAlloc; len(flows) != 2 || stats.Errors() != 1 ||
			allocated > 10<<20 {
			t.Errorf("%d flows, %d bytes allocated, %+v", len(flows), allocated, stats)
		}
	}
}

func TestABatchMayBeLargerThanARecord(t *testing.T) {
	const count = 30_000
	records := strings.Repeat(strings.TrimSpace(jsonRow)+",", count-1) + strings.TrimSpace(jsonRow)
	for _, batch := range []string{"[" + records + "]",
		`{"took":1,"hits":{"total":2,"hits":[` + records + `],"more":false}}`} {
		if flows, stats := read(t, batch+"\n"+jsonRow, ingest.Options{}); len(flows) != count+1 ||
			len(stats.Skipped) > 0 {
			t.Errorf("%.20s: %d flows, %+v", batch, len(flows), stats)
		}
	}
	if flows, stats := read(t, `[{"ts":oops!},`+records+"]", ingest.Options{}); len(flows) != count ||
		stats.Errors() != 1 {
		t.Errorf("after a broken record: %d flows, %+v", len(flows), stats)
	}
}

func TestShippersNestOnlySoFar(t *testing.T) {
	record := strings.TrimSpace(jsonRow)
	for wraps := 1; wraps <= 4; wraps++ {
		record = `{"message":` + strconv.Quote(record) + `}`
		if flows, stats := read(t, record, ingest.Options{}); (len(flows) == 1) != (wraps <= 3) ||
			len(flows)+len(stats.Skipped) != 1 {
			t.Errorf("wrapped %d times: %d flows, %+v", wraps, len(flows), stats)
		}
	}
}

func TestProtobufRecoversFromDamage(t *testing.T) {
	stream := load(t, "goflow2-protobuf.bin")
	flows, stats := read(t, slices.Concat(stream[7:], stream, bytes.Repeat([]byte{0xff}, 40_000), stream, stream[:30]),
		ingest.Options{})
	if len(flows) < 5 || stats.Skipped[ingest.Malformed] < 2 || stats.Errors() > 4 {
		t.Errorf("%d flows, %+v", len(flows), stats)
	}
}

func TestSyslogInAnUnknownLayoutIsNotTakenForATable(t *testing.T) {
	const filterlog = "5,,,100,igb0,match,block,in,4,0x0,,64,1,0,DF,6,tcp,60,10.0.0.1,10.0.0.2,51000,445,0,S,1,,64240"
	for _, line := range []string{
		"<134>1 2025-06-02T10:00:00Z gw filterlog 123 - - " + filterlog,
		"Jun  2 10:00:00 gw filterlog[123]: " + filterlog,
		`<134>1 2025-06-02T10:00:00Z gw CheckPoint 123 - [action:"Drop"; dst:"10.0.0.2"; src:"10.0.0.1"]`,
	} {
		_, stats := read(t, line, ingest.Options{})
		if err := stats.Err(); err == nil || !strings.Contains(err.Error(), "syslog in a layout that is not read") {
			t.Errorf("%s: %v", line, err)
		}
	}
}

func TestAnInputWithoutFlowsSaysWhy(t *testing.T) {
	for text, want := range map[string]string{
		"":     "holds no records",
		header: "holds no records",
		"when,a,b\n1748865600,10.0.0.1,10.0.0.2": "the header `when,a,b` names no source and destination; " +
			"name the columns with --columns",
		"5 444455556666 eni-1 10.0.0.1 10.0.0.2 10.0.0.3 1748865600": "the row has no header and no known layout",
		"src,dst\n10.0.0.1,10.0.0.2":                                 "input:2: the record has no time",
		"ts,src,dst\n1748865600,alice,bob":                           "`alice` is not an IP address",
		"ts,src,dst\n02/06/2025 12:00,::1,::2":                       "--date-order dmy",
		"ts,src,dst\n12:00:00.5,::1,::2":                             "has no year",
		`{"a":"10.0.0.1","b":"10.0.0.2"}`:                            "input.fields",
		"ts,src,dst\n1,\x1b[2J\u202e,::2":                            `"\x1b[2J"`,
		"\xd4\xc3\xb2\xa1\x02\x00\x04\x00":                           "is a packet capture",
		"\x0c\xa5\x01\x00\x00\x00\x00\x00":                           "nfdump -r FILE -o csv",
		"\xde\xad\xbe\xef\x00\x00\x00\x00":                           "rwcut FILE",
		"ElfFile\x00\x00":                                            "wevtutil qe FILE",
		"Obj\x01\x00\x00\x00\x00":                                    "is an Avro file",
		"\x0a\x20\x00\x0a\x0esource.address\x12":                     "encoding: otlp_json",
		"PK\x03\x04\x14\x00\x00\x00":                                 "is a zip archive",
	} {
		r, err := ingest.NewReader("input", strings.NewReader(text), ingest.Options{})
		must(t, err)
		if _, _, err = drain(r); err == nil || !strings.Contains(err.Error(), want) ||
			strings.ContainsAny(err.Error(), "\n\x1b\u202e") {
			t.Errorf("%q gives %q, want one safe line with %q", text, err, want)
		}
	}
}

func TestSkipsAreReportedAtACappedRate(t *testing.T) {
	var reported []ingest.Reason
	_, stats := read(t, header+strings.Repeat("x\nx,::1,::2\n", 1000),
		ingest.Options{OnSkip: func(s ingest.Skip) { reported = append(reported, s.Reason) }})
	if stats.Errors() != 2000 || !slices.Equal(reported, []ingest.Reason{ingest.Malformed, ingest.BadTime}) {
		t.Errorf("%d errors, reported as %v", stats.Errors(), reported)
	}
}

func TestBadOptions(t *testing.T) {
	for want, options := range map[string]ingest.Options{
		"use one of":         {Format: "netflow"},
		"use dmy or mdy":     {DateOrder: "ymd"},
		"call them src and ": {Columns: []string{"a", "b"}},
	} {
		if err := options.Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v gives %v, want %q", options, err, want)
		}
	}
}
