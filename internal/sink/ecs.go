package sink

import (
	"encoding/json"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/buildinfo"
)

const ecsVersion = "9.4.0"

// ecsDocument is an alert in the Elastic Common Schema.
type ecsDocument struct {
	Timestamp time.Time `json:"@timestamp"`
	ECS       struct {
		Version string `json:"version"`
	} `json:"ecs"`
	Message  string   `json:"message"`
	Tags     []string `json:"tags,omitempty"`
	Event    ecsEvent `json:"event"`
	Rule     ecsRule  `json:"rule"`
	Observer struct {
		Vendor  string `json:"vendor"`
		Product string `json:"product"`
		Type    string `json:"type"`
		Version string `json:"version"`
	} `json:"observer"`
	Source      ecsEndpoint `json:"source,omitzero"`
	Destination ecsEndpoint `json:"destination,omitzero"`
	Network     ecsNetwork  `json:"network,omitzero"`
	Related     struct {
		IP    []netip.Addr `json:"ip"`
		Hosts []string     `json:"hosts,omitempty"`
	} `json:"related,omitzero"`
	Threat ecsThreat    `json:"threat,omitzero"`
	Native *alert.Alert `json:"flowprism"`
}

type ecsEvent struct {
	Kind     string    `json:"kind"`
	Category []string  `json:"category"`
	Type     []string  `json:"type"`
	Action   string    `json:"action"`
	ID       string    `json:"id"`
	Start    time.Time `json:"start"`
	End      time.Time `json:"end"`
	Reason   string    `json:"reason"`
	Severity int       `json:"severity"`
	Module   string    `json:"module"`
	Dataset  string    `json:"dataset"`
	URL      string    `json:"url,omitempty"`
}

type ecsRule struct {
	ID   string `json:"id"`
	Name string `json:"name"`
}

type ecsEndpoint struct {
	IP   netip.Addr `json:"ip,omitzero"`
	Port uint16     `json:"port,omitempty"`
	// Domain is where ECS keeps a host's name.
	Domain string `json:"domain,omitempty"`
}

type ecsNetwork struct {
	Transport string `json:"transport,omitempty"`
	Number    string `json:"iana_number,omitempty"`
}

type ecsThreat struct {
	Framework string   `json:"framework"`
	Tactic    ecsNames `json:"tactic"`
	Technique struct {
		ecsNames
		Sub ecsNames `json:"subtechnique,omitzero"`
	} `json:"technique"`
}

type ecsNames struct {
	ID   []string `json:"id"`
	Name []string `json:"name,omitempty"`
}

func (n *ecsNames) add(id, name string) {
	if !slices.Contains(n.ID, id) {
		n.ID = append(n.ID, id)
	}
	if name != "" && !slices.Contains(n.Name, name) {
		n.Name = append(n.Name, name)
	}
}

func encodeECS(a *alert.Alert) ([]byte, error) {
	d := ecsDocument{
		Timestamp: a.WindowEnd,
		Message:   a.Summary,
		Rule:      ecsRule{ID: ruleID(a), Name: title(a)},
		Threat:    newECSThreat(a),
		Native:    a,
		Event: ecsEvent{
			Kind:     "alert",
			Category: []string{"intrusion_detection", "network"},
			Type:     []string{"info"},
			Action:   "incident-" + string(a.Status),
			ID:       a.ID,
			Start:    a.FirstSeen,
			End:      a.WindowEnd,
			Reason:   a.Summary,
			URL:      a.URL,
			// The values are those that Elastic Security gives its own four severities.
			Severity: [...]int{0, 21, 47, 73, 99}[a.Severity.Rank()],
			Module:   product,
			Dataset:  product + ".alert",
		},
	}
	// Elastic Security raises an alert for each event of kind alert, and a resolution needs none.
	if a.Status == alert.Resolved {
		d.Event.Kind = "event"
	}
	if a.Test {
		d.Tags = []string{"test"}
	}
	if a.Resolution == alert.Benign {
		d.Tags = append(d.Tags, string(alert.Benign))
	}
	d.ECS.Version = ecsVersion
	d.Observer.Vendor, d.Observer.Product = product, product
	d.Observer.Type, d.Observer.Version = "ids", buildinfo.Version()
	source, target := mainHosts(a)
	d.Source = ecsEndpoint{IP: source.Address, Domain: source.Name}
	d.Destination = ecsEndpoint{IP: target.Address, Domain: target.Name}
	d.Related.Hosts = namesOf(a)
	port := mainPort(a)
	d.Destination.Port, d.Network.Transport = port.Port, port.Protocol
	if _, err := strconv.Atoi(port.Protocol); err == nil {
		d.Network = ecsNetwork{Number: port.Protocol}
	}
	for _, host := range a.Hosts {
		d.Related.IP = append(d.Related.IP, host.Address)
	}
	return json.Marshal(d)
}

func newECSThreat(a *alert.Alert) (threat ecsThreat) {
	for _, t := range a.Techniques {
		threat.Framework = "MITRE ATT&CK"
		threat.Tactic.add(t.TacticID, t.Tactic)
		if parent, _, isSub := strings.Cut(t.ID, "."); isSub {
			threat.Technique.add(parent, "")
			threat.Technique.Sub.add(t.ID, t.Name)
		} else {
			threat.Technique.add(t.ID, t.Name)
		}
	}
	return threat
}
