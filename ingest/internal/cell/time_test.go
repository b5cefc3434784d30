package cell

import (
	"testing"
	"time"
)

func FuzzTheShortWayAgreesWithTheLongOne(f *testing.F) {
	for _, rest := range []string{
		"", "Z", ".5", ".123456789123Z", ",5", "+0000", ".25+02:00", " -0700", " UTC", " PM", " CEST", "+25", "x",
	} {
		f.Add("2025-06-02T10:00:07" + rest)
		f.Add("2025/02/30 24:00:60" + rest)
	}
	zone := time.FixedZone("", 3600)
	f.Fuzz(func(t *testing.T, text string) {
		year, n := digits([]byte(text))
		short, taken := (&Clock{Zone: zone}).parseUsualDate([]byte(text), int(year))
		long, err := (&Clock{Zone: zone}).parseDate([]byte(text), UnknownOrder)
		if n == 4 && taken && (err != nil || short != long) {
			t.Errorf("%q gives %d, and the long way %d, %v", text, short, long, err)
		}
	})
}
