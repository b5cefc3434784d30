package figure

import (
	"fmt"
	"math"
	"testing"
	"time"
)

func TestFigures(t *testing.T) {
	got := fmt.Sprint(Round(0.123456), Round(12345.6), Round(math.NaN()), Round(math.Inf(1)), []string{
		Count(999), Count(-1234567), Plural(1, "host"), Plural(1000, "host"),
		Duration(6 * time.Hour), Duration(90 * time.Minute), Duration(70 * time.Second), Duration(time.Hour + 10*time.Second),
	})
	if want := "0.1235 12346 0 1e+300 [999 -1,234,567 1 host 1,000 hosts 6h 1h30m 1m10s 1h10s]"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}
