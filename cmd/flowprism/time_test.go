package main

import (
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/checks/programtest"
	"github.com/flowprism/flowprism/internal/lab/synth"
)

const meshPort = 4444

// report is a flow as an exporter writes it, and the true time at which it does.
type report struct {
	ingest.Flow
	at time.Time
}

func (r *report) misdate(by time.Duration) { r.Start, r.End = r.Start.Add(by), r.End.Add(by) }

// officeReports is 100 minutes of a small office with one mesh. Each flow is reported as it starts, until change says otherwise.
func officeReports(change func(r *report)) (reports []report) {
	office := synth.Office{Seed: 4, Workstations: 20}
	mesh := synth.Attack{Seed: 1, Start: siegeMinute(70), Duration: 2 * time.Minute, Port: meshPort}
	desks := office.Desks(siegeMinute(0))
	for f := range synth.Merge(office.Flows(siegeMinute(0), siegeMinute(100)), mesh.Mesh(desks[:14], 0.75)) {
		f.End, f.Exporter = f.Start, netip.MustParseAddr("192.0.2.1")
		r := report{f, f.Start}
		change(&r)
		reports = append(reports, r)
	}
	slices.SortStableFunc(reports, func(a, b report) int { return a.at.Compare(b.at) })
	return reports
}

func csvOfReports(reports []report) string {
	var text strings.Builder
	text.WriteString("start,end,src,dst,sport,dport,proto,exporter\n")
	for _, r := range reports {
		fmt.Fprintf(&text, "%d,%d,%v,%v,%d,%d,%d,%v\n",
			r.Start.UnixMilli(), r.End.UnixMilli(), r.Src, r.Dst, r.SrcPort, r.DstPort, r.Protocol, r.Exporter)
	}
	return text.String()
}

// secondExporter reports a sixth of the traffic, and the mesh.
func secondExporter(offset time.Duration) func(*report) {
	return func(r *report) {
		if r.SrcPort%6 == 0 || r.DstPort == meshPort {
			r.Exporter = netip.MustParseAddr("192.0.2.2")
			r.misdate(offset)
		}
	}
}

func newestFirst(r *report) { r.at = siegeMinute(0).Add(-r.at.Sub(siegeMinute(0))) }

func TestReplayFindsTheOneMeshWhateverTheExportersDoToTime(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	for _, c := range []struct {
		name   string
		change func(*report)
		says   string
	}{
		{"nothing", func(*report) {}, ""},
		{"one is fast", secondExporter(10 * time.Minute), "192.0.2.2"},
		{"one is slow", secondExporter(-2 * time.Hour), "about 2h slow"},
		{"one is slow, and another sends in batches", func(r *report) {
			secondExporter(-2 * time.Hour)(r)
			if r.SrcPort%3 == 1 && r.DstPort != meshPort {
				r.Exporter = netip.MustParseAddr("192.0.2.3")
				r.at = r.at.Truncate(10 * time.Minute).Add(10 * time.Minute)
			}
		}, "about 2h slow"},
		{"open connections are logged after a timeout", func(r *report) {
			if r.DstPort == meshPort {
				r.at = r.at.Add(10 * time.Minute)
			}
		}, "Moved:"},
		{"a few records are dated tomorrow", func(r *report) {
			if r.Start.Truncate(10 * time.Second).Equal(siegeMinute(40)) {
				r.misdate(24 * time.Hour)
			}
		}, "Moved:"},
		{"a counter wraps in a sorted file", func(r *report) {
			if r.SrcPort%500 == 0 {
				r.Start = r.Start.Add(-(1 << 32) * time.Millisecond)
				r.at = r.Start
			}
		}, ""},
		{"the newest comes first", newestFirst, "sorted first"},
		{"a cloud delivers minutes late", func(r *report) {
			r.at = r.at.Add(time.Duration(random.Int64N(int64(10 * time.Minute))))
		}, ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			var log bytes.Buffer
			replay := exec.Command("flowprism", "replay", programtest.WriteFile(t, "flows.csv", csvOfReports(officeReports(c.change))))
			replay.Stderr = &log
			lines, err := replay.Output()
			if err != nil || strings.Contains(log.String(), "Left out") || !strings.Contains(log.String(), c.says) {
				t.Errorf("replay should keep every flow and say %q: %v\n%s", c.says, err, &log)
			}
			if alerts := parseAlertSet(t, lines); alerts.count(`"open"`) != 1 || alerts.meshesOn(meshPort) != 1 {
				t.Errorf("want one incident, the mesh: %v", alerts)
			}
		})
	}
}

func TestReplayCallsASensorByItsName(t *testing.T) {
	t.Parallel()
	text := csvOfReports(officeReports(secondExporter(-2 * time.Hour)))
	text = strings.ReplaceAll(text, ",192.0.2.2\n", ",branch\n")
	output, err := exec.Command("flowprism", "replay", programtest.WriteFile(t, "flows.csv", text)).CombinedOutput()
	if err != nil || !strings.Contains(string(output), "Clock: sensor branch (") {
		t.Errorf("%v\n%s", err, output)
	}
}

func (want alertSet) meshesOn(port int) int {
	return want.count(`"open"`, `"shape":"mesh"`, fmt.Sprintf(`"port":%d`, port))
}

func TestAPipeThatIsOutOfOrderGivesNoResult(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(3, 4))
	shuffled := func(r *report) { r.at = time.Unix(0, random.Int64()) }
	fourLogs := func(r *report) { r.at = r.at.Add(time.Duration(r.SrcPort%4) * 24 * time.Hour) }
	for name, order := range map[string]func(*report){
		"reversed": newestFirst, "shuffled": shuffled, "one log after another": fourLogs,
	} {
		t.Run(name, func(t *testing.T) { expectSortIsNeeded(t, csvOfReports(officeReports(order))) })
	}
}

func expectSortIsNeeded(t *testing.T, text string) {
	run := func(args ...string) (string, error) {
		command := exec.Command("flowprism", args...)
		command.Stdin = strings.NewReader(text)
		output, err := command.CombinedOutput()
		return string(output), err
	}
	for _, command := range []string{"replay", "drill"} {
		if output, err := run(command, "-"); err == nil || !strings.Contains(output, "--sort") {
			t.Errorf("%s should fail and name the remedy: %v\n%s", command, err, output)
		}
	}
	if output, err := run("replay", "-", "--sort"); err != nil || !strings.Contains(output, "1 incident") {
		t.Errorf("the remedy does not work: %v\n%s", err, output)
	}
}

func zeekRow(r report) []byte {
	protocol := cmp.Or(map[uint8]string{6: "tcp", 17: "udp"}[r.Protocol], "icmp")
	return fmt.Appendf(nil,
		`{"ts":%.3f,"id.orig_h":"%v","id.orig_p":%d,"id.resp_h":"%v","id.resp_p":%d,"proto":%q,"duration":%.3f,"conn_state":"SF"}`,
		float64(r.Start.UnixMilli())/1000, r.Src, r.SrcPort, r.Dst, r.DstPort, protocol, max(r.End.Sub(r.Start).Seconds(), 0))
}
