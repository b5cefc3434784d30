package alert

import "testing"

func TestTriage(t *testing.T) {
	inside, outside := Host{Inside: true}, Host{}
	for _, c := range []struct {
		shape, protocol string
		port            uint16
		source          Host
		ratio           float64
		severity        Severity
		technique       string
	}{
		{"mesh", "tcp", 445, inside, 2, High, "T1021.002"},
		{"mesh", "tcp", 3389, inside, 5, Critical, "T1021.001"},
		{"mesh", "udp", 16464, inside, 2, Medium, "T1090.001"},
		{"fan-out", "tcp", 22, outside, 2, Low, "T1595.001"},
		{"fan-out", "tcp", 22, inside, 2, High, "T1046"},
		{"block", "tcp", 80, inside, 2, Medium, "T1046"},
		{"fan-in", "udp", 123, outside, 5, High, "T1498.002"},
		{"fan-in", "tcp", 443, outside, 2, Medium, "T1498.001"},
		{"flood", "tcp", 443, outside, 2, Medium, "T1498.001"},
	} {
		c.source.Role = "source"
		severity, techniques := triage(&Alert{
			Shape: c.shape, Statistic: c.ratio, Threshold: 1, Pairs: 9, NewPairs: 9,
			Hosts: []Host{c.source, {Role: "target", Inside: true}}, Ports: []Port{{c.protocol, c.port, 9}},
		})
		if severity != c.severity || techniques[0].ID != c.technique {
			t.Errorf("%+v: got %s, %v", c, severity, techniques)
		}
	}
}
