package simulate

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/flowprism/flowprism/internal/display/chart"
)

// Curves draws error rate and precision against degree, with a row of panels for each signal and placement.
func Curves(results []Result) (rows [][]chart.Panel) {
	results = slices.Clone(results)
	slices.SortStableFunc(results, func(a, b Result) int { return cmp.Compare(a.Degree, b.Degree) })
	for _, r := range results {
		title := fmt.Sprintf("%s, %s, %s placement, %d trials", r.Background, r.Signal, r.Placement, r.Trials)
		at := slices.IndexFunc(rows, func(row []chart.Panel) bool { return row[0].Title == title })
		if at < 0 {
			at = len(rows)
			rows = append(rows, []chart.Panel{
				{Title: title, X: "mean degree of the signal", Y: "equal error rate", Top: 0.7},
				{Title: title, X: "mean degree of the signal", Y: "precision at 35% recall", Top: 1},
			})
		}
		for i, y := range []float64{r.EER, r.Precision} {
			rows[at][i].Add(string(r.Detector), chart.Line, r.Degree, y)
		}
	}
	return rows
}
