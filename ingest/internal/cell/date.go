package cell

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
	"time"
)

// dateText is what remains to be read of a date. Exporters and spreadsheets write too many
// layouts to try each in turn with time.Parse, which is also several times slower.
type dateText []byte

func (t *dateText) number(maxDigits int) (value, length int) {
	b := *t
	for length < maxDigits && length < len(b) && b[length]-'0' <= 9 {
		value = value*10 + int(b[length]-'0')
		length++
	}
	*t = b[length:]
	return value, length
}

// accept takes the next byte if it is one of those given.
func (t *dateText) accept(set string) bool {
	if b := *t; len(b) > 0 {
		for i := range len(set) {
			if set[i] == b[0] {
				*t = b[1:]
				return true
			}
		}
	}
	return false
}

func (t *dateText) skip(set string) {
	for more := true; more; {
		more = t.accept(set)
	}
}

// word takes the given word, in any case.
func (t *dateText) word(word string) bool {
	found := len(*t) >= len(word) && strings.EqualFold(string((*t)[:len(word)]), word)
	if found {
		*t = (*t)[len(word):]
	}
	return found
}

// name takes an English name, whole or cut to three letters.
func (t *dateText) name(name string) bool { return t.word(name) || t.word(name[:3]) }

func (t *dateText) monthName() int {
	if len(*t) == 0 || (*t)[0] <= '9' {
		return 0
	}
	for month := time.January; month <= time.December; month++ {
		if t.name(month.String()) {
			return int(month)
		}
	}
	return 0
}

func (c *Clock) parseDate(b []byte, usual Order) (int64, error) {
	text := dateText(b)
	if reordered := yearLast(b); reordered != nil {
		text = reordered
	}
	var m civil
	if err := c.readDay(&text, &m, usual); err != nil {
		return 0, err
	}
	text.skip("T t.,_:-@")
	nanos, ok := text.timeOfDay(&m)
	offset, zoneOK := text.zone(&m)
	if ok && !zoneOK && !m.zoned && isZoneName(text) {
		return c.inNamedZone(m, nanos, text)
	}
	switch {
	case !ok || !zoneOK:
		return 0, ErrNotTime
	case m.year <= 1: // pmacct, nfdump and Go write an unset time so
		return 0, nil
	}
	unix, err := c.start(m)
	if err != nil {
		return 0, err
	}
	unix -= offset
	if unix < -24*3600 || unix > lastSecond {
		return 0, ErrRange
	}
	return max(unix*1e9+nanos, 0), nil
}

// yearLast turns the output of date(1), "Fri Jun 13 14:05:09 UTC 2025", into an order that can be read.
// It returns nil for any other.
func yearLast(b []byte) []byte {
	year := len(b) - len(" 2025")
	if year < len("Jun 1 14:05") || b[0] <= '9' || b[year] != ' ' {
		return nil
	}
	colon := bytes.IndexByte(b[:year], ':')
	if _, n := digits(b[year+1:]); n != 4 || colon < 0 {
		return nil
	}
	clock := max(bytes.LastIndexByte(b[:colon], ' '), 0)
	return slices.Concat(b[:clock], b[year:], b[clock:year])
}

func isZoneName(b []byte) bool {
	return len(b) >= 3 && len(b) <= 5 && !bytes.ContainsFunc(b, func(r rune) bool { return r < 'A' || r > 'Z' })
}

// inNamedZone accepts a name such as CEST only if the clock's zone has that name then.
func (c *Clock) inNamedZone(m civil, nanos int64, name []byte) (int64, error) {
	unix, err := c.start(m)
	if err != nil || unix < 0 || unix > lastSecond {
		return 0, cmp.Or[error](err, ErrRange)
	}
	if own, _ := time.Unix(unix, 0).In(cmp.Or(c.Zone, time.UTC)).Zone(); own != string(name) {
		return 0, ErrZoneName
	}
	return unix*1e9 + nanos, nil
}

func (c *Clock) readDay(t *dateText, m *civil, usual Order) error {
	first, n := t.number(4)
	if n == 4 {
		t.accept("-/.")
		m.month = t.monthName()
		if m.month == 0 {
			m.month, _ = t.number(2)
		}
		t.accept("-/.")
		m.day, n = t.number(2)
		if n == 0 {
			return ErrNotTime
		}
		m.year = first
		return nil
	}
	if n == 0 {
		for day := time.Sunday; day <= time.Saturday; day++ {
			t.name(day.String())
		}
		t.skip(", ")
		first, n = t.number(2)
	}
	if n > 0 && t.accept(":") {
		return ErrNoDate
	}
	dotted := bytes.HasPrefix(*t, []byte("."))
	t.skip("-/. ")
	m.month = t.monthName()
	if m.month != 0 {
		m.day = first
		if n == 0 {
			t.skip("-/. ")
			m.day, _ = t.number(2)
		}
		return t.year(m)
	}
	second, length := t.number(2)
	if n == 0 || length == 0 {
		return ErrNotTime
	}
	if err := t.year(m); err != nil {
		return err
	}
	if dotted {
		usual = DayFirst
	}
	return c.placeDay(m, first, second, usual)
}

func (t *dateText) year(m *civil) error {
	t.skip("-/., ")
	year, n := t.number(4)
	switch {
	case n == 2 && t.accept(":"):
		return ErrNoDate
	case n == 2 && year < 70:
		year += 2000
	case n == 2:
		year += 1900
	case n != 4:
		return ErrNotTime
	}
	m.year = year
	return nil
}

func (c *Clock) placeDay(m *civil, first, second int, usual Order) error {
	order := c.Order
	switch {
	case order != UnknownOrder:
	case min(first, second) > 12 || max(first, second) > 31:
		return ErrNotTime
	case first > 12:
		order, c.Order = DayFirst, DayFirst
	case second > 12:
		order, c.Order = MonthFirst, MonthFirst
	case usual == UnknownOrder && c.LookAhead != nil && first != second:
		c.Order, c.LookAhead = c.LookAhead(), nil
		return c.placeDay(m, first, second, usual)
	case usual == UnknownOrder && first != second:
		return ErrAmbiguous
	default:
		order = usual
	}
	m.day, m.month = first, second
	if order == MonthFirst {
		m.day, m.month = second, first
	}
	return nil
}

// timeOfDay fills in the hour and minute, and returns the time into that minute. A date alone means midnight.
func (t *dateText) timeOfDay(m *civil) (nanos int64, ok bool) {
	if len(*t) == 0 {
		return 0, true
	}
	var n, second int
	m.hour, _ = t.number(2)
	t.accept(":.")
	m.minute, n = t.number(2)
	if n != 2 {
		return 0, false
	}
	t.accept(":.")
	second, _ = t.number(2)
	if t.accept(".,") {
		nanos, n = fraction(*t)
		*t = (*t)[n:]
	}
	if len(*t) > 1 && (*t)[0] != '+' {
		*t = bytes.TrimLeft(*t, " \u00a0\u202f")
		if afternoon := t.word("PM"); afternoon {
			m.hour = m.hour%12 + 12
		} else if t.word("AM") {
			m.hour %= 12
		}
	}
	return int64(second)*1e9 + nanos, second <= 60
}

// zone reads what follows the time, and returns seconds east of UTC.
func (t *dateText) zone(m *civil) (offset int64, ok bool) {
	t.skip(" ")
	if len(*t) == 0 {
		return 0, true
	}
	m.zoned = t.accept("Zz") || t.word("UTC") || t.word("GMT")
	west := bytes.HasPrefix(*t, []byte("-"))
	if !t.accept("+-") {
		return 0, len(*t) == 0
	}
	hours, n := t.number(2)
	t.accept(":")
	minutes, _ := t.number(2)
	m.zoned, offset = true, int64(hours*3600+minutes*60)
	if west {
		offset = -offset
	}
	// The zone's name may follow its offset.
	return offset, n > 0 && hours < 24 && minutes < 60 && (len(*t) == 0 || t.accept(" ["))
}
