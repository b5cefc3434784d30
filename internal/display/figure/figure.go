// Package figure prepares numbers for people to read.
package figure

import (
	"math"
	"strconv"
	"strings"
	"time"
)

// Round keeps four significant digits, and all of a whole part, so that noise in the last bits never shows.
// The result is finite, as JSON requires.
func Round(x float64) float64 {
	switch {
	case math.IsNaN(x), math.Abs(x) < 1e-300:
		return 0
	case math.Abs(x) >= 1000:
		return math.Round(max(min(x, 1e300), -1e300))
	}
	// Arithmetic gives the same as printing does, and far sooner, unless the figure is tiny or lies at a tie.
	for scale := 10.0; scale <= 1e22; scale *= 10 {
		digits := math.Abs(x) * scale
		if digits < 1000 {
			continue
		}
		if nearest := math.RoundToEven(digits); math.Abs(nearest-digits) < 0.499 {
			return math.Copysign(nearest/scale, x)
		}
		break
	}
	var text [16]byte
	rounded, _ := strconv.ParseFloat(string(strconv.AppendFloat(text[:0], x, 'e', 3, 64)), 64)
	return rounded
}

// Count writes n with commas between thousands.
func Count[N int | int64 | uint64](n N) string {
	text := strconv.FormatInt(int64(n), 10)
	for at := len(text) - 3; at > 0 && text[at-1] != '-'; at -= 3 {
		text = text[:at] + "," + text[at:]
	}
	return text
}

// Plural writes a count and its noun, which must take a plain s.
func Plural[N int | int64 | uint64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return Count(n) + " " + noun
}

// Duration writes d to the second, without the units that are zero at its end: 6h, not 6h0m0s.
func Duration(d time.Duration) string {
	text := strings.Replace(d.Round(time.Second).String(), "m0s", "m", 1)
	return strings.Replace(text, "h0m", "h", 1)
}
