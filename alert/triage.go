package alert

import "github.com/flowprism/flowprism/detector"

// farOver is how many times its threshold a statistic must be to raise the severity.
const farOver = 4

// triage ranks an alert, and lists the ATT&CK techniques (Enterprise v18) that would leave its trace.
func triage(a *Alert) (Severity, []Technique) {
	shape := detector.Shape(a.Shape)
	if shape == detector.Shift {
		return Low, []Technique{}
	}
	port, _ := a.mainPort()
	remoteService, administrative := lateralMovement(port.Port)
	openers, receivers := mostlyInside(a.Hosts, detector.Target), mostlyInside(a.Hosts, detector.Source)
	// Where nobody is inside, the home networks are probably not set, and an opener may well be at home.
	fromOutside := !openers && receivers
	scan := shape == detector.FanOut || shape == detector.Block

	rank := Medium.Rank()
	if a.Statistic >= farOver*a.Threshold {
		rank++
	}
	if scan && fromOutside {
		rank--
	} else if administrative && !fromOutside && (scan || shape == detector.Mesh) {
		rank++
	}
	severity := [...]Severity{Low, Medium, High, Critical}[rank-1]

	switch {
	case scan && fromOutside:
		return severity, []Technique{{"T1595.001", "Scanning IP Blocks", "TA0043", "Reconnaissance"}}
	case scan && administrative:
		return severity, append(discovery(), remoteService)
	case scan:
		return severity, discovery()
	case shape == detector.Mesh && administrative:
		return severity, []Technique{remoteService, {"T1570", "Lateral Tool Transfer", "TA0008", "Lateral Movement"}}
	case shape == detector.Mesh:
		return severity, peerToPeer(port)
	default:
		return severity, denialOfService(shape, port)
	}
}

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

func lateralMovement(port uint16) (technique Technique, administrative bool) {
	t := Technique{"T1021", "Remote Services", "TA0008", "Lateral Movement"}
	switch port {
	case 3389:
		t.ID, t.Name = "T1021.001", "Remote Desktop Protocol"
	case 139, 445:
		t.ID, t.Name = "T1021.002", "SMB/Windows Admin Shares"
	case 135:
		t.ID, t.Name = "T1021.003", "Distributed Component Object Model"
	case 22:
		t.ID, t.Name = "T1021.004", "SSH"
	case 5900:
		t.ID, t.Name = "T1021.005", "VNC"
	case 5985, 5986:
		t.ID, t.Name = "T1021.006", "Windows Remote Management"
	case 23:
	default:
		return Technique{}, false
	}
	return t, true
}

func discovery() []Technique {
	return []Technique{
		{"T1046", "Network Service Discovery", "TA0007", "Discovery"},
		{"T1018", "Remote System Discovery", "TA0007", "Discovery"},
	}
}

func peerToPeer(port Port) []Technique {
	command := func(id, name string) Technique { return Technique{id, name, "TA0011", "Command and Control"} }
	techniques := []Technique{command("T1090.001", "Internal Proxy"), command("T1090.003", "Multi-hop Proxy")}
	switch {
	case port.Port >= 1024:
		return append(techniques, command("T1571", "Non-Standard Port"))
	case port.Port == 0 && port.Protocol != "":
		return append(techniques, command("T1095", "Non-Application Layer Protocol"))
	}
	return techniques
}

func denialOfService(shape detector.Shape, port Port) []Technique {
	impact := func(id, name string) Technique { return Technique{id, name, "TA0040", "Impact"} }
	direct := impact("T1498.001", "Direct Network Flood")
	if shape == detector.Flood {
		return []Technique{direct, impact("T1499", "Endpoint Denial of Service")}
	}
	const chargen, dns, ntp, snmp, cldap, ssdp, memcached = 19, 53, 123, 161, 389, 1900, 11211
	switch port.Port {
	case chargen, dns, ntp, snmp, cldap, ssdp, memcached:
		if port.Protocol == "udp" {
			return []Technique{impact("T1498.002", "Reflection Amplification"), direct}
		}
	}
	return []Technique{direct}
}
