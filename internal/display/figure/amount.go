package figure

import (
	"fmt"
	"time"
)

// Bytes writes an amount of traffic in decimal units, such as 2.1 GB.
func Bytes(n float64) string {
	if n < 1000 {
		return Plural(int64(n), "byte")
	}
	units := []string{"kB", "MB", "GB", "TB", "PB"}
	for n /= 1000; n >= 999.5 && len(units) > 1; n /= 1000 {
		units = units[1:]
	}
	if n < 9.95 {
		return fmt.Sprintf("%.1f %s", n, units[0])
	}
	return fmt.Sprintf("%.0f %s", n, units[0])
}

// Span writes a time in words and in one unit, such as 4 minutes.
func Span(d time.Duration) string {
	switch {
	case d < 90*time.Second:
		return Plural(int64(d.Round(time.Second)/time.Second), "second")
	case d < 2*time.Hour:
		return Plural(int64(d.Round(time.Minute)/time.Minute), "minute")
	default:
		return Plural(int64(d.Round(time.Hour)/time.Hour), "hour")
	}
}
