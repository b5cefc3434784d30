package sink

import (
	"fmt"
	"os"
	"strings"

	"github.com/flowprism/flowprism/alert"
)

// shapeName says in a few words what an alert is about. It is the same for every alert of that shape.
func shapeName(a *alert.Alert) string {
	switch a.Shape {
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
	}
	return "Change in the structure of traffic"
}

func title(a *alert.Alert) string {
	if a.Test {
		return "TEST: " + shapeName(a)
	}
	return shapeName(a)
}

// hostList names up to limit of the most central hosts, and says how many it left out.
func hostList(a *alert.Alert, limit int) string {
	var names []string
	for _, host := range a.Hosts[:min(limit, len(a.Hosts))] {
		names = append(names, host.Address.String())
	}
	list := strings.Join(names, ", ")
	if more := a.HostCount - len(names); more > 0 && len(names) > 0 {
		list += fmt.Sprintf(" and %d more", more)
	}
	return list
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
