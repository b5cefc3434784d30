package pairs

import (
	"bytes"
	"regexp"
	"strconv"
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
func SyslogTime(out, line []byte, notAfter time.Time) (_ []byte, assumedYear bool) {
	header := line[:min(len(line), maxSyslogHeader)]
	if end := bytes.IndexAny(header, "%|="); end >= 0 {
		header = header[:end]
	}
	var day, clock []byte
	for len(header) > 0 {
		at := syslogTimes.FindSubmatchIndex(header)
		if at == nil {
			break
		}
		if at[2] >= 0 || at[6] >= 0 {
			return append(out, header[at[0]:at[1]]...), false
		}
		if day == nil {
			day, clock = header[at[4]:at[5]], header[at[8]:at[9]]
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
	return append(out, clock...), true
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
