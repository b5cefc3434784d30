package figure

import (
	"math"
	"strconv"
	"testing"

	"pgregory.net/rapid"
)

func TestRoundAgreesWithPrinting(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		// Five digits make one figure in ten a tie.
		x := float64(rapid.IntRange(-99999, 99999).Draw(t, "digits")) * math.Pow10(-rapid.IntRange(2, 30).Draw(t, "places"))
		want, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'e', 3, 64), 64)
		if got := Round(x); got != want {
			t.Fatalf("%v became %v, want %v", x, got, want)
		}
	})
}
