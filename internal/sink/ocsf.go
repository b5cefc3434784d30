package sink

import (
	"encoding/json"
	"net/netip"
	"slices"
	"strings"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/buildinfo"
)

const (
	ocsfVersion          = "1.8.0"
	ocsfFindings         = 2
	ocsfDetectionFinding = 2004
	ocsfStatistical      = 3
	ocsfAddress          = 2
)

// ocsfFinding is a Detection Finding of the Open Cybersecurity Schema Framework. Times are in Unix milliseconds.
type ocsfFinding struct {
	CategoryUID  int              `json:"category_uid"`
	CategoryName string           `json:"category_name"`
	ClassUID     int              `json:"class_uid"`
	ClassName    string           `json:"class_name"`
	ActivityID   int              `json:"activity_id"`
	ActivityName string           `json:"activity_name"`
	TypeUID      int              `json:"type_uid"`
	SeverityID   int              `json:"severity_id"`
	Severity     string           `json:"severity"`
	StatusID     int              `json:"status_id"`
	Status       string           `json:"status"`
	StatusDetail string           `json:"status_detail,omitempty"`
	Time         int64            `json:"time"`
	Message      string           `json:"message"`
	IsAlert      bool             `json:"is_alert"`
	Metadata     ocsfMetadata     `json:"metadata"`
	Info         ocsfInfo         `json:"finding_info"`
	Evidences    []ocsfEvidence   `json:"evidences,omitempty"`
	Observables  []ocsfObservable `json:"observables,omitempty"`
	Unmapped     *alert.Alert     `json:"unmapped"`
}

type ocsfMetadata struct {
	Version string      `json:"version"`
	UID     string      `json:"uid"`
	Product ocsfProduct `json:"product"`
	Labels  []string    `json:"labels,omitempty"`
}

type ocsfProduct struct {
	Name    string `json:"name"`
	Vendor  string `json:"vendor_name"`
	Version string `json:"version"`
}

type ocsfInfo struct {
	UID       string       `json:"uid"`
	Title     string       `json:"title"`
	Types     []string     `json:"types"`
	FirstSeen int64        `json:"first_seen_time"`
	LastSeen  int64        `json:"last_seen_time,omitempty"`
	URL       string       `json:"src_url,omitempty"`
	Analytic  ocsfAnalytic `json:"analytic"`
	Attacks   []ocsfAttack `json:"attacks,omitempty"`
}

type ocsfAnalytic struct {
	TypeID int    `json:"type_id"`
	Name   string `json:"name"`
	UID    string `json:"uid"`
}

type ocsfAttack struct {
	Tactic       ocsfName `json:"tactic"`
	Technique    ocsfName `json:"technique"`
	SubTechnique ocsfName `json:"sub_technique,omitzero"`
}

type ocsfName struct {
	UID  string `json:"uid"`
	Name string `json:"name,omitempty"`
}

type ocsfEvidence struct {
	Source ocsfEndpoint `json:"src_endpoint,omitzero"`
	Target ocsfEndpoint `json:"dst_endpoint,omitzero"`
}

type ocsfEndpoint struct {
	IP   netip.Addr `json:"ip"`
	Port uint16     `json:"port,omitempty"`
	Name string     `json:"name,omitempty"`
}

type ocsfObservable struct {
	TypeID int    `json:"type_id"`
	Name   string `json:"name"`
	Value  string `json:"value"`
}

func encodeOCSF(a *alert.Alert) ([]byte, error) {
	severities := [...]string{"Informational", "Low", "Medium", "High", "Critical"}
	f := ocsfFinding{
		CategoryUID:  ocsfFindings,
		CategoryName: "Findings",
		ClassUID:     ocsfDetectionFinding,
		ClassName:    "Detection Finding",
		SeverityID:   a.Severity.Rank() + 1,
		Severity:     severities[a.Severity.Rank()],
		Time:         a.WindowEnd.UnixMilli(),
		Message:      a.Summary,
		IsAlert:      a.Status != alert.Resolved,
		Metadata: ocsfMetadata{
			Version: ocsfVersion,
			UID:     a.ID,
			Product: ocsfProduct{product, product, buildinfo.Version()},
		},
		Info: ocsfInfo{
			UID: a.Incident, Title: title(a), Types: slices.Compact([]string{a.Shape, kindOf(a)}), URL: a.URL,
			FirstSeen: a.FirstSeen.UnixMilli(), LastSeen: a.WindowEnd.UnixMilli(),
			Analytic: ocsfAnalytic{TypeID: ocsfStatistical, Name: a.Detector, UID: ruleID(a)}, Attacks: ocsfAttacks(a),
		},
		Observables: ocsfObservables(a),
		Unmapped:    a,
	}
	switch a.Status {
	case alert.Open:
		f.ActivityID, f.ActivityName, f.StatusID, f.Status = 1, "Create", 1, "New"
	case alert.Update:
		f.ActivityID, f.ActivityName, f.StatusID, f.Status = 2, "Update", 2, "In Progress"
	case alert.Resolved:
		f.ActivityID, f.ActivityName, f.StatusID, f.Status = 3, "Close", 4, "Resolved"
		// Nothing was seen in the window that resolves an incident.
		f.Info.LastSeen = 0
		f.StatusDetail = string(a.Resolution)
	}
	f.TypeUID = 100*f.ClassUID + f.ActivityID
	if a.Test {
		f.Metadata.Labels = []string{"test"}
	}
	source, target := mainHosts(a)
	evidence := ocsfEvidence{Source: ocsfEndpoint{IP: source.Address, Name: source.Name}}
	if target.Address.IsValid() {
		evidence.Target = ocsfEndpoint{IP: target.Address, Name: target.Name, Port: mainPort(a).Port}
	}
	if evidence != (ocsfEvidence{}) {
		f.Evidences = []ocsfEvidence{evidence}
	}
	return json.Marshal(f)
}

func ocsfAttacks(a *alert.Alert) (attacks []ocsfAttack) {
	for _, t := range a.Techniques {
		attack := ocsfAttack{Tactic: ocsfName{t.TacticID, t.Tactic}, Technique: ocsfName{t.ID, t.Name}}
		if parent, _, isSub := strings.Cut(t.ID, "."); isSub {
			attack.Technique, attack.SubTechnique = ocsfName{UID: parent}, attack.Technique
		}
		attacks = append(attacks, attack)
	}
	return attacks
}

// ocsfObservables leaves out ports, a type that validators built on early versions of the schema refuse.
func ocsfObservables(a *alert.Alert) (observables []ocsfObservable) {
	for _, host := range a.Hosts {
		observables = append(observables, ocsfObservable{ocsfAddress, "unmapped.hosts.address", host.Address.String()})
	}
	return observables
}
