package ingest

import (
	"bytes"
	"net/netip"

	"github.com/flowprism/flowprism/ingest/internal/cell"
)

const (
	tcp = 6
	udp = 17
)

func (r *row) readEnds(f *Flow) (fault *fault) {
	var srcOK, dstOK bool
	f.Src, srcOK = cell.Address(r.value(src))
	f.Dst, dstOK = cell.Address(r.value(dst))
	if !srcOK {
		f.Src, f.SrcPort, fault = r.unusualEnd(r.value(src))
		if fault != nil {
			return fault
		}
	}
	if !dstOK {
		f.Dst, f.DstPort, fault = r.unusualEnd(r.value(dst))
		if fault != nil {
			return fault
		}
	}
	if f.Src.IsUnspecified() && f.Dst.IsUnspecified() {
		// A record with keys for both versions of IP may fill the other version's with zeros.
		f.Src, f.Dst = r.realAddress(src, f.Src), r.realAddress(dst, f.Dst)
		return r.checkEnds(f)
	}
	return nil
}

func (r *row) realAddress(of role, otherwise netip.Addr) netip.Addr {
	for _, i := range r.at[of] {
		if addr, ok := cell.Address(r.cells[i]); ok && !addr.IsUnspecified() {
			return addr
		}
	}
	return otherwise
}

func (r *row) checkEnds(f *Flow) *fault {
	if !f.Src.IsValid() || !f.Dst.IsValid() || f.Src.IsUnspecified() && f.Dst.IsUnspecified() {
		return r.fail(NoAddress, "the addresses are missing or zero", nil)
	}
	return nil
}

func (r *row) unusualEnd(text []byte) (netip.Addr, uint16, *fault) {
	addr, port, ok := cell.Endpoint(text)
	if ok {
		return addr, port, nil
	}
	// Of a tunnel or an ICMP error, tshark lists the outer address and then the inner one.
	outer, _, _ := bytes.Cut(text, []byte(","))
	addr, ok = cell.Address(outer)
	switch {
	case ok && r.family == "tshark":
		return addr, 0, nil
	case cell.IsNull(text):
		return netip.Addr{}, 0, r.fail(NoAddress, "an address is missing", nil)
	case cell.IsHardwareAddress(text):
		return netip.Addr{}, 0, r.fail(NoAddress, "the traffic is not IP", nil)
	case r.family == "cisco-asa":
		return netip.Addr{}, 0, r.fail(BadAddress, "%s is not an IP address; give the ASA the command no names", text)
	case text[0] >= 'A':
		return netip.Addr{}, 0, r.fail(BadAddress, "%s is not an IP address; export addresses, not names", text)
	}
	return netip.Addr{}, 0, r.fail(BadAddress, "%s is not an IP address", text)
}

// hasPorts is false for protocols such as ICMP, whose exporters put other things in the ports.
func hasPorts(protocol uint8) bool {
	const unknown, dccp, sctp, udpLite = 0, 33, 132, 136
	switch protocol {
	case tcp, udp, unknown, dccp, sctp, udpLite:
		return true
	}
	return false
}

func (r *row) readService(f *Flow) *fault {
	if text := r.protocolText(); text != nil {
		var known bool
		f.Protocol, known = r.names.Protocol(text)
		if !known {
			if fault := r.unknownProtocol(text); fault != nil {
				return fault
			}
		}
	}
	if !hasPorts(f.Protocol) {
		f.SrcPort, f.DstPort = 0, 0
		return nil
	}
	if fault := r.readPort(srcPort, &f.SrcPort); fault != nil {
		return fault
	}
	return r.readPort(dstPort, &f.DstPort)
}

// These stand for a protocol that the exporter does not know by number.
const zeekUnknown, ocsfUnknown = "65535", "-1"

// protocolText gives way to the protocol's name where its number is unknown.
func (r *row) protocolText() []byte {
	for _, i := range r.at[protocol] {
		if c := r.cells[i]; isSet(c) && string(c) != zeekUnknown && string(c) != ocsfUnknown {
			return c
		}
	}
	return nil
}

// unknownProtocol refuses a number that is too large, since the columns may then be misplaced.
func (r *row) unknownProtocol(text []byte) *fault {
	if _, isNumber := cell.Count(text); isNumber && !r.portNames {
		return r.fail(BadValue, "%s is not an IP protocol", text)
	}
	r.passOver("%s is not the name of an IP protocol; write one such as tcp, or its number", text)
	return nil
}

func (r *row) readPort(of role, port *uint16) *fault {
	text := r.value(of)
	if text == nil {
		return nil
	}
	number, ok := r.names.Port(r.ungroup(text))
	switch {
	case ok:
		*port = number
	case cell.IsNull(text), r.portNames && text[0] == '*':
	case r.portNames && text[0] >= 'A':
		r.passOver("%s is not a well-known service; make the exporter write numbers (for Argus, ra -n)", text)
	default:
		return r.fail(BadValue, "%s is not a port", text)
	}
	return nil
}

func (r *row) readTranslation(f *Flow) {
	text := r.value(translatedDst)
	if _, ok := cell.Address(text); !ok {
		r.passOver("%s is not an IP address", text)
	}
	port, _ := r.names.Port(r.value(translatedPort))
	f.undoNAT(r.realAddress(translatedDst, netip.Addr{}), port)
}

// undoNAT puts the host that a flow really reached in place of the router's address that it was sent to.
// The source needs nothing, since a record names it as it was before any translation.
func (f *Flow) undoNAT(translated netip.Addr, port uint16) {
	usable := translated.IsValid() && !translated.IsUnspecified() && translated.Is4() == f.Dst.Is4()
	// Some firewalls give the real address first, and call the public one translated.
	alreadyInside := f.Dst.IsPrivate() && !translated.IsPrivate()
	if !usable || alreadyInside {
		return
	}
	f.Dst = translated
	if port != 0 && hasPorts(f.Protocol) {
		f.DstPort = port
	}
}
