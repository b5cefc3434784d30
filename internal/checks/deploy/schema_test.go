package deploy

import (
	"fmt"
	"net/netip"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/flowprism/flowprism/internal/checks/programtest"
	"github.com/flowprism/flowprism/internal/lab/synth"
)

func TestAlertsOfEachAttackFitTheSchema(t *testing.T) {
	alerts := programtest.Run(t, exec.Command(build(t), "replay", attackedOffice(t)))
	expectValidAlerts(t, alerts)
	for _, value := range []string{"open", "resolved", "mesh", "block", "fan-out", "fan-in", "flood"} {
		if !strings.Contains(alerts, `:"`+value+`"`) {
			t.Errorf("no alert is %s, so the schema was not tried on one", value)
		}
	}
	first, _, _ := strings.Cut(alerts, "\n")
	if programtest.CheckFirstSchema([]byte(strings.Replace(first, `"shape":"`, `"shape":"new-`, 1))) == nil {
		t.Error("the first release's schema passed a shape that it does not have")
	}
}

// attackedOffice writes a CSV file of flows with one blatant attack of each kind.
func attackedOffice(t *testing.T) string {
	office, start := synth.Office{Seed: 1, Workstations: 100}, time.Date(2024, 3, 4, 9, 0, 0, 0, time.UTC)
	desks := office.Desks(start)
	var strangers []netip.Addr
	for n := range 4000 {
		strangers = append(strangers, synth.Stranger(n))
	}
	at := func(minute int, port uint16) synth.Attack {
		return synth.Attack{Seed: 1, Start: start.Add(time.Duration(minute) * time.Minute), Duration: time.Minute, Port: port}
	}
	var text strings.Builder
	text.WriteString("ts,src,dst,sport,dport,proto\n")
	for f := range synth.Merge(office.Flows(start, start.Add(3*time.Hour)),
		at(60, 445).Mesh(desks[:15], 0.8), at(80, 22).Block(desks[20:30], desks[30:50], 0.6), at(100, 23).FanOut(desks[60], strangers[:3000]),
		at(120, 80).FanIn(strangers[3000:], desks[61]), at(140, 443).Flood(desks[62:63], office.Servers()[0], 20_000)) {
		fmt.Fprintf(&text, "%s,%s,%s,%d,%d,%d\n", f.Start.Format(time.RFC3339), f.Src, f.Dst, f.SrcPort, f.DstPort, f.Protocol)
	}
	return programtest.WriteFile(t, "flows.csv", text.String())
}

func expectValidAlerts(t *testing.T, lines string) {
	t.Helper()
	compiler := jsonschema.NewCompiler()
	compiler.AssertFormat()
	schema, err := compiler.Compile(root + "docs/alert.schema.json")
	must(t, err)
	if lines == "" {
		t.Error("there is no alert")
	}
	for line := range strings.Lines(lines) {
		document, err := jsonschema.UnmarshalJSON(strings.NewReader(line))
		must(t, err)
		must(t, schema.Validate(document))
		must(t, programtest.CheckFirstSchema([]byte(line)))
	}
}
