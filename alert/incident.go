package alert

import (
	"net/netip"
	"slices"
	"time"
)

// Incident is what is known of one attack. Its slices are shared, and must not be changed.
type Incident struct {
	// Alert is the latest one that was sent for it.
	Alert
	// LastSeen is the end of the latest window that had a finding for it.
	LastSeen     time.Time `json:"last_seen"`
	Acknowledged bool      `json:"acknowledged"`
	Benign       bool      `json:"benign"`
	Review       Review    `json:"review,omitzero"`

	// Story has what the hosts did, in time order.
	Story []Chapter `json:"story"`
	// Links are up to 1,000 pairs among Hosts, the new ones first.
	Links []Link `json:"links"`
	// Timeline has the best finding of each step. A long one is thinned, but keeps the steps that alerted.
	Timeline []Moment `json:"timeline"`
	// Spectrum and Plane show why a group stood out. Shapes with a hub have neither.
	Spectrum []Eigenpair `json:"spectrum"`
	Plane    []Point     `json:"plane"`

	members []netip.Addr
}

// maxMembers bounds the hosts that one incident keeps.
const maxMembers = 1 << 16

// Members returns all its hosts in order of address, or the first 65,536 that took part.
func (i *Incident) Members() []netip.Addr { return i.members }

// Link is a pair of an incident's hosts.
type Link struct {
	// From opened most of the flows. Both ends are positions in Hosts.
	From     int    `json:"from"`
	To       int    `json:"to"`
	Flows    uint32 `json:"flows"`
	Protocol uint8  `json:"protocol"`
	Port     uint16 `json:"port"`
	New      bool   `json:"new"`
	// Services counts those that the pair used. Protocol and Port are those of the busiest.
	Services int `json:"services"`
	// FirstSeen is the start of its first flow, and LastSeen that of its first flow in the last step that had one.
	FirstSeen time.Time `json:"first_seen"`
	LastSeen  time.Time `json:"last_seen"`
	// Bytes sums both directions, and ReplyBytes is To's share. They are zero where the records have none.
	Bytes      uint64 `json:"bytes"`
	ReplyBytes uint64 `json:"reply_bytes"`
	// Outcome is answered, unanswered or denied, where the records tell.
	Outcome string `json:"outcome,omitempty"`
}

// recall adds what an earlier finding knew of the same link. One that left the window between the two was counted afresh.
func (l *Link) recall(earlier Link) {
	if earlier.LastSeen.Before(l.FirstSeen) {
		l.Flows += earlier.Flows
		l.Bytes += earlier.Bytes
		l.ReplyBytes += earlier.ReplyBytes
	}
	if earlier.FirstSeen.Before(l.FirstSeen) {
		l.FirstSeen = earlier.FirstSeen
	}
	l.Flows, l.Services = max(l.Flows, earlier.Flows), max(l.Services, earlier.Services)
	l.Bytes, l.ReplyBytes = max(l.Bytes, earlier.Bytes), max(l.ReplyBytes, earlier.ReplyBytes)
	l.New = l.New || earlier.New
}

// Moment is one step of an incident.
type Moment struct {
	WindowEnd time.Time `json:"window_end"`
	// Status is that of the alert that was sent then, if any was.
	Status    Status  `json:"status,omitempty"`
	Graph     string  `json:"graph"`
	Detector  string  `json:"detector"`
	Statistic float64 `json:"statistic"`
	Threshold float64 `json:"threshold"`
	HostCount int     `json:"host_count"`
	Pairs     int     `json:"pairs"`
}

// Eigenpair is one of a window's top eigenvalues, and the L1 norm of its vector.
type Eigenpair struct {
	Eigenvalue float64 `json:"eigenvalue"`
	L1         float64 `json:"l1"`
	// Chosen marks the one that named the hosts.
	Chosen bool `json:"chosen,omitempty"`
}

// Point is a host's place in two eigenvectors: X in the chosen one, and Y in the first of the others.
type Point struct {
	X float64 `json:"x"`
	Y float64 `json:"y"`
	// Member says that the host is one of the incident's.
	Member bool `json:"member,omitempty"`
}

const maxMoments = 240

func (i *Incident) record(a *Alert, status Status) {
	// Readers may hold the old timeline, so it is never changed in place.
	timeline := slices.Clip(i.Timeline)
	if len(timeline) >= maxMoments {
		timeline = thinMoments(timeline)
	}
	timeline = append(timeline, Moment{
		WindowEnd: a.WindowEnd, Status: status, Graph: a.Graph, Detector: a.Detector,
		Statistic: a.Statistic, Threshold: a.Threshold, HostCount: a.HostCount, Pairs: a.Pairs,
	})
	i.Timeline = timeline
}

// thinMoments drops every other moment, sparing the latest that alerted.
func thinMoments(moments []Moment) (kept []Moment) {
	spare := maxMoments / 4
	for at, m := range slices.Backward(moments) {
		if at%2 == 0 {
			kept = append(kept, m)
		} else if m.Status != "" && spare > 0 {
			kept = append(kept, m)
			spare--
		}
	}
	slices.Reverse(kept)
	return kept
}
