package alert

import (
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

	// Links are up to 1,000 pairs among Hosts, the new ones first.
	Links []Link `json:"links"`
	// Timeline has the best finding of each step. A long one is thinned, but keeps the steps that alerted.
	Timeline []Moment `json:"timeline"`
	// Spectrum and Plane show why a group stood out. Shapes with a hub have neither.
	Spectrum []Eigenpair `json:"spectrum"`
	Plane    []Point     `json:"plane"`
}

// Link is a pair of an incident's hosts.
type Link struct {
	// From opened most of the flows. Both ends are positions in Hosts.
	From     int    `json:"from"`
	To       int    `json:"to"`
	Flows    uint32 `json:"flows"`
	Protocol uint8  `json:"protocol"`
	Port     uint16 `json:"port"`
	New      bool   `json:"new"`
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
