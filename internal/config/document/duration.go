package document

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/flowprism/flowprism/internal/display/figure"
)

const durationHint = "a length of time with its unit, such as 30s, 5m, 24h or 7d"

// Duration is a length of time as a flag or a key gives it: in Go's notation, or in whole days.
type Duration time.Duration

// Set reads text into d.
func (d *Duration) Set(text string) error {
	parsed, err := time.ParseDuration(text)
	if count, inDays := strings.CutSuffix(text, "d"); inDays {
		var days uint64
		days, err = strconv.ParseUint(count, 10, 16)
		parsed = time.Duration(days) * 24 * time.Hour
	}
	if err != nil {
		return errors.New("must be " + durationHint)
	}
	*d = Duration(parsed)
	return nil
}

// String gives text that Set reads back as the same length.
func (d *Duration) String() string {
	if length := time.Duration(*d); length%time.Second != 0 {
		return length.String()
	}
	return figure.Duration(time.Duration(*d))
}

// Type names the value in a command's help.
func (*Duration) Type() string { return "duration" }
