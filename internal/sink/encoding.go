package sink

import (
	"encoding/json"

	"github.com/flowprism/flowprism/alert"
)

const product = "flowprism"

// encoding gives an alert as one line of JSON.
type encoding func(*alert.Alert) ([]byte, error)

func (c Config) encoding() encoding {
	switch c.Encoding {
	case "ocsf":
		return encodeOCSF
	case "ecs":
		return encodeECS
	}
	return func(a *alert.Alert) ([]byte, error) { return json.Marshal(a) }
}

// mainHosts returns the most central source and target, for formats that have room for one of each.
// A mesh has no direction, so its most central member stands as the source. Either may be zero.
func mainHosts(a *alert.Alert) (source, target alert.Host) {
	for _, host := range a.Hosts {
		if host.Role == "target" && !target.Address.IsValid() {
			target = host
		} else if host.Role != "target" && !source.Address.IsValid() {
			source = host
		}
	}
	return source, target
}

// mainPort is the service of the most pairs, or the zero Port.
func mainPort(a *alert.Alert) alert.Port {
	if len(a.Ports) == 0 {
		return alert.Port{}
	}
	return a.Ports[0]
}

// ruleID names the test that raised an alert.
func ruleID(a *alert.Alert) string { return a.Graph + "/" + a.Detector + "/" + a.Residual }
