package ingest_test

import (
	"errors"
	"fmt"
	"io"
	"log"
	"strings"
	"time"

	"github.com/flowprism/flowprism/ingest"
)

func ExampleReader() {
	const table = `Time;Source IP;Destination IP;Destination Port
2025-06-02 10:00:00;10.1.2.3;203.0.113.9;443
2025-06-02 10:00:01;10.1.2.3;the printer;631
`
	r, err := ingest.NewReader("office.csv", strings.NewReader(table), ingest.Options{})
	if err != nil {
		log.Fatal(err)
	}
	for batch := make([]ingest.Flow, 1024); ; {
		n, err := r.Read(batch)
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			log.Fatal(err)
		}
		for _, f := range batch[:n] {
			fmt.Println(f.Start.Format(time.RFC3339), f.Src, f.Dst, f.DstPort)
		}
	}
	fmt.Println(r.Stats().Examples[ingest.BadAddress].Detail)
	// Output:
	// 2025-06-02T10:00:00Z 10.1.2.3 203.0.113.9 443
	// `the printer` is not an IP address; export addresses, not names
}

func ExampleTopic() {
	topic, err := ingest.NewTopic("zeek", ingest.Options{}, nil)
	if err != nil {
		log.Fatal(err)
	}
	partition := topic.Decoder()
	message := `{"conn":{"ts":1748858400.5,"id.orig_h":"10.1.2.3","id.resp_h":"10.1.0.7",` +
		`"id.resp_p":445,"conn_state":"S0"}}`
	for _, f := range partition.Decode(nil, []byte(message), time.Time{}) {
		fmt.Println(f.Src, f.Dst, f.DstPort)
	}
	fmt.Println(partition.TakeStats().Formats)
	// Output:
	// 10.1.2.3 10.1.0.7 445
	// map[zeek-kafka-json:1]
}
