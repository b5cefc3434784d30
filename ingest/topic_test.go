package ingest_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flowprism/flowprism/ingest"
)

func decode(topic *ingest.Topic, messages ...string) (flows []ingest.Flow, stats ingest.Stats) {
	decoder := topic.Decoder()
	for _, message := range messages {
		flows = decoder.Decode(flows, []byte(message), time.Unix(noon+7, 0))
	}
	return flows, decoder.TakeStats()
}

func TestTheHeaderIsFoundWhereverItIs(t *testing.T) {
	const header, row = "dst,dport,src,ts", "10.0.0.2,22,10.0.0.1,06/02/2025 12:00"
	const want = "12:00:00 10.0.0.1:0 10.0.0.2:22 0 0 0"
	seen := newTopic(t, ingest.Options{})
	decode(seen, header, "::1,22,::2,05/31/2025 12:00")
	saved, err := seen.MarshalBinary()
	must(t, err)
	restarted := newTopic(t, ingest.Options{})
	must(t, restarted.UnmarshalBinary(saved))

	for name, topic := range map[string]*ingest.Topic{
		"on another partition":     seen,
		"before a restart":         restarted,
		"on a partition not begun": newTopic(t, ingest.Options{DateOrder: "mdy"}, row, "\ufeff"+header+"\r", row),
	} {
		t.Run(name, func(t *testing.T) {
			flows, _ := decode(topic, row)
			expect(t, flows, want)
		})
	}
}

func TestRowsAreKnownWithoutTheirHeader(t *testing.T) {
	for _, f := range fixtures(t) {
		if !slices.Contains([]string{"argus-csv.binetflow", "zeek-tsv.log", "nfdump-csv.csv", "cicflowmeter-csv.csv",
			"csv.csv"}, f.name) {
			continue
		}
		t.Run(f.name, func(t *testing.T) {
			_, rows, _ := bytes.Cut(f.data[max(bytes.Index(f.data, []byte("#fields")), 0):], []byte("\n"))
			flows, stats := decode(newTopic(t, ingest.Options{}), strings.Split(string(rows), "\n")...)
			if f.format == "csv" && stats.Guessed == 2 {
				stats.Guessed = 0
			} else if f.format == "csv" {
				t.Errorf("%d rows count as guessed", stats.Guessed)
			}
			f.check(t, flows, stats)
		})
	}
}

func TestAHeaderReplacesAGuess(t *testing.T) {
	topic := newTopic(t, ingest.Options{})
	early := topic.Decoder()
	row := []byte("1748865600,10.0.0.1,10.0.0.2")
	flows := early.Decode(nil, row, time.Time{})
	decode(topic, "ts,dst,src")
	expect(t, early.Decode(flows, row, time.Time{}), "12:00:00 10.0.0.1:0 10.0.0.2:0 0 0 0",
		"12:00:00 10.0.0.2:0 10.0.0.1:0 0 0 0")
}

func TestARecordWithoutATimeTakesThatOfItsMessage(t *testing.T) {
	const record = `{"ip_src":"10.0.0.1","ip_dst":"10.0.0.2"}`
	topic := newTopic(t, ingest.Options{})
	flows, _ := decode(topic, record)
	expect(t, flows, "12:00:07 10.0.0.1:0 10.0.0.2:0 0 0 0")
	expect(t, topic.Decoder().Decode(nil, []byte(record), time.UnixMilli(-1)))
}

func TestALengthThatLooksLikeText(t *testing.T) {
	stream := load(t, "goflow2-protobuf.bin")
	bare := stream[1 : 1+stream[0]]
	for length := len(bare) + 3; length < 128; length++ {
		padding := length - len(bare) - 3 // in field 100
		message := string(rune(length)) + string(bare) + "\xa2\x06" + string(rune(padding)) + strings.Repeat("\n",
			padding)
		fromTopic, _ := decode(newTopic(t, ingest.Options{}), message, message[1:])
		if fromFile, _ := read(t, message+message, ingest.Options{}); len(fromTopic) != 2 || len(fromFile) != 2 {
			t.Errorf("length %d: %d flows from a topic, %d from a file", length, len(fromTopic), len(fromFile))
		}
	}
}

func TestWrappedMessages(t *testing.T) {
	flows, stats := decode(newTopic(t, ingest.Options{}),
		"\x00\x00\x00\x00\x07"+jsonRow, "", "\x00\x00\x00\x00\x07\x02\x10avro", string(gzipped(t,
			make([]byte, 65<<20))))
	if len(flows) != 1 || stats.Errors() != 2 || stats.Skipped[ingest.TooLarge] != 1 ||
		!strings.Contains(stats.Examples[ingest.Unrecognised].Detail, "Avro") {
		t.Errorf("%d flows, %+v", len(flows), stats)
	}
}
