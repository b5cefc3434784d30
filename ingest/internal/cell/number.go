// Package cell parses the values that flow records hold as text. Common spellings cost no allocation.
package cell

import (
	"bytes"
	"encoding/binary"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// IsNull reports whether b is one of the ways to write "no value".
func IsNull(b []byte) bool {
	for _, null := range [...]string{"", "-", "null", "(empty)", "nan", "n/a", "na", "none", "#n/a", `\N`} {
		if len(b) == len(null) && strings.EqualFold(string(b), null) {
			return true
		}
	}
	return false
}

// Truth parses a yes or a no.
func Truth(b []byte) (answer, ok bool) {
	for i, word := range [...]string{"false", "true", "0", "1", "no", "yes", "f", "t", "n", "y"} {
		if len(b) == len(word) && strings.EqualFold(string(b), word) {
			return i%2 == 1, true
		}
	}
	return false, false
}

// digits reads the leading decimal digits of b, 19 at most so that they cannot overflow.
func digits(b []byte) (value uint64, length int) {
	for length < 16 && length+8 <= len(b) {
		word := binary.LittleEndian.Uint64(b[length:]) ^ 0x3030303030303030
		if (word|(word+0x0606060606060606))&0xf0f0f0f0f0f0f0f0 != 0 {
			break
		}
		// Eight digits at once: join neighbours into pairs, then fours, then one number.
		word = (word*10 + word>>8) & 0x00ff00ff00ff00ff
		word = (word*100 + word>>16) & 0x0000ffff0000ffff
		value, length = value*1e8+(word*1e4+word>>32)&0xffffffff, length+8
	}
	for ; length < min(len(b), 19) && b[length]-'0' <= 9; length++ {
		value = value*10 + uint64(b[length]-'0')
	}
	return value, length
}

// fraction reads the leading digits of b as billionths.
func fraction(b []byte) (billionths int64, length int) {
	for length < len(b) && b[length]-'0' <= 9 {
		if length < 9 {
			billionths = billionths*10 + int64(b[length]-'0')
		}
		length++
	}
	for i := length; i < 9; i++ {
		billionths *= 10
	}
	return billionths, length
}

// Count parses a whole number such as 1200, 1200.0, 1,200, 1.2e3, 0x4b0 or "1.2 K".
func Count(b []byte) (uint64, bool) {
	if value, n := digits(b); n == len(b) {
		return value, n > 0
	}
	return unusualCount(b)
}

func unusualCount(b []byte) (uint64, bool) {
	if len(b) > 32 {
		return 0, false
	}
	if len(b) > 2 && b[0] == '0' && b[1]|0x20 == 'x' {
		value, err := strconv.ParseUint(string(b[2:]), 16, 64)
		return value, err == nil
	}
	if value, ok := grouped(b); ok {
		return value, true
	}
	scale := 1.0
	if power := strings.IndexByte("KMGT", b[len(b)-1]); power >= 0 {
		scale, b = math.Pow10(3*(power+1)), bytes.TrimSpace(b[:len(b)-1])
	}
	value, ok := decimal(b)
	value *= scale
	if !ok || value < 0 || value > math.MaxUint64 {
		return 0, false
	}
	if value == math.MaxUint64 {
		return math.MaxUint64, true
	}
	return uint64(math.Round(value)), true
}

// grouped parses a number with a separator between its thousands.
func grouped(b []byte) (uint64, bool) {
	value, n := digits(b)
	if n == 0 || n > 3 || value == 0 || len(b) > 23 || string(b[n:]) == ".000" {
		return 0, false
	}
	b = b[n:]
	separator, width := utf8.DecodeRune(b)
	if !strings.ContainsRune(",.' \u00a0\u202f’", separator) {
		return 0, false
	}
	groups := 0
	for mark := b[:width]; bytes.HasPrefix(b, mark); groups++ {
		group, n := digits(b[width:])
		if n != 3 {
			return 0, false
		}
		value, b = value*1000+group, b[width+3:]
	}
	// Decimals may follow, after the other mark.
	if len(b) > 1 && (b[0] == '.' || b[0] == ',') {
		_, n := fraction(b[1:])
		b = b[1+n:]
	}
	return value, groups <= 5 && len(b) == 0
}

// decimal parses a finite number with a decimal point or comma.
func decimal(b []byte) (float64, bool) {
	var text [32]byte
	if len(b) == 0 || len(b) > len(text) || b[len(b)-1]-'0' > 9 {
		return 0, false
	}
	n := copy(text[:], b)
	if comma := bytes.IndexByte(b, ','); comma >= 0 {
		text[comma] = '.'
	}
	value, err := strconv.ParseFloat(string(text[:n]), 64)
	return value, err == nil
}

// Duration parses a number of units, or hours:minutes:seconds. It gives zero for anything else.
func Duration(b []byte, unit time.Duration) time.Duration {
	const longest = 10 * 365 * 24 * time.Hour
	whole, n := digits(b)
	for unit == time.Second && n > 0 && n < 6 && n < len(b) && b[n] == ':' && whole < 1e6 {
		b = b[n+1:]
		var next uint64
		next, n = digits(b)
		whole = whole*60 + next
	}
	value := float64(whole)
	if n < len(b) {
		billionths, length := fraction(b[n+1:])
		if (b[n] == '.' || b[n] == ',') && n+1+length == len(b) {
			value += float64(billionths) / 1e9
		} else {
			value, _ = decimal(b)
		}
	}
	value *= float64(unit)
	if value < 0 || value > float64(longest) {
		return 0
	}
	return time.Duration(value + 0.5)
}
