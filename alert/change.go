package alert

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"time"

	"github.com/flowprism/flowprism/detector"
)

// precision ranks shapes by how much they tell: a group explains its fans, and a fan its flood.
func precision(a *Alert) int {
	switch detector.Shape(a.Shape) {
	case detector.Mesh, detector.Block:
		return 3
	case detector.FanOut, detector.FanIn:
		return 2
	case detector.Flood:
		return 1
	default:
		return 0
	}
}

// better chooses between two findings of one step.
func better(a, than *Alert) bool {
	if precision(a) != precision(than) {
		return precision(a) > precision(than)
	}
	return a.Statistic*than.Threshold > than.Statistic*a.Threshold
}

// isNews says whether a finding tells an analyst something that the incident's last alert did not.
func (i *Incident) isNews(found *Alert) bool {
	switch {
	case i.LastSeen.Before(found.WindowStart) && i.LastSeen.Before(found.WindowEnd.Add(-i.WindowEnd.Sub(i.WindowStart))):
		return true // it had stopped, and is back
	case found.Severity.Rank() > i.Severity.Rank():
		return true
	case precision(found) != precision(&i.Alert):
		return precision(found) > precision(&i.Alert)
	case found.Shape == string(detector.Shift):
		return false
	case found.Shape == string(detector.Flood):
		return found.Observed >= 4*i.Observed
	case detector.Shape(found.Shape).HasHub():
		return found.Observed >= 1.25*i.Observed
	default:
		moved := found.HostCount <= maxHosts && 2*shared(sortedAddresses(found.Hosts), sortedAddresses(i.Hosts)) < found.HostCount
		return moved || found.HostCount > i.HostCount+i.HostCount/16
	}
}

// recurs says whether an earlier incident had the same hosts, at the same time of day, on another day.
func (i *Incident) recurs(earlier *Incident) bool {
	const slack = 30 * time.Minute
	apart := i.FirstSeen.Sub(earlier.FirstSeen)
	if days := apart.Round(day); days == 0 || (apart-days).Abs() > slack || precision(&i.Alert) != precision(&earlier.Alert) {
		return false
	}
	if detector.Shape(i.Shape).HasHub() && i.Hosts[0].Address != earlier.Hosts[0].Address {
		return false
	}
	return overlap(sortedAddresses(i.Hosts), sortedAddresses(earlier.Hosts))
}

func incidentID(a *Alert, p party) string {
	return digest(fmt.Sprintln(a.Scope, a.Graph, a.Detector, a.Residual, a.WindowEnd.UnixNano(), p.Core, p.Hosts))
}

// stamp makes the incident's present state an alert.
func (i *Incident) stamp(status Status) Alert {
	i.Status = status
	i.ID = digest(fmt.Sprintln(i.Incident, status, i.WindowEnd.UnixNano()))
	a := i.Alert
	a.Hosts, a.Ports, a.Techniques = slices.Clone(a.Hosts), slices.Clone(a.Ports), slices.Clone(a.Techniques)
	return a
}

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:8])
}
