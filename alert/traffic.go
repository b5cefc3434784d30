package alert

import (
	"slices"
	"time"

	"github.com/flowprism/flowprism/detector"
)

// Total is all that the links of a chapter had carried by some time.
type Total struct {
	Time  time.Time `json:"time"`
	Flows uint64    `json:"flows"`
	// Sent counts the bytes from the hosts that opened the links.
	Sent uint64 `json:"sent"`
}

const maxTotals = 240

// addTotal follows a callback or an upload, whose few links tell most by how their traffic runs over time.
func (c *chapter) addTotal(r *report) {
	if r.rule.name != detector.Callback && r.rule.name != detector.Upload {
		return
	}
	total := Total{Time: r.ended}
	for _, l := range r.links {
		total.Flows += uint64(l.Link.Flows)
		total.Sent += l.Link.Bytes - l.Link.ReplyBytes
	}
	// Readers may hold the old totals, so they are never changed in place.
	totals := slices.DeleteFunc(slices.Clone(c.Totals), func(t Total) bool { return !t.Time.Before(total.Time) })
	if len(totals) >= maxTotals {
		for at := range maxTotals / 2 {
			totals[at] = totals[2*at]
		}
		totals = totals[:maxTotals/2]
	}
	totals = append(totals, total)
	c.Totals = totals
}
