package alert

import (
	"net/netip"
	"time"
)

// Schema names the version of the alert's JSON form. Fields are only ever added to it.
const Schema = "flowprism.alert/1"

// Status is the step in an incident's life that an alert reports.
type Status string

// An incident opens once, is updated when it grows or gets worse, and is resolved once.
const (
	Open     Status = "open"
	Update   Status = "update"
	Resolved Status = "resolved"
)

// Severity ranks an incident for triage.
type Severity string

// The severities, lowest first.
const (
	Low      Severity = "low"
	Medium   Severity = "medium"
	High     Severity = "high"
	Critical Severity = "critical"
)

// Rank orders the severities from 1 (low) to 4 (critical). Anything else ranks 0.
func (s Severity) Rank() int {
	switch s {
	case Low:
		return 1
	case Medium:
		return 2
	case High:
		return 3
	case Critical:
		return 4
	}
	return 0
}

// Alert reports one change to an incident.
type Alert struct {
	Schema string `json:"schema"`
	// ID is the same each time that this alert is delivered.
	ID       string   `json:"id"`
	Incident string   `json:"incident"`
	Status   Status   `json:"status"`
	Severity Severity `json:"severity"`
	// Resolution is set where the status is Resolved.
	Resolution Resolution `json:"resolution,omitempty"`
	// Kind is one of Kinds, to which later releases may add. The first release's alerts have none.
	Kind string `json:"kind,omitempty"`
	// Shape is the nearest of mesh, block, fan-out, fan-in, flood and shift.
	Shape   string `json:"shape"`
	Summary string `json:"summary"`
	// Scope is empty unless the traffic is divided into scopes.
	Scope    string `json:"scope,omitempty"`
	Graph    string `json:"graph"`
	Detector string `json:"detector"`
	// Residual is what the detector compared the window with: history, core, triangles, burst, volume or modularity.
	Residual string `json:"residual"`

	// FirstSeen is the start of the window that opened the incident.
	FirstSeen   time.Time `json:"first_seen"`
	WindowStart time.Time `json:"window_start"`
	WindowEnd   time.Time `json:"window_end"`

	Statistic float64 `json:"statistic"`
	Threshold float64 `json:"threshold"`
	PValue    float64 `json:"p_value"`

	// Hosts are 200 at most of the HostCount hosts that have taken part so far. The latest finding's come first, led by its hub.
	Hosts     []Host `json:"hosts"`
	HostCount int    `json:"host_count"`
	Ports     []Port `json:"ports"`
	Pairs     int    `json:"pairs"`
	NewPairs  int    `json:"new_pairs"`
	// Denied and Unanswered count those of the pairs that stood out whose flows were all stopped, or all met silence.
	Denied     int `json:"denied_pairs,omitempty"`
	Unanswered int `json:"unanswered_pairs,omitempty"`
	// Observed and Usual count flows in a flood, services in a port scan, bytes in an upload, active steps in a
	// callback, stopped pairs in an outage, and new pairs in every other kind.
	Observed float64 `json:"observed"`
	Usual    float64 `json:"usual"`

	Techniques []Technique `json:"techniques"`
	// URL is the incident's page in the console, where one is served.
	URL string `json:"url,omitempty"`
	// Test marks an alert that was sent only to try a sink.
	Test bool `json:"test,omitempty"`
}

// Host is one party to an incident.
type Host struct {
	Address netip.Addr `json:"address"`
	// Role is member in a mesh or shift, and source or target in the other shapes.
	Role string `json:"role"`
	// Weight is the host's entry in the eigenvector, where the largest is 1.
	Weight float64 `json:"weight"`
	// Inside says that the address is in one of the home networks.
	Inside bool `json:"inside"`

	// Name, Owner and Criticality come from the site's inventory. They are users' text.
	Name        string `json:"name,omitempty"`
	Owner       string `json:"owner,omitempty"`
	Criticality string `json:"criticality,omitempty"`
	// ASN, ASName and Country say where an outside host belongs: its autonomous system, and an ISO 3166 code.
	ASN     uint32 `json:"asn,omitempty"`
	ASName  string `json:"as_name,omitempty"`
	Country string `json:"country,omitempty"`
}

// Port is a service that an incident's pairs used.
type Port struct {
	// Protocol is a lower-case name or a number. It is empty where the records have none.
	Protocol string `json:"protocol"`
	Port     uint16 `json:"port"`
	Pairs    int    `json:"pairs"`
}

// Technique is a MITRE ATT&CK technique that would leave such a trace.
type Technique struct {
	ID       string `json:"id"`
	Name     string `json:"name"`
	TacticID string `json:"tactic_id"`
	Tactic   string `json:"tactic"`
}
