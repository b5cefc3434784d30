package ingest_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/netip"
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
		"zeek-json.jsonl", "zeek-kafka-json.jsonl", "goflow2-json.jsonl", "suricata-eve.jsonl", "pmacct-json.jsonl", "ecs-json.jsonl", "hubble-json.jsonl",
	}
}

func TestDecodingDoesNotAllocate(t *testing.T) {
	for _, name := range hotFixtures() {
		decoder, message := firstMessage(t, name)
		var flows []ingest.Flow
		if allocations := testing.AllocsPerRun(100, func() { flows = decoder.Decode(flows[:0], message, time.Time{}) }); allocations > 0 || len(flows) != 1 {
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

// BenchmarkEncodingJSON is the peer of BenchmarkMessage. Its structs have only the fields that a flow needs.
func BenchmarkEncodingJSON(b *testing.B) {
	b.Run("zeek-json.jsonl", unmarshalling[struct {
		Time      float64    `json:"ts"`
		Src       netip.Addr `json:"id.orig_h"`
		SrcPort   uint16     `json:"id.orig_p"`
		Dst       netip.Addr `json:"id.resp_h"`
		DstPort   uint16     `json:"id.resp_p"`
		Protocol  string     `json:"proto"`
		Duration  float64    `json:"duration"`
		State     string     `json:"conn_state"`
		Packets   uint64     `json:"orig_pkts"`
		Bytes     uint64     `json:"orig_ip_bytes"`
		Replies   uint64     `json:"resp_pkts"`
		ReplySize uint64     `json:"resp_ip_bytes"`
	}]("zeek-json.jsonl"))
	b.Run("goflow2-json.jsonl", unmarshalling[struct {
		Received int64      `json:"time_received_ns"`
		Start    int64      `json:"time_flow_start_ns"`
		End      int64      `json:"time_flow_end_ns"`
		Rate     uint64     `json:"sampling_rate"`
		Exporter netip.Addr `json:"sampler_address"`
		Src      netip.Addr `json:"src_addr"`
		Dst      netip.Addr `json:"dst_addr"`
		SrcPort  uint16     `json:"src_port"`
		DstPort  uint16     `json:"dst_port"`
		Protocol string     `json:"proto"`
		Bytes    uint64     `json:"bytes"`
		Packets  uint64     `json:"packets"`
	}]("goflow2-json.jsonl"))
}

func unmarshalling[Record any](name string) func(*testing.B) {
	return func(b *testing.B) {
		_, message := firstMessage(b, name)
		var record Record
		for b.Loop() {
			if err := json.Unmarshal(message, &record); err != nil {
				b.Fatal(err)
			}
		}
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
