package sink

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/flowprism/flowprism/alert"
)

// kindOf falls back on the shape, for an alert of the first release that was still in an outbox.
func kindOf(a *alert.Alert) string { return cmp.Or(a.Kind, a.Shape) }

// kindName says in a few words what an alert is about.
// Rules in SIEMs match the six of the first release, so those stay.
func kindName(a *alert.Alert) string {
	switch kindOf(a) {
	case "mesh":
		return "New mesh of hosts"
	case "block":
		return "New links between two groups of hosts"
	case "fan-out":
		return "One host reaching many new peers"
	case "fan-in":
		return "Many new peers reaching one host"
	case "flood":
		return "Flood of flows"
	case "shift":
		return "Change in the structure of traffic"
	}
	for _, kind := range alert.Kinds() {
		if kind.Name == a.Kind {
			return kind.Title
		}
	}
	return kindOf(a)
}

func title(a *alert.Alert) string {
	if a.Test {
		return "TEST: " + kindName(a)
	}
	return kindName(a)
}

func addressOf(h alert.Host) string { return h.Address.String() }

func nameAndAddressOf(h alert.Host) string {
	if h.Name == "" {
		return addressOf(h)
	}
	return h.Name + " (" + addressOf(h) + ")"
}

// hostList words up to limit of the most central hosts, and says how many it left out.
func hostList(a *alert.Alert, limit int, word func(alert.Host) string) string {
	var words []string
	for _, host := range a.Hosts[:min(limit, len(a.Hosts))] {
		words = append(words, word(host))
	}
	list := strings.Join(words, ", ")
	if more := a.HostCount - len(words); more > 0 && len(words) > 0 {
		list += fmt.Sprintf(" and %d more", more)
	}
	return list
}

// namesOf lists the hosts' names once each, the most central first.
func namesOf(a *alert.Alert) (names []string) {
	for _, host := range a.Hosts {
		if host.Name != "" && !slices.Contains(names, host.Name) {
			names = append(names, host.Name)
		}
	}
	return names
}

// nameList is for a field that people read.
func nameList(a *alert.Alert) string {
	const most = 20
	names := namesOf(a)
	if more := len(names) - most; more > 0 {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), more)
	}
	return strings.Join(names, ", ")
}

func portList(a *alert.Alert) string {
	names := make([]string, len(a.Ports))
	for i, p := range a.Ports {
		names[i] = p.String()
	}
	return strings.Join(names, ", ")
}

func techniqueList(a *alert.Alert) string {
	names := make([]string, len(a.Techniques))
	for i, t := range a.Techniques {
		names[i] = t.ID + " " + t.Name
	}
	return strings.Join(names, ", ")
}

func score(a *alert.Alert) string {
	return fmt.Sprintf("%g against a threshold of %g (p = %.2g)", a.Statistic, a.Threshold, a.PValue)
}

// hostname is empty where the system has none to give.
func hostname() string {
	name, _ := os.Hostname()
	return name
}

// fit escapes text rune by rune, and cuts it with "..." so that the result has at most limit bytes.
// The cut never falls inside an escape.
func fit(text string, limit int, escape func(rune) string) string {
	const mark = "..."
	var out strings.Builder
	cut := 0
	for _, r := range text {
		out.WriteString(escape(r))
		if out.Len() > limit {
			return out.String()[:cut] + mark
		}
		if out.Len() <= limit-len(mark) {
			cut = out.Len()
		}
	}
	return out.String()
}
