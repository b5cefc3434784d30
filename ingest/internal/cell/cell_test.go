package cell

import (
	"bytes"
	"encoding/csv"
	"errors"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

func TestTimes(t *testing.T) {
	for want, spellings := range map[string][]string{
		"2025-06-13T14:05:09Z": {
			"1749823509", "1749823509000", "1749823509000000", "1749823509000000000", "1749823509.0", "1.749823509e9",
			"1.749823509E+12",
			"2025-06-13T14:05:09Z", "2025-06-13 14:05:09", "2025/06/13.14:05:09", "2025-06-13T16:05:09+0200",
			"2025-06-13 09:05:09 -05:00",
			"2025-06-13 14:05:09 UTC", "2025-06-13 16:05:09 +0200 CEST", "20250613T140509Z", "20250613140509",
			"13/06/2025 02:05:09 PM",
			"6/13/25 2:05:09\u202fpm", "13.06.2025 14:05:09", "13/Jun/2025:14:05:09 +0000",
			"Fri, 13 Jun 2025 14:05:09 GMT",
			"Jun 13, 2025 @ 14:05:09.000", "13-Jun-25 14:05:09", "Fri Jun 13 14:05:09 2025",
			"Fri Jun 13 14:05:09 UTC 2025",
		},
		"2025-06-13T14:05:09.123456789Z": {
			"1749823509123456789", "1749823509.123456789", "1749823509123.456789", "2025-06-13T14:05:09,1234567891Z",
		},
		"2025-06-13T00:05:00Z": {"13/06/2025 12:05 AM", "2025-06-13 0:05"},
		"1970-01-01T00:00:00Z": {"0", "0000-00-00 00:00:00.000000", "0001-01-01T00:00:00Z"},
	} {
		for _, text := range spellings {
			nanos, err := new(Clock).Parse([]byte(text), UnknownOrder)
			if got := time.Unix(0, nanos).UTC().Format(time.RFC3339Nano); got != want || err != nil {
				t.Errorf("%s gives %s, %v; want %s", text, got, err, want)
			}
		}
	}
	for text, want := range map[string]error{
		"02/06/2025 12:00": ErrAmbiguous, "12:00:00": ErrNoDate, "Jun 13 14:05:09": ErrNoDate,
		"1.74982E+09":      ErrRounded,
		"2025-02-30 12:00": ErrNotTime, "2025-06-13 24:00": ErrNotTime, "-5": ErrNotTime, "": ErrNotTime,
		"2025-06-13 14:05:09 CST": ErrZoneName,
		"9999-01-01":              ErrRange, "9999999999999999999": ErrRange,
	} {
		if _, err := new(Clock).Parse([]byte(text), UnknownOrder); !errors.Is(err, want) {
			t.Errorf("%q gives %v, want %v", text, err, want)
		}
	}
}

func TestTheHourThatComesTwice(t *testing.T) {
	zone, err := time.LoadLocation("Europe/Prague")
	if err != nil {
		t.Skip(err)
	}
	clock := Clock{Zone: zone}
	from := time.Date(2025, 10, 25, 23, 0, 0, 0, time.UTC)
	for at := from; at.Before(from.Add(4 * time.Hour)); at = at.Add(7 * time.Minute) {
		if got, _ := clock.Parse([]byte(at.In(zone).Format(time.DateTime)), UnknownOrder); got != at.UnixNano() {
			t.Errorf("%v is read as %v", at, time.Unix(0, got).UTC())
		}
	}
}

func TestCounts(t *testing.T) {
	for _, text := range []string{"1200", "001200", "1200.0", "1200,00", "1,200", "1.200", "1 200", "1\u202f200",
		"1'200", "1,200.00", "1.2e3", "0x4b0", "1.2 K", "+1200"} {
		if got, ok := Count([]byte(text)); got != 1200 || !ok {
			t.Errorf("%q gives %d, %v", text, got, ok)
		}
	}
	for _, text := range []string{"", "-1", "NaN", "Inf", "1e30", "12 apples", "K"} {
		if got, ok := Count([]byte(text)); ok {
			t.Errorf("%q gives %d", text, got)
		}
	}
}

func TestProtocolNumbers(t *testing.T) {
	names := NewNames()
	for name, want := range map[string]uint8{"ICMP": 1, "gre": 47, "IPv6-ICMP": 58, "ospf": 89, "pim": 103,
		"vrrp": 112, "SCTP": 132, "udplite": 136, "nsh": 145} {
		if got, _ := names.Protocol([]byte(name)); got != want {
			t.Errorf("%s is %d, want %d", name, got, want)
		}
	}
}

// FuzzAddress checks against net/netip, which is stricter only about padding and wrapping.
func FuzzAddress(f *testing.F) {
	for _, seed := range []string{"10.0.0.1", "010.001.0.255", "::", "1::", "::ffff:1.2.3.4", "fe80::1%eth0",
		"1:2:3:4:5:6:7:8", "1::2::3", "[::1]:80", "CgAAAQ=="} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		Endpoint([]byte(text))
		got, ok := Address([]byte(text))
		want, err := netip.ParseAddr(text)
		lenient := strings.ContainsAny(text, "[%=") || strings.Contains(text, ".") && strings.Contains(text, "0")
		if err == nil && got != want.WithZone("").Unmap() || err != nil && ok && !lenient {
			t.Errorf("%q gives %v, %v; netip says %v, %v", text, got, ok, want, err)
		}
	})
}

// FuzzValue checks times against package time, and that no text breaks a parser.
func FuzzValue(f *testing.F) {
	for _, seed := range []string{"2025-06-13T14:05:09.5+02:00", "1749823509.25", "1.7e9", "Jun 13, 2025 2:05 PM",
		"1,200.5", "01:02:03.5"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		count, _ := Count([]byte(text))
		if want, err := strconv.ParseUint(text, 10, 63); err == nil && len(text) < 20 && count != want {
			t.Errorf("%q gives %d", text, count)
		}
		got, err := new(Clock).Parse([]byte(text), DayFirst)
		if got < 0 || Duration([]byte(text), time.Second) < 0 {
			t.Errorf("%q gives a negative time or duration", text)
		}
		want, notTime := time.Parse(time.RFC3339Nano, text)
		if notTime == nil && want.Format(time.RFC3339Nano) == text && want.Year() > 1970 && want.Year() < 2260 &&
			got != want.UnixNano() && !strings.Contains(text[19:], "24:") {
			t.Errorf("%q gives %d, %v; want %d", text, got, err, want.UnixNano())
		}
	})
}

// FuzzSplit checks against encoding/csv, on the lines that it accepts.
func FuzzSplit(f *testing.F) {
	f.Add([]byte(`a,"b,""c""",,12345678,-,x`))
	f.Add([]byte(`1748865600,10.0.0.1,10.0.0.2,,`))
	f.Fuzz(func(t *testing.T, line []byte) {
		Split(nil, line, ' ', 100)
		cells, closed := Split(nil, line, ',', len(line)+2)
		want, err := csv.NewReader(bytes.NewReader(line)).Read()
		if err != nil || bytes.ContainsAny(line, "\r\n") {
			return
		}
		same := func(got []byte, want string) bool {
			return strings.ReplaceAll(string(Trim(got)), `""`, `"`) == string(Trim([]byte(want)))
		}
		if !closed || !slices.EqualFunc(cells, want, same) {
			t.Errorf("%q gives %q, want %q", line, cells, want)
		}
	})
}
