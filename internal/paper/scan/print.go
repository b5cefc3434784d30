package scan

import (
	"bufio"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/flowprism/flowprism/internal/display/figure"
)

const membersShown = 16

// PrintGroups writes a paragraph on each group, for people.
func PrintGroups(w io.Writer, groups []Group) error {
	out := bufio.NewWriter(w)
	for _, g := range groups {
		kind := "a star or loose set"
		if g.Dense {
			kind = "a dense group"
		}
		fmt.Fprintf(out, "\n%2d  %s of %s: %s (%.3g%% of its pairs), external degree %.1f\n",
			g.Rank, kind, figure.Count(g.Size), figure.Plural(g.InternalEdges, "edge"), 100*g.Density, g.ExternalDegree)
		if side := "below"; g.Eigenvector > 0 {
			if g.BelowTrend < 0 {
				side = "above"
			}
			fmt.Fprintf(out, "    L1 norm %.1f, %.0f%% %s the trend at eigenvector %d (λ = %.2f)\n",
				g.L1, 100*max(g.BelowTrend, -g.BelowTrend), side, g.Eigenvector, g.Eigenvalue)
		}
		if g.Samples > 0 {
			fmt.Fprintf(out, "    as dense: %s of %s; also as isolated: %s\n",
				figure.Count(g.AsDense), figure.Plural(g.Samples, "random walk"), figure.Count(g.AsIsolated))
		}
		fmt.Fprint(out, "   ")
		for _, id := range g.Vertices[:min(g.Size, membersShown)] {
			fmt.Fprint(out, " ", printable(id))
		}
		if g.Size > membersShown {
			fmt.Fprintf(out, " and %s more (--json lists all)", figure.Count(g.Size-membersShown))
		}
		fmt.Fprintln(out)
	}
	return out.Flush()
}

// printable quotes an id that holds a space, or anything that a terminal might obey.
func printable(id string) string {
	if strings.ContainsFunc(id, func(r rune) bool { return r == ' ' || !strconv.IsPrint(r) }) {
		return strconv.Quote(id)
	}
	return id
}

// PrintSpectrum writes a table of the eigenpairs, for people.
func PrintSpectrum(w io.Writer, pairs []Eigenpair) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "INDEX\tEIGENVALUE\tL1\tTREND\t")
	for _, p := range pairs {
		trend := "-"
		if p.Trend > 0 {
			trend = fmt.Sprintf("%.2f", p.Trend)
		}
		fmt.Fprintf(table, "%d\t%.4f\t%.2f\t%s\t\n", p.Index, p.Eigenvalue, p.L1, trend)
	}
	return table.Flush()
}
