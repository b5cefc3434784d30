package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/flowprism/flowprism/internal/display/chart"
	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/internal/paper/simulate"
)

type simulateOptions struct {
	design             simulate.Design
	json               bool
	plotFile, nullFile string
}

func simulateCommand() *cobra.Command {
	o := simulateOptions{design: simulate.Default()}
	cmd := &cobra.Command{
		Use:   "simulate --background er|cl|rmat",
		Short: "Run the paper's Monte Carlo study of the detectors",
		Long: "simulate draws random graphs with and without a planted subgraph, and gives each detector's equal error rate\n" +
			"and its precision at 35% recall. --signal, --placement and --degree take lists, and every combination is run.",
		Example: "  flowprism simulate --background rmat --signal cluster --degree 11\n" +
			"  flowprism simulate --background cl --placement uniform,low --plot curves.png\n" +
			"  flowprism simulate --background er --vertices 512 --cluster-size 5 --degree 4.25 --spca",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return runSimulation(cmd.Context(), o) },
	}
	flags, d := cmd.Flags(), &o.design
	flags.StringVar(&d.Background, "background", "", "random graph `model`: er (Erdős–Rényi), cl (Chung–Lu) or rmat")
	flags.StringSliceVar(&d.Signals, "signal", d.Signals, "planted `subgraph`: cluster or bipartite (12×25)")
	flags.Float64SliceVar(&d.Degrees, "degree", d.Degrees, "mean degree `D` of the signal")
	flags.Lookup("degree").DefValue = "6 to 15"
	flags.StringSliceVar(&d.Placements, "placement", d.Placements, "`where` to plant it: uniform, or low for vertices of expected degree under 5")
	flags.StringVar(&d.Expected, "expected", d.Expected, "`source` of the expected value: estimated from the degrees, or given by the model")
	flags.IntVar(&d.Trials, "trials", d.Trials, "draw `N` graphs without a signal and N with")
	flags.Uint64Var(&d.Seed, "seed", d.Seed, "the same seed `S` gives the same results")
	flags.IntVar(&d.Vertices, "vertices", d.Vertices, "size of the background, a power of two")
	flags.IntVar(&d.ClusterSize, "cluster-size", d.ClusterSize, "vertices in the cluster, whose pairs are joined with probability D/size")
	flags.BoolVar(&d.SparsePCA, "spca", false, "add sparse PCA, in the form that scales")
	flags.BoolVar(&d.Relaxation, "relaxation", false, "add sparse PCA as the paper's semidefinite relaxation (slow)")
	flags.Float64Var(&d.Penalty, "penalty", d.Penalty, "sparse PCA's weight on the L1 norm")
	flags.BoolVar(&o.json, "json", false, "print JSON lines even on a terminal")
	flags.StringVar(&o.plotFile, "plot", "", "draw the curves against degree in a .png or .svg `file`")
	flags.StringVar(&o.nullFile, "null", "", "write the spectrum and the Gumbel fit of the graphs without a signal to a JSON `file`")
	_ = cmd.MarkFlagRequired("background")
	return cmd
}

func runSimulation(ctx context.Context, o simulateOptions) error {
	if err := o.design.Validate(); err != nil {
		return usageError{err}
	}
	if err := checkPlotFile(o.plotFile); err != nil {
		return err
	}
	if err := checkWritable("--null", o.nullFile); err != nil {
		return err
	}
	graphs := startTask("graphs", o.design.Graphs())
	defer graphs.stop()
	s, err := simulate.Start(ctx, o.design, func() { graphs.done.Add(1) })
	if err != nil {
		return err
	}
	if o.nullFile != "" {
		null, _ := json.Marshal(s.Null()) // every figure is finite
		if err := os.WriteFile(o.nullFile, append(null, '\n'), 0o666); err != nil {
			return err
		}
	}

	// A pipe gets each result at once. A terminal gets them after the bar has gone.
	var all []simulate.Result
	piped := !isTerminal(os.Stdout)
	err = s.Run(ctx, func(results []simulate.Result) error {
		if all = append(all, results...); piped {
			return printJSONLines(results)
		}
		return nil
	})
	graphs.stop()
	switch {
	case piped || len(all) == 0:
	case o.json:
		err = errors.Join(err, printJSONLines(all))
	default:
		err = errors.Join(err, printStudy(os.Stdout, all))
	}
	if err != nil || o.plotFile == "" {
		return err
	}
	return chart.Save(o.plotFile, simulate.Curves(all))
}

func printStudy(w io.Writer, results []simulate.Result) error {
	first := results[0]
	fmt.Fprintf(w, "%s background of %s vertices, noise power %.1f, expected value %s, %s\n\n",
		first.Background, figure.Count(first.Vertices), first.NoisePower, first.Expected, figure.Plural(first.Trials, "trial"))
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "SIGNAL\tPLACEMENT\tDEGREE\tPOWER\tDETECTOR\tEER\tPRECISION AT 35% RECALL")
	for _, r := range results {
		experiment := "\t\t\t"
		if r.Detector == first.Detector {
			experiment = fmt.Sprintf("%s\t%s\t%g\t%.1f", r.Signal, r.Placement, r.Degree, r.SignalPower)
		}
		fmt.Fprintf(table, "%s\t%s\t%.2f\t%.2f\n", experiment, r.Detector, r.EER, r.Precision)
	}
	return table.Flush()
}
