package drill

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/internal/display/chart"
	"github.com/flowprism/flowprism/internal/display/figure"
)

// WriteTable writes the result for people.
func (r Result) WriteTable(w io.Writer) error {
	const barLength = 10
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "SHAPE\tSIZE\tFOUND\t\tHOSTS NAMED (F1)\tDELAY")
	for _, row := range r.Rows {
		filled := int(math.Round(barLength * row.Share))
		found := fmt.Sprintf("%s%s\t%d of %d", strings.Repeat("█", filled), strings.Repeat("·", barLength-filled), row.Found, row.Trials)
		switch {
		case row.Trials == 0:
			fmt.Fprintf(table, "%s\t%v\tnot tried\t\t\t(needs more traffic or hosts)\n", row.Shape, row.Attack)
		case row.Found == 0:
			fmt.Fprintf(table, "%s\t%v\t%s\t-\t-\n", row.Shape, row.Attack, found)
		default:
			fmt.Fprintf(table, "%s\t%v\t%s\t%.2f\t%s\n", row.Shape, row.Attack, found, row.F1, figure.Duration(time.Duration(row.DelaySeconds)*time.Second))
		}
	}
	fmt.Fprintf(table, "\nSmallest that was found in %.0f%% of trials:\n", 100*Reliable)
	for _, shape := range r.Shapes() {
		size := "none of those tried"
		if smallest := r.SmallestReliable(shape); smallest != nil {
			size = smallest.String()
		}
		fmt.Fprintf(table, "  %s\t%s\n", shape, size)
	}
	fmt.Fprintf(table, "\nUntouched, the traffic raised %s in %.1f hours after warm-up, or %.2f a day. Some may be real; replay shows them.\n",
		figure.Plural(r.Untouched.Incidents, "incident"), r.Untouched.Hours, r.Untouched.PerDay)
	return table.Flush()
}

// WriteJSON writes a line of kind "attack" for each row, and a last one of kind "summary".
func (r Result) WriteJSON(w io.Writer) (err error) {
	lines := json.NewEncoder(w)
	for _, row := range r.Rows {
		err = errors.Join(err, lines.Encode(struct {
			Kind string `json:"kind"`
			Row
		}{"attack", row}))
	}
	smallest := map[detector.Shape]*Attack{}
	for _, shape := range r.Shapes() {
		smallest[shape] = r.SmallestReliable(shape)
	}
	return errors.Join(err, lines.Encode(struct {
		Kind      string                     `json:"kind"`
		Smallest  map[detector.Shape]*Attack `json:"smallest_reliably_found"`
		Untouched Untouched                  `json:"untouched"`
	}{"summary", smallest, r.Untouched}))
}

// Panels draws the share found against size: dense groups in one panel, fans and floods in another, and sparse attacks in a third.
func (r Result) Panels() [][]chart.Panel {
	groups := chart.Panel{Title: "Groups", X: "hosts", Y: "found (%)", Top: 100}
	hubs := chart.Panel{Title: "Fans and floods", X: "log10 of a fan's peers, or of a flood's flows", Y: "found (%)", Top: 100}
	thin := chart.Panel{Title: "Sparse attacks", X: "log10 of hosts, hops, ports or megabytes", Y: "found (%)", Top: 100}
	anySparse := false
	for _, row := range r.Rows {
		switch {
		case row.Trials == 0:
		case row.pattern().pace == sparse:
			anySparse = true
			thin.Add(string(row.Shape), chart.Line, math.Log10(float64(row.Size)), 100*row.Share)
		case row.Shape.HasHub():
			hubs.Add(string(row.Shape), chart.Line, math.Log10(float64(row.Size)), 100*row.Share)
		default:
			groups.Add(string(row.Shape), chart.Line, float64(row.Size), 100*row.Share)
		}
	}
	if anySparse {
		return [][]chart.Panel{{groups, hubs, thin}}
	}
	return [][]chart.Panel{{groups, hubs}}
}
