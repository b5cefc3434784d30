package sink

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/buildinfo"
)

const (
	cefValueLimit = 1023
	// cefNameLimit bounds the names that an operator chooses, so that they leave room for the rest.
	cefNameLimit = 100
	// cefNamesLimit leaves room for the addresses.
	cefNamesLimit = 200
	cefTime       = "Jan 02 2006 15:04:05 MST"
)

// cefLine is a line of the Common Event Format that never outgrows its limit in bytes.
type cefLine struct {
	text  string
	limit int
}

// cef writes an alert in printable ASCII. The list of hosts comes last and takes the room that is left.
func cef(a *alert.Alert, limit int) string {
	line := cefLine{limit: limit, text: "CEF:0|"}
	severity := [...]string{"0", "3", "5", "8", "10"}[a.Severity.Rank()]
	for _, field := range []string{product, product, buildinfo.Version(), kindOf(a), title(a), severity} {
		line.text += fit(field, cefNameLimit, escapeCEFHeader) + "|"
	}
	line.text += "externalId=" + fit(a.ID, cefNameLimit, escapeCEFValue)
	line.add("cat", string(a.Status))
	line.add("reason", string(a.Resolution))
	line.addTime("rt", a.WindowEnd)
	line.addTime("start", a.FirstSeen)
	line.addTime("end", a.WindowEnd)
	line.addEnds(a)
	line.addCustom("cs1", "incident", a.Incident, cefNameLimit)
	line.addCustom("cn1", "hostCount", strconv.Itoa(a.HostCount), cefNameLimit)
	line.addCustom("cn2", "newPairs", strconv.Itoa(a.NewPairs), cefNameLimit)
	line.addCustom("cfp1", "statistic", strconv.FormatFloat(a.Statistic, 'f', -1, 64), cefNameLimit)
	line.addCustom("cfp2", "threshold", strconv.FormatFloat(a.Threshold, 'f', -1, 64), cefNameLimit)
	line.addCustom("cs2", "rule", ruleID(a), cefNameLimit)
	line.addCustom("cs3", "scope", a.Scope, cefNameLimit)
	line.add("msg", a.Summary)
	line.addCustom("cs4", "techniques", techniqueList(a), cefValueLimit)
	line.addCustom("cs5", "url", a.URL, cefValueLimit)
	line.addCustom("flexString1", "names", nameList(a), cefNamesLimit)
	line.addHosts(a)
	return line.text
}

func (l *cefLine) addEnds(a *alert.Alert) {
	source, target := mainHosts(a)
	if source.Address.Is4() {
		l.add("src", source.Address.String())
	} else if source.Address.IsValid() {
		l.addCustom("c6a2", "Source IPv6 Address", source.Address.String(), cefNameLimit)
	}
	if target.Address.Is4() {
		l.add("dst", target.Address.String())
	} else if target.Address.IsValid() {
		l.addCustom("c6a3", "Destination IPv6 Address", target.Address.String(), cefNameLimit)
	}
	l.put(" shost=", source.Name, cefNameLimit)
	l.put(" dhost=", target.Name, cefNameLimit)
	port := mainPort(a)
	l.add("proto", strings.ToUpper(port.Protocol))
	if port.Port != 0 {
		l.add("dpt", strconv.Itoa(int(port.Port)))
	}
}

// addHosts lists whole addresses only: a cut one would name another host.
func (l *cefLine) addHosts(a *alert.Alert) {
	const keys = " cs6Label=hosts cs6="
	room := min(l.limit-len(l.text)-len(keys), cefValueLimit)
	for count := len(a.Hosts); count > 0; count-- {
		if list := hostList(a, count, addressOf); len(list) <= room {
			l.put(keys, list, room)
			return
		}
	}
}

func (l *cefLine) add(key, value string) { l.put(" "+key+"=", value, cefValueLimit) }

func (l *cefLine) addTime(key string, at time.Time) { l.add(key, at.UTC().Format(cefTime)) }

func (l *cefLine) addCustom(key, label, value string, limit int) {
	l.put(fmt.Sprintf(" %sLabel=%s %s=", key, label, key), value, limit)
}

// put leaves out a value that is empty or has next to no room.
func (l *cefLine) put(keys, value string, limit int) {
	const leastRoom = 7
	room := min(limit, l.limit-len(l.text)-len(keys))
	if value != "" && room >= leastRoom {
		l.text += keys + fit(value, room, escapeCEFValue)
	}
}

func escapeCEFHeader(r rune) string {
	if r == '\\' || r == '|' {
		return `\` + string(r)
	}
	return printable(r)
}

func escapeCEFValue(r rune) string {
	switch r {
	case '\\', '=':
		return `\` + string(r)
	case '\n':
		return `\n`
	case '\r':
		return `\r`
	}
	return printable(r)
}

func printable(r rune) string {
	if r < ' ' || r > '~' {
		return "?"
	}
	return string(r)
}
