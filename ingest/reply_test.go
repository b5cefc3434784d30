package ingest_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/lab/goflow"
	"github.com/flowprism/flowprism/internal/service/source"
)

// traits describes the counters and marks of a flow.
func traits(f ingest.Flow) string {
	text := fmt.Sprintf("%d/%d back %d/%d", f.Bytes, f.Packets, f.ReplyBytes, f.ReplyPackets)
	for i, set := range []bool{f.TwoWay, f.Continued, f.Unanswered, f.Denied} {
		if set {
			text += [...]string{" two-way", " continued", " unanswered", " denied"}[i]
		}
	}
	return text
}

func checkReadsBack(t *testing.T, want ingest.Flow) {
	t.Helper()
	var printed bytes.Buffer
	must(t, source.NewPrinter(&printed, false).Print([]ingest.Flow{want}))
	for _, written := range [][]byte{printed.Bytes(), goflow.Append(nil, &want)} {
		if got, _ := read(t, written, ingest.Options{}); len(got) != 1 || got[0] != want {
			t.Errorf("%q:\ngot  %+v\nwant %+v", written, got, want)
		}
	}
}

func TestReplies(t *testing.T) {
	const (
		ends  = "1748865600,10.0.0.1,10.0.0.2,"
		plain = "ts,src,dst,bytes,packets,reply_bytes,reply_packets\n" + ends
		zeek  = "ts,id.orig_h,id.resp_h,conn_state,orig_bytes,resp_bytes\n" + ends
		argus = "StartTime,SrcAddr,DstAddr,Dir,State,TotBytes,SrcBytes\n" + ends
		azure = `{"flowTuples":["` + ends + `5,6,6,O,%s"]}`
		ecs   = `{"event":{"start":"2025-06-02T12:00:00Z"},"flow":{"id":"a","final":%v},` +
			`"source":{"ip":"10.0.0.1","bytes":%d},"destination":{"ip":"10.0.0.2","bytes":%d}}`
	)
	for text, want := range map[string]string{
		plain + "100,2,900,3": "1000/5 back 900/3 two-way",
		plain + "100,2,0,0":   "100/2 back 0/0 two-way unanswered",
		plain + "100,2,0,":    "100/2 back 0/0 two-way unanswered",
		plain + "100,2,0,1":   "100/3 back 0/1 two-way",
		plain + "100,2,,":     "100/2 back 0/0 two-way",
		plain + "100,2,N/A,-": "100/2 back 0/0 two-way",
		plain + ",,0,":        "0/0 back 0/0 two-way unanswered",

		"ts,src,dst,denied\n" + ends + "true": "0/0 back 0/0 denied",

		zeek + "S0,-,-":  "0/0 back 0/0 two-way unanswered",
		zeek + "SF,10,0": "10/0 back 0/0 two-way",
		zeek + "OTH,1,2": "3/0 back 2/0",
		zeek + "OTH,1,0": "1/0 back 0/0",

		argus + "->,CON,100,40": "100/0 back 60/0 two-way",
		argus + "->,S_,60,60":   "60/0 back 0/0 two-way unanswered",
		argus + "->,REQ,60,":    "60/0 back 0/0 two-way unanswered",
		argus + "->,CON,60,":    "60/0 back 0/0 two-way",

		fmt.Sprintf(azure, "B,NX,0,0,0,0"):  "0/0 back 0/0 two-way",
		fmt.Sprintf(azure, "E,NX,1,60,0,0"): "60/1 back 0/0 two-way continued unanswered",

		fmt.Sprintf(ecs+ecs, false, 10, 200, true, 15, 200): "5/0 back 0/0 two-way",
		fmt.Sprintf(ecs+ecs, false, 10, 200, true, 15, 500): "305/0 back 300/0 two-way",
	} {
		t.Run(text[strings.LastIndexAny(text, "\n{")+1:], func(t *testing.T) {
			flows, stats := read(t, text, ingest.Options{})
			must(t, stats.Err())
			last := flows[len(flows)-1]
			if got := traits(last); got != want {
				t.Errorf("got %s, want %s", got, want)
			}
			checkReadsBack(t, last)
		})
	}
}
