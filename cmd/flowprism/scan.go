package main

import (
	"context"
	"fmt"
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/flowprism/flowprism/internal/display/chart"
	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/internal/paper/scan"
	"github.com/flowprism/flowprism/internal/service/source"
)

type scanOptions struct {
	input                scan.Input
	json, spectrum, spca bool
	top, samples         int
	memoryGiB            float64
	plotFile             string
}

func scanCommand() *cobra.Command {
	var o scanOptions
	cmd := &cobra.Command{
		Use:   "scan EDGES|-",
		Short: "Find anomalous groups in one graph, with no history",
		Long: "scan reads an edge list (SNAP or CSV) or a file of flows as one graph. It lists the groups whose eigenvectors\n" +
			"have an L1 norm furthest below the trend, and says how rare each is among random walks of its size.",
		Example: "  flowprism scan as-skitter.txt.gz --plot spectrum.png\n  flowprism scan --spca conn.log\n" +
			"  flowprism scan --directed --ends caller,callee calls.csv",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return usageErrorf("name one file of edges or flows, or - for standard input")
			}
			return nil
		},
	}
	load, flags := settings(cmd, inputFlags), cmd.Flags()
	flags.BoolVar(&o.json, "json", false, "print JSON lines even on a terminal")
	flags.BoolVar(&o.spectrum, "spectrum", false, "list the eigenvectors instead of the groups")
	flags.IntVar(&o.input.Eigenvectors, "eigenvectors", 150, "examine the `M` largest")
	flags.BoolVar(&o.input.Directed, "directed", false, "heed the direction of edges, through the symmetrised directed modularity")
	flags.StringSliceVar(&o.input.Ends, "ends", nil, "the two `columns` that hold an edge's ends, by name or number (default: detected)")
	flags.BoolVar(&o.spca, "spca", false, "find the groups by sparse PCA, which reaches the smallest")
	flags.IntVar(&o.top, "top", 20, "list at most this `many` groups")
	flags.IntVar(&o.samples, "samples", 10_000, "compare each group with this `many` random walks")
	flags.Float64Var(&o.memoryGiB, "memory", 0, "refuse a scan that needs more than this many `GiB` (default: what is available)")
	flags.StringVar(&o.plotFile, "plot", "", "draw L1 against index, and the first two eigenvectors, in a .png or .svg `file`")
	cmd.MarkFlagsMutuallyExclusive("spca", "spectrum")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := o.check(); err != nil {
			return err
		}
		o.input.Memory, o.input.MoreMemory = int64(o.memoryGiB*(1<<30)), "raise --memory"
		if o.memoryGiB == 0 {
			limit := guardMemory(cmd.Context(), scanLess)
			o.input.Memory, o.input.MoreMemory = limit.Bytes, limit.Remedy()
		}
		c, err := load()
		if err != nil {
			return err
		}
		o.input.Flows = c.Input.Options()
		if o.spca && o.plotFile == "" {
			o.input.Eigenvectors = 0
		}
		graph, err := loadGraph(cmd.Context(), args[0], o.input)
		if err != nil {
			return err
		}
		return scanGraph(cmd.Context(), graph, o)
	}
	return cmd
}

func (o scanOptions) check() error {
	const maxSamples, maxGiB = 100_000_000, 1 << 20
	switch ends := o.input.Ends; {
	case o.input.Eigenvectors < 1:
		return usageErrorf("--eigenvectors is %d; use 1 or more", o.input.Eigenvectors)
	case o.top < 1:
		return usageErrorf("--top is %d; use 1 or more", o.top)
	case o.samples < 0 || o.samples > maxSamples:
		return usageErrorf("--samples is %d; use 0 to %d", o.samples, maxSamples)
	case !(o.memoryGiB >= 0 && o.memoryGiB <= maxGiB):
		return usageErrorf("--memory is %v; give it in GiB, such as 12 or 0.5", o.memoryGiB)
	case len(ends) > 0 && (len(ends) != 2 || ends[0] == ends[1]):
		return usageErrorf("--ends takes two different columns, such as caller,callee or 2,3")
	}
	return checkPlotFile(o.plotFile)
}

func loadGraph(ctx context.Context, path string, input scan.Input) (*scan.Graph, error) {
	// A read from a pipe cannot be interrupted, so it must not be the goroutine that waits for ctx.
	var loaded scan.Loaded
	done := make(chan error, 1)
	go func() {
		var err error
		loaded, err = scan.Load(path, input)
		done <- err
	}()
	select {
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	case err := <-done:
		if err != nil {
			return nil, err
		}
	}

	if loaded.Flows.Flows > 0 {
		source.Summarise(os.Stderr, loaded.Flows)
	}
	for _, note := range loaded.Notes {
		fmt.Fprintf(os.Stderr, "Note: %s.\n", note)
	}
	fmt.Fprintf(os.Stderr, "Vertices: %s. Edges: %s. Memory needed: at most about %s.\n",
		figure.Count(len(loaded.IDs)), figure.Count(loaded.Edges), scan.Bytes(loaded.Memory))
	// Left alone, the collector would let the heap grow to twice what is in use.
	debug.SetMemoryLimit(min(loaded.Memory, debug.SetMemoryLimit(-1)))
	return loaded.Graph, nil
}

func scanGraph(ctx context.Context, graph *scan.Graph, o scanOptions) (err error) {
	var analysis *scan.Analysis
	if count := min(o.input.Eigenvectors, len(graph.IDs)); count > 0 {
		solving := startTask("eigenvectors", count)
		analysis, err = graph.Analyse(ctx, count, func(converged int) { solving.done.Store(int64(converged)) })
		if solving.stop(); err != nil {
			return err
		}
	}
	var groups []scan.Group
	switch {
	case o.spca:
		groups, err = graph.SparseGroups(ctx, o.top)
	case !o.spectrum || o.plotFile != "":
		const smallGroupDegree = 4
		if reach := analysis.Reach(); reach > smallGroupDegree {
			fmt.Fprintf(os.Stderr, "Note: these eigenvectors reach groups with about %.0f links or more to a member; --spca looks for smaller ones.\n", reach)
		}
		groups, err = analysis.Groups(ctx, o.top)
	}
	if err != nil {
		return err
	}

	asJSON := o.json || !isTerminal(os.Stdout)
	switch {
	case o.spectrum && asJSON:
		err = printJSONLines(analysis.Spectrum())
	case o.spectrum:
		err = scan.PrintSpectrum(os.Stdout, analysis.Spectrum())
	default:
		err = reportGroups(ctx, graph, groups, o.samples, asJSON)
	}
	if err != nil || o.plotFile == "" {
		return err
	}
	return chart.Save(o.plotFile, [][]chart.Panel{analysis.Panels(groups)})
}

func reportGroups(ctx context.Context, graph *scan.Graph, groups []scan.Group, samples int, asJSON bool) error {
	if len(groups) == 0 {
		fmt.Fprintln(os.Stderr, "No group stands out.")
		return nil
	}
	sampling := startTask("groups sampled", len(groups))
	err := graph.Sample(ctx, groups, samples, func() { sampling.done.Add(1) })
	if sampling.stop(); err != nil {
		return err
	}
	if asJSON {
		return printJSONLines(groups)
	}
	return scan.PrintGroups(os.Stdout, groups)
}
