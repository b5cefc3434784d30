package alert

import (
	"fmt"
	"math"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/internal/display/figure"
)

// summarise says who did what, on which ports, against what is usual.
func summarise(a *Alert, f *detector.Finding) string {
	on := services(a)
	hosts, peers := figure.Plural(a.HostCount, "host"), figure.Plural(a.HostCount-1, "host")
	links := figure.Plural(a.NewPairs, "new link")
	usual := "about " + figure.Count(int64(math.Round(a.Usual)))
	if a.Usual < 0.5 {
		usual = "none"
	}
	record := func(whose, usually string) string {
		if usual == "none" {
			return usually + " none"
		}
		return whose + " most so far was " + usual
	}

	switch f.Shape {
	case detector.Mesh:
		return fmt.Sprintf("%s formed %s with each other%s; they usually form %s.", hosts, links, on, usual)
	case detector.Block:
		sources := 0
		for _, m := range f.Members {
			if m.Role == detector.Source {
				sources++
			}
		}
		return fmt.Sprintf("%s formed %s with %s%s; they usually form %s.",
			figure.Plural(sources, "host"), links, figure.Plural(a.HostCount-sources, "other"), on, usual)
	case detector.FanOut:
		return fmt.Sprintf("%s reached %s%s; %s.", a.Hosts[0].Address, figure.Plural(a.HostCount-1, "new host"), on, record("its", "it usually reaches"))
	case detector.FanIn:
		return fmt.Sprintf("%s was reached by %s%s; %s.", a.Hosts[0].Address, figure.Plural(a.HostCount-1, "new host"), on, record("its", "it usually meets"))
	case detector.Flood:
		if a.HostCount == 2 {
			peers = a.Hosts[1].Address.String()
		}
		verb, direction := "received", "from"
		if f.Members[0].Role == detector.Source {
			verb, direction = "sent", "to"
		}
		against := "they usually have " + usual
		if f.Test == detector.NormBurst {
			against = record("their", "they usually have")
		}
		return fmt.Sprintf("%s %s %s %s %s%s; %s.",
			a.Hosts[0].Address, verb, figure.Plural(int64(a.Observed), "flow"), direction, peers, on, against)
	default:
		return fmt.Sprintf("The structure of the %s graph shifted around %s, with %s among them%s.", a.Graph, hosts, links, on)
	}
}

func services(a *Alert) string {
	main, exists := a.mainPort()
	switch {
	case len(a.Ports) == 0:
		return ""
	case len(a.Ports) == 1 || exists && main.Pairs >= 4*a.Ports[1].Pairs:
		return " on " + a.Ports[0].String()
	case len(a.Ports) == 2:
		return fmt.Sprintf(" on %s and %s", a.Ports[0], a.Ports[1])
	default:
		return fmt.Sprintf(" on %s, %s and other ports", a.Ports[0], a.Ports[1])
	}
}
