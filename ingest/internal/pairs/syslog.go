package pairs

import (
	"bytes"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// maxSyslogHeader is how far into a line its time is looked for.
const maxSyslogHeader = 128

// syslogTimes matches a time with the year first, or one such as "Jun  2 2025 10:00:00", in which the year may be
// missing. Its groups are the first form, and of the second the day, the year and the time of day.
var syslogTimes = regexp.MustCompile(
	`(\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:?\d\d| UTC)?)|` +
		`\b([A-Z][a-z]{2} +\d\d?) (?:(\d{4}) )?(\d\d:\d\d:\d\d(?:\.\d+)?(?: UTC| GMT)?)`)

// SyslogTime appends the time in the syslog header of a line, as text. Where a relay has added a header of its own,
// the first time that has a year is taken. A missing year is the latest that does not put the day after notAfter.
// With readZoneName, the name of a zone that Cisco's devices write after the time becomes its offset.
func SyslogTime(out, line []byte, notAfter time.Time, readZoneName bool) (_ []byte, assumedYear bool) {
	header := line[:min(len(line), maxSyslogHeader)]
	if end := bytes.IndexAny(header, "%|="); end >= 0 {
		header = header[:end]
	}
	if unusual := unusualTime(out, header); unusual != nil {
		return unusual, false
	}
	var day, clock []byte
	var offset string
	for len(header) > 0 {
		at := syslogTimes.FindSubmatchIndex(header)
		if at == nil {
			break
		}
		startsWithYear, hasYear := at[2] >= 0, at[2] >= 0 || at[6] >= 0
		zone := ""
		if readZoneName && !startsWithYear && isDigit(header[at[1]-1]) {
			zone = zoneAfter(header[at[1]:], hasYear)
		}
		if hasYear {
			return append(append(out, header[at[0]:at[1]]...), zone...), false
		}
		if day == nil {
			day, clock, offset = header[at[4]:at[5]], header[at[8]:at[9]], zone
		}
		header = header[at[1]:]
	}
	date, err := time.Parse("Jan _2", string(day))
	if err != nil {
		return out, false
	}
	// The zone is not known here, and clocks err, so two days are allowed for.
	limit := notAfter.UTC().Add(48 * time.Hour)
	year := limit.Year()
	if date.AddDate(year, 0, 0).After(limit) {
		year--
	}
	out = append(append(out, day...), ' ')
	out = append(strconv.AppendInt(out, int64(year), 10), ' ')
	return append(append(out, clock...), offset...), true
}

// unusualTimes matches Meraki's seconds since 1970, and Sophos UTM's 2025:06:02-10:00:00, at the start of a line.
var unusualTimes = regexp.MustCompile(`^(?:<\d+>)?(?:(?:1 )?(\d{10}\.\d+) |(\d{4}):(\d\d):(\d\d)-(\d\d:\d\d:\d\d) )`)

// unusualTime returns nil if the header begins with neither.
func unusualTime(out, header []byte) []byte {
	at := unusualTimes.FindSubmatchIndex(header)
	switch {
	case at == nil:
		return nil
	case at[2] >= 0:
		return append(out, header[at[2]:at[3]]...)
	}
	return unusualTimes.Expand(out, []byte("$2-$3-$4 $5"), header, at)
}

// zoneAfter gives the offset of a zone whose name follows a time. A name that several large zones have, such as CST, gives none.
// After a time without a year, the word is a host's name unless a colon ends it.
func zoneAfter(rest []byte, hasYear bool) string {
	const offsets = `WET=+0000 BST=+0100 CET=+0100 CEST=+0200 EET=+0200 SAST=+0200 EEST=+0300 MSK=+0300 HKT=+0800 SGT=+0800
		JST=+0900 KST=+0900 AEST=+1000 AEDT=+1100 NZST=+1200 NZDT=+1300
		EDT=-0400 EST=-0500 CDT=-0500 MDT=-0600 MST=-0700 PDT=-0700 PST=-0800`
	word, _, _ := bytes.Cut(bytes.TrimPrefix(rest, []byte(" ")), []byte(" "))
	word, hasColon := bytes.CutSuffix(word, []byte(":"))
	if !hasYear && !hasColon || len(word) > len("CEST") {
		return ""
	}
	for zone := range strings.FieldsSeq(offsets) {
		if name, offset, _ := strings.Cut(zone, "="); name == string(word) {
			return offset
		}
	}
	return ""
}

// SyslogHost returns the last word of a header, unless that is part of its time.
func SyslogHost(header []byte) []byte {
	header = bytes.TrimRight(header, " :-")
	word := header[bytes.LastIndexAny(header, " >")+1:]
	if bytes.IndexByte(word, ':') >= 0 {
		return nil
	}
	return word
}
