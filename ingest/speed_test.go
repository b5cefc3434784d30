package ingest_test

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/flowprism/flowprism/ingest"
)

// firstMessage returns a decoder that has seen a fixture's header, and the fixture's first flow as a message.
func firstMessage(t testing.TB, name string) (*ingest.Decoder, []byte) {
	data, decoder := load(t, name), newTopic(t, ingest.Options{}).Decoder()
	if name == "goflow2-protobuf.bin" {
		return decoder, data[:1+data[0]]
	}
	for line := range bytes.Lines(data) {
		if line = bytes.TrimSpace(line); len(decoder.Decode(nil, line, time.Time{})) > 0 {
			return decoder, line
		}
	}
	t.Fatalf("%s has no line that is a flow", name)
	return nil, nil
}

func hotFixtures() []string {
	return []string{
		"goflow2-protobuf.bin", "csv.csv", "argus-csv.binetflow", "zeek-tsv.log", "aws-vpc.log",
		"zeek-json.jsonl", "zeek-kafka-json.jsonl", "goflow2-json.jsonl", "suricata-eve.jsonl", "pmacct-json.jsonl",
		"ecs-json.jsonl", "hubble-json.jsonl",
	}
}

func TestDecodingDoesNotAllocate(t *testing.T) {
	for _, name := range hotFixtures() {
		decoder, message := firstMessage(t, name)
		var flows []ingest.Flow
		if allocations := testing.AllocsPerRun(100,
			func() { flows = decoder.Decode(flows[:0], message, time.Time{}) }); allocations > 0 || len(flows) != 1 {
			t.Errorf("%s: %v allocations for %d flows", name, allocations, len(flows))
		}
	}
}

func BenchmarkMessage(b *testing.B) {
	for _, name := range hotFixtures() {
		b.Run(name, func(b *testing.B) {
			decoder, message := firstMessage(b, name)
			var flows []ingest.Flow
			b.SetBytes(int64(len(message)))
			for sent := time.Now(); b.Loop(); {
				flows = decoder.Decode(flows[:0], message, sent)
			}
		})
	}
}

// BenchmarkFile reads 100,000 rows of ts,src,dst.
func BenchmarkFile(b *testing.B) {
	text := []byte("ts,src,dst,label\n")
	for i := range 100_000 {
		text = fmt.Appendf(text, "%d,172.16.%d.%d,192.168.1.%d,benign\n", 1748858400+i/50, i*7%120, i*i%251, i%13*i%200)
	}
	batch := make([]ingest.Flow, 1024)
	b.SetBytes(int64(len(text)))
	for b.Loop() {
		r, err := ingest.NewReader("input", bytes.NewReader(text), ingest.Options{})
		for err == nil {
			_, err = r.Read(batch)
		}
	}
}
