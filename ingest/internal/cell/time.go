package cell

import (
	"bytes"
	"math"
	"strconv"
	"time"
)

// TimeError says why a time could not be read.
type TimeError string

func (e TimeError) Error() string { return string(e) }

// The causes, each with its remedy.
const (
	ErrNotTime   TimeError = "is not a time; write RFC 3339 or an epoch"
	ErrAmbiguous TimeError = "can be read day first or month first; say which with --date-order dmy or --date-order mdy"
	ErrNoDate    TimeError = "has no year; export full dates or epochs (for Argus, ra -u)"
	ErrRounded   TimeError = "was rounded by a spreadsheet; format the column as a whole number and save it again"
	ErrZoneName  TimeError = "names its zone, and such names are not unique; " +
		"write an offset, or give the zone with --timezone"
	ErrRange TimeError = "is not between the years 1970 and 2261"
)

// Order is the place of the day in a date that does not start with its year.
type Order uint8

// The orders.
const (
	UnknownOrder Order = iota
	DayFirst
	MonthFirst
)

// Clock parses the times of one source, in nanoseconds since 1970. An unset time gives zero.
type Clock struct {
	// Zone applies to times that have none.
	Zone *time.Location
	// Order is learnt from the first date that can be read in one way only, unless it is set.
	Order Order
	// LookAhead, if set, is asked once for the order when a date leaves it open.
	LookAhead func() Order

	minute civil // the last minute that was converted
	unix   int64 // and its start
}

const lastSecond = math.MaxInt64/1_000_000_000 - 366*24*3600

// Parse reads an epoch in any unit, or a date and time. usual is the order of the source's format, if it has one.
func (c *Clock) Parse(b []byte, usual Order) (int64, error) {
	whole, n := digits(b)
	if n == len("2025") {
		if t, ok := c.parseUsualDate(b, int(whole)); ok {
			return t, nil
		}
	}
	if n == len(b) && n > 0 {
		isCompactDate := n == len("20250602100000") && whole/1e10 >= 2000 && whole/1e10 < 2100
		if isCompactDate {
			if t, err := c.parseDate(b, usual); err == nil {
				return t, nil
			}
		}
		return Epoch(whole, 0)
	}
	if n > 0 && (b[n] == '.' || b[n] == ',') {
		if billionths, length := fraction(b[n+1:]); n+1+length == len(b) {
			return Epoch(whole, billionths)
		}
	}
	if n == 1 && bytes.ContainsAny(b, "eE") && !bytes.ContainsAny(b, " :") {
		return scientific(b)
	}
	return c.parseDate(b, usual)
}

// parseUsualDate is a short way through the layout of most logs, RFC 3339 with a T or a space.
// It leaves anything else, and every error, to parseDate.
func (c *Clock) parseUsualDate(b []byte, year int) (int64, bool) {
	const layout = "2025-06-02T10:00:00"
	if len(b) < len(layout) || year < 1971 || year > 2200 {
		return 0, false
	}
	hasDay := (b[4] == '-' || b[4] == '/') && b[7] == b[4]
	hasClock := (b[10] == 'T' || b[10] == ' ') && b[13] == ':' && b[16] == ':'
	m := civil{year: year, month: pair(b[5:]), day: pair(b[8:]), hour: pair(b[11:]), minute: pair(b[14:])}
	second := pair(b[17:])
	if !hasDay || !hasClock || max(m.month, m.day, m.hour, m.minute, second) > 59 {
		return 0, false
	}
	nanos, rest := int64(second)*1e9, dateText(b[len(layout):])
	if rest.accept(".") {
		billionths, length := fraction(rest)
		nanos, rest = nanos+billionths, rest[length:]
	}
	var offset int64
	switch string(rest) {
	case "":
	case "Z", "+0000", "+00:00":
		m.zoned = true
	default:
		var ok bool
		offset, ok = rest.zone(&m)
		if !ok {
			return 0, false
		}
	}
	unix, err := c.start(m)
	return (unix-offset)*1e9 + nanos, err == nil
}

// pair reads two digits, or gives 100.
func pair(b []byte) int {
	tens, ones := b[0]-'0', b[1]-'0'
	if tens > 9 || ones > 9 {
		return 100
	}
	return int(tens*10 + ones)
}

// Epoch tells seconds, milliseconds, microseconds and nanoseconds apart by their size.
func Epoch(whole uint64, billionths int64) (int64, error) {
	switch {
	case whole < 1e11 && whole <= lastSecond:
		return int64(whole)*1e9 + billionths, nil
	case whole >= 1e11 && whole <= lastSecond*1e3:
		return int64(whole)*1e6 + billionths/1e3, nil
	case whole >= 1e14 && whole <= lastSecond*1e6:
		return int64(whole)*1e3 + billionths/1e6, nil
	case whole >= 1e17 && whole <= lastSecond*1e9:
		return int64(whole), nil
	}
	return 0, ErrRange
}

// scientific moves the point of 1.7357328e9 itself, since a float64 cannot hold nanoseconds.
func scientific(b []byte) (int64, error) {
	e := bytes.IndexAny(b, "eE")
	exponent, err := strconv.Atoi(string(b[e+1:]))
	lacksPoint := e > 1 && b[1] != '.' && b[1] != ','
	if err != nil || exponent < 0 || exponent > 18 || lacksPoint {
		return 0, ErrNotTime
	}
	decimals := b[min(2, e):e]
	if _, n := fraction(decimals); n != len(decimals) {
		return 0, ErrNotTime
	}
	if len(decimals) <= 5 && bytes.HasPrefix(b[e:], []byte("E+")) {
		return 0, ErrRounded
	}
	whole := uint64(b[0] - '0')
	for range exponent {
		whole *= 10
		if len(decimals) > 0 {
			whole, decimals = whole+uint64(decimals[0]-'0'), decimals[1:]
		}
	}
	billionths, _ := fraction(decimals)
	return Epoch(whole, billionths)
}

// civil is a minute as a calendar and a clock show it.
type civil struct {
	year, month, day, hour, minute int
	zoned                          bool // the text has an offset, which is applied later
}

// start gives the epoch of the minute. Rows come in runs of one minute, so the last answer is kept.
func (c *Clock) start(m civil) (int64, error) {
	if m == c.minute && m.year != 0 {
		return c.unix, nil
	}
	if m.month < 1 || m.month > 12 || m.hour > 23 || m.minute > 59 ||
		time.Date(m.year, time.Month(m.month), m.day, 0, 0, 0, 0, time.UTC).Day() != m.day {
		return 0, ErrNotTime
	}
	zone := c.Zone
	if m.zoned || zone == nil {
		zone = time.UTC
	}
	t := time.Date(m.year, time.Month(m.month), m.day, m.hour, m.minute, 0, 0, zone)
	unix := t.Unix()
	if zone != time.UTC {
		// When summer time ends an hour comes twice. The one nearer to the previous record is meant.
		for _, shift := range [...]time.Duration{-time.Hour, time.Hour} {
			twin := t.Add(shift)
			looksTheSame := twin.Hour() == t.Hour() && twin.Minute() == t.Minute()
			if looksTheSame && distance(twin.Unix(), c.unix) < distance(unix, c.unix) {
				unix = twin.Unix()
			}
		}
	}
	c.minute, c.unix = m, unix
	return unix, nil
}

func distance(a, b int64) int64 { return max(a-b, b-a) }
