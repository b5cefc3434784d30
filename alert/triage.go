package alert

import (
	"slices"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/internal/config/network"
)

// farOver is how many times its threshold a statistic must be to raise the severity.
const farOver = 4

// trace is what the severity and the ATT&CK techniques (Enterprise v18) follow from.
type trace struct {
	// port is the service of most pairs, if there is one. Of several it is the one for remote administration.
	port Port
	// fromInside and toInside say where most of the openers and most of the receivers are.
	fromInside, toInside bool
	unanswered           bool
}

// verdict is how many steps a kind's severity lies above medium, and the techniques that would leave its trace.
type verdict struct {
	steps      int
	techniques []Technique
}

func triage(a *Alert) (Severity, []Technique) {
	t := trace{
		fromInside: mostlyInside(a.Hosts, detector.Target),
		toInside:   mostlyInside(a.Hosts, detector.Source),
		unanswered: 2*a.Unanswered > a.ownPairs(),
	}
	for at, p := range a.mainPorts() {
		if at == 0 || network.IsRemotePort(p.Port) && !network.IsRemotePort(t.port.Port) {
			t.port = p
		}
	}
	if a.Kind == string(detector.Spread) && t.port == (Port{}) && len(a.Ports) > 0 {
		t.port = a.Ports[0] // it changed service from hop to hop
	}
	v := ruleOf(detector.Kind(a.Kind), detector.Shape(a.Shape)).triage(t)
	if a.Statistic >= farOver*a.Threshold && a.Shape != string(detector.Shift) {
		v.steps++
	}
	return severityAt(Medium.Rank() + v.steps), append([]Technique{}, v.techniques...)
}

func severityAt(rank int) Severity {
	return [...]Severity{Low, Medium, High, Critical}[min(max(rank, 1), 4)-1]
}

func higher(a, b Severity) Severity { return severityAt(max(a.Rank(), b.Rank())) }

// mostlyInside judges the hosts that do not have the given role.
func mostlyInside(hosts []Host, except detector.Role) bool {
	balance := 0
	for _, h := range hosts {
		switch {
		case h.Role == string(except):
		case h.Inside:
			balance++
		default:
			balance--
		}
	}
	return balance > 0
}

// remoteService returns the technique of moving over the trace's port, if that is done between inside hosts.
func (t trace) remoteService() (technique Technique, isLateral bool) {
	remote, known := network.RemoteServiceOn(t.port.Port)
	return lateralMovement(remote.TechniqueID, remote.Technique), known && t.fromInside && t.toInside
}

func triageSpread(t trace) verdict {
	transfer := lateralMovement("T1570", "Lateral Tool Transfer")
	if remote, isLateral := t.remoteService(); isLateral {
		return verdict{1, []Technique{remote, transfer}}
	}
	return verdict{0, []Technique{lateralMovement("T1210", "Exploitation of Remote Services"), transfer}}
}

func triageMesh(t trace) verdict {
	if _, isLateral := t.remoteService(); isLateral {
		return triageSpread(t)
	}
	proxies := []Technique{command("T1090.001", "Internal Proxy"), command("T1090.003", "Multi-hop Proxy")}
	return verdict{0, append(proxies, unusualChannel(t.port)...)}
}

func triageScan(t trace) verdict {
	const dns, http, https = 53, 80, 443
	remote, isLateral := t.remoteService()
	isBrowsing := t.port == Port{} || slices.Contains([]uint16{dns, http, https}, t.port.Port)
	switch {
	case !t.fromInside && t.toInside:
		return verdict{-1, []Technique{reconnaissance("T1595.001", "Scanning IP Blocks")}}
	case t.fromInside && !t.toInside && isBrowsing && !t.unanswered:
		return verdict{}
	case !t.toInside:
		return verdict{0, []Technique{serviceDiscovery()}}
	case isLateral:
		return verdict{1, []Technique{serviceDiscovery(), systemDiscovery(), remote}}
	}
	return verdict{0, []Technique{serviceDiscovery(), systemDiscovery()}}
}

func triagePortScan(t trace) verdict {
	if !t.fromInside && t.toInside {
		return verdict{-1, []Technique{reconnaissance("T1595", "Active Scanning")}}
	}
	return verdict{0, []Technique{serviceDiscovery()}}
}

func triageFanIn(t trace) verdict {
	const chargen, dns, ntp, snmp, cldap, ssdp, memcached = 19, 53, 123, 161, 389, 1900, 11211
	if t.port.Protocol == "udp" && slices.Contains([]uint16{chargen, dns, ntp, snmp, cldap, ssdp, memcached}, t.port.Port) {
		return verdict{0, []Technique{impact("T1498.002", "Reflection Amplification"), networkFlood()}}
	}
	return verdict{0, []Technique{networkFlood()}}
}

func triageFlood(trace) verdict {
	return verdict{0, []Technique{networkFlood(), impact("T1499", "Endpoint Denial of Service")}}
}

func triageCallback(t trace) verdict {
	return verdict{0, append([]Technique{command("T1071", "Application Layer Protocol")}, unusualChannel(t.port)...)}
}

// triageUpload takes bytes that nobody answers, or that come from outside, for a flood.
func triageUpload(t trace) verdict {
	if t.unanswered || !t.fromInside {
		return verdict{0, []Technique{networkFlood()}}
	}
	return verdict{1, []Technique{
		exfiltration("T1041", "Exfiltration Over C2 Channel"), exfiltration("T1048", "Exfiltration Over Alternative Protocol"),
	}}
}

func triageOutage(trace) verdict { return verdict{} }
func triageShift(trace) verdict  { return verdict{steps: -1} }

func unusualChannel(port Port) []Technique {
	switch {
	case port.Port >= 1024:
		return []Technique{command("T1571", "Non-Standard Port")}
	case port.Port == 0 && port.Protocol != "":
		return []Technique{command("T1095", "Non-Application Layer Protocol")}
	}
	return nil
}

func serviceDiscovery() Technique { return discovery("T1046", "Network Service Discovery") }
func systemDiscovery() Technique  { return discovery("T1018", "Remote System Discovery") }
func networkFlood() Technique     { return impact("T1498.001", "Direct Network Flood") }

func reconnaissance(id, name string) Technique {
	return Technique{id, name, "TA0043", "Reconnaissance"}
}
func discovery(id, name string) Technique { return Technique{id, name, "TA0007", "Discovery"} }
func lateralMovement(id, name string) Technique {
	return Technique{id, name, "TA0008", "Lateral Movement"}
}
func command(id, name string) Technique      { return Technique{id, name, "TA0011", "Command and Control"} }
func exfiltration(id, name string) Technique { return Technique{id, name, "TA0010", "Exfiltration"} }
func impact(id, name string) Technique       { return Technique{id, name, "TA0040", "Impact"} }
