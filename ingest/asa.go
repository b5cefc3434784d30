package ingest

import (
	"bytes"
	"regexp"
	"strings"

	"github.com/flowprism/flowprism/ingest/internal/pairs"
)

// The numbers of Firepower's connection events, which come among the ASA's messages.
const ftdStart, ftdEnd = "430002", "430003"

// asaMessages lists the messages of Cisco's ASA that tell of a flow. The groups are the keys of ciscoASA.
func asaMessages() map[string]string {
	return map[string]string{
		"302013 302015": `Built <direction> <proto> connection <sessionid> for <interface><src>/<sport>.*? to <interface><dst>/<dport>`,
		"302304": `Teardown <proto> state-bypass connection <sessionid> from <interface><src>/<sport>.*? to <interface><dst>/<dport>` +
			`.*? duration <duration> bytes <bytes>`,
		"302014 302016": `Teardown <proto> connection <sessionid> for <interface><src>/<sport>.*? to <interface><dst>/<dport>` +
			`.*? duration <duration> bytes <bytes> ?(?P<asa_reason>SYN Timeout)?`,
		"302020":               `Built <direction> <proto> connection for faddr <src>\S* .*?laddr <dst>`,
		"106023":               `Deny (?:protocol )?<proto> src <interface><src>(?:/<sport>)?.*? dst <interface><dst>(?:/<dport>)?`,
		"106010 106014":        `Deny \w+ (?:protocol )?<proto> src <interface><src>(?:/<sport>)?.*? dst <interface><dst>(?:/<dport>)?`,
		"106001":               `Inbound <proto> connection denied from <src>/<sport> to <dst>/<dport>`,
		"106006 106007":        `Deny \w+ <proto> from <src>/<sport> to <dst>/<dport>`,
		"106100 106102 106103": `access-list \S+ <asa_verb> <proto> .*?/<src>\(<sport>\).*? -> \S*?/<dst>\(<dport>\)`,
		"710003":               `<proto> access denied by ACL from <src>/<sport> to <interface><dst>/<dport>`,
	}
}

// asaPatterns compiles the messages by their number.
func asaPatterns() map[string]*regexp.Regexp {
	// An interface's name may stand before any address. Before IPv6 it is known by a letter that is no digit,
	// or by its place in the message, since DB:fd00::5 could be an address.
	const (
		ipv4    = `(?:[^\s:(]+:)?(?P<KEY>\d+\.\d+\.\d+\.\d+)`
		other   = `(?:[^\s:/(]*[g-zG-Z_-][^\s:/(]*:)?(?P<KEY>(?:::|[^\s/(:])[^\s/(]*)`
		address = `(?:` + ipv4 + `|` + other + `)`
	)
	groups := []string{"<interface>", `(?:[a-fA-F][0-9a-fA-F]*:)?`}
	for _, key := range []string{"src", "dst"} {
		groups = append(groups, "<"+key+">", strings.ReplaceAll(address, "KEY", key))
	}
	for _, key := range []string{"sport", "dport", "sessionid", "bytes"} {
		groups = append(groups, "<"+key+">", `(?P<`+key+`>\d+)`)
	}
	for _, key := range []string{"direction", "proto", "duration", "asa_verb"} {
		groups = append(groups, "<"+key+">", `(?P<`+key+`>\S+)`)
	}
	expand := strings.NewReplacer(groups...)
	patterns := map[string]*regexp.Regexp{}
	for numbers, message := range asaMessages() {
		pattern := regexp.MustCompile("^" + expand.Replace(message))
		for number := range strings.FieldsSeq(numbers) {
			patterns[number] = pattern
		}
	}
	return patterns
}

// cutASA splits a line such as "header %ASA-6-302013: message".
func cutASA(line []byte) (header, number, message []byte, found bool) {
	for _, product := range [...]string{"%ASA-", "%FTD-", "%PIX-"} {
		header, rest, found := bytes.Cut(line, []byte(product))
		if found {
			tag, message, found := bytes.Cut(rest, []byte(":"))
			return header, tag[bytes.LastIndexByte(tag, '-')+1:], bytes.TrimSpace(message), found
		}
	}
	return nil, nil, nil, false
}

func (d *decoder) decodeASA(line []byte) bool {
	header, number, message, found := cutASA(line)
	if !found || !d.allows("cisco-asa", "cisco-ftd") {
		return false
	}
	if string(number) == ftdStart || string(number) == ftdEnd {
		d.beginRecord()
		d.setPair([]byte("ftd_message"), number)
		return pairs.Labelled(message, ", ", d.setPair) && d.decodePairs(line)
	}
	pattern := d.asaPatterns()[string(number)]
	if pattern == nil {
		d.skip(d.fail(NotFlow, "the ASA's message %s tells of no new flow", number), line)
		return true
	}
	places := pattern.FindSubmatchIndex(message)
	if places == nil {
		d.skip(d.fail(Malformed, "the ASA's message %s is cut short or has an unknown form", number), line)
		return true
	}
	d.beginRecord()
	verb, _, _ := bytes.Cut(message, []byte(" "))
	if string(verb) != "Built" && string(verb) != "Teardown" {
		verb = []byte("denied")
	}
	d.setPair([]byte("asa_verb"), verb)
	d.setPair([]byte("devname"), pairs.SyslogHost(header))
	for i, key := range pattern.SubexpNames() {
		from, to := places[2*i], places[2*i+1]
		if key != "" && from >= 0 {
			d.setPair([]byte(key), message[from:to])
		}
	}
	return d.decodePairs(line)
}

// refineASA counts a connection at its teardown, which has the traffic and which every site logs.
//
// Both messages name first the end on the less trusted interface, and only the first says who opened the connection.
// The teardown takes the lower port for the server's, unless the first message has left word that this is wrong.
func refineASA(r *row, f *Flow) {
	outbound, looksOutbound := r.is(state, "outbound"), f.SrcPort < f.DstPort
	switch {
	case r.is(action, "Teardown"):
		outbound = looksOutbound != r.totals.end(r.session(f, 0))
		f.Unanswered = r.value(flags) != nil
	case r.is(action, "Built") && r.has(identity):
		f.Continued = true
		if outbound != looksOutbound {
			r.totals.open(r.session(f, 0), r.owner)
		}
	case !r.is(action, "Built") && !f.Denied: // an access list's hit, for which a connection is then built
		f.Continued = true
	}
	if outbound {
		f.Src, f.Dst, f.SrcPort, f.DstPort = f.Dst, f.Src, f.DstPort, f.SrcPort
	}
}
