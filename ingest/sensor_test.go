package ingest_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/flowprism/flowprism/ingest"
)

func zeekFrom(sensor string) string {
	return `{"ts":1748858400,"id.orig_h":"10.0.0.1","id.orig_p":40000,"id.resp_h":"10.0.0.2","id.resp_p":443,` +
		`"proto":"tcp","conn_state":"SF","_system_name":"` + sensor + "\"}\n"
}

func TestASensorKeepsItsNameIfThatIsLegible(t *testing.T) {
	const fortigate = `date=2025-06-02 time=10:00:00 devname="edge" logid="0000000013" type="traffic" vd="root" ` +
		`srcip=10.0.0.1 dstip=10.0.0.2 action="close"`
	for record, want := range map[string]string{
		zeekFrom("dmz-1"): "dmz-1",
		fortigate:         "edge/root",
		"ts,src,dst,exporter\n1748858400,10.0.0.1,10.0.0.2,core": "core",
		"ts,src,dst,vantage\n1748858400,10.0.0.1,10.0.0.2,1234":  "",
		zeekFrom("a\u202eb"):               "",
		zeekFrom(strings.Repeat("a", 101)): "",
	} {
		flows, stats := read(t, record, ingest.Options{})
		if len(flows) != 1 || flows[0].Vantage == 0 || stats.Sensors[flows[0].Vantage] != want {
			t.Errorf("want the name %q from %q, got %v for %v", want, record, stats.Sensors, flows)
		}
	}
}

func TestTheNamesOfSensorsAreBounded(t *testing.T) {
	var text strings.Builder
	for i := range 2000 {
		text.WriteString(zeekFrom(fmt.Sprint("sensor-", i)))
	}
	flows, stats := read(t, text.String(), ingest.Options{})
	if len(flows) != 2000 || len(stats.Sensors) != 1024 {
		t.Errorf("%d flows and %d names", len(flows), len(stats.Sensors))
	}
}
