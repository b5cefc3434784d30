package main

import (
	"testing"
	"time"

	"github.com/flowprism/flowprism/ingest"
)

func TestJSONLinesHoldTheFlowsThatTheyWereMadeOf(t *testing.T) {
	for format, write := range map[string]func(ingest.Flow) []byte{"zeek-json": zeekLine, "goflow2-json": goflowLine} {
		topic, err := ingest.NewTopic(format, ingest.Options{}, nil)
		if err != nil {
			t.Fatal(err)
		}
		decoder := topic.Decoder()
		for want := range office(20).Flows(morning(0), morning(time.Minute)) {
			got := decoder.Decode(nil, write(want), time.Time{})
			if len(got) != 1 || got[0].Src != want.Src || got[0].Dst != want.Dst || got[0].Start.Sub(want.Start).Abs() > time.Millisecond {
				t.Fatalf("%s gave %+v, want %+v", write(want), got, want)
			}
		}
		if stats := decoder.TakeStats(); stats.Formats[format] == 0 {
			t.Errorf("%s was read as %v", format, stats.Formats)
		}
	}
}

func TestTheLargeNetworkRenewsItsShareOfPairsInEachWindow(t *testing.T) {
	const sample = 20_000
	renewed := 0
	for i := range sample {
		if largeFlow(i).Dst != largeFlow(i+largePairs).Dst {
			renewed++
		}
	}
	if want := sample / churn; renewed < want*8/10 || renewed > want*12/10 {
		t.Errorf("%d of %d pairs were renewed, want about %d", renewed, sample, want)
	}
}
