package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/spf13/cobra"

	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/display/chart"
	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/internal/lab/drill"
	"github.com/flowprism/flowprism/internal/service"
	"github.com/flowprism/flowprism/window"
)

const (
	maxDrillTrials = 1000
	// maxDrillLinks bounds the traffic that a drill holds in memory, at about 2.4 GB.
	maxDrillLinks = 50_000_000
)

func drillCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "drill FILE...",
		Short: "Measure which attacks would be caught in your own traffic",
		Long: "drill plants attacks of each shape and of growing size among the active hosts of recorded traffic. It prints\n" +
			"how many were found, how well their hosts were named and how soon, and the incidents in the traffic as it is.",
		Example: "  flowprism drill yesterday/ --plot drill.png\n  flowprism drill conn.log.gz --shapes mesh,block --port 445 --trials 30",
		Args:    needFiles,
	}
	load := settings(cmd, inputFlags, fileFlags, windowFlags)
	var options drill.Options
	flags := cmd.Flags()
	flags.IntVar(&options.Trials, "trials", 10, "`number` of times to plant each attack")
	flags.Uint64Var(&options.Seed, "seed", 1, "`number` that decides the moments and the hosts")
	flags.Uint16Var(&options.Port, "port", 0, "TCP `port` of the attacks (default: one that suits each shape)")
	shapes := flags.StringSlice("shapes", nil, "`names` of the shapes to plant (default: all): "+strings.Join(drill.Shapes(), ", "))
	plot := flags.String("plot", "", "draw the share found against size in this .png or .svg `file`")

	cmd.RunE = func(cmd *cobra.Command, paths []string) (err error) {
		if options.Trials < 1 || options.Trials > maxDrillTrials {
			return usageErrorf("--trials is %d; use 1 to %d", options.Trials, maxDrillTrials)
		}
		if err := checkPlotFile(*plot); err != nil {
			return err
		}
		if options.Attacks, err = attacksOf(*shapes); err != nil {
			return err
		}
		guardMemory(cmd.Context(), drillLess)
		c, err := load()
		if err != nil {
			return err
		}
		result, err := runDrill(cmd.Context(), c, paths, options)
		if err != nil {
			return err
		}
		if isTerminal(os.Stdout) {
			err = result.WriteTable(os.Stdout)
		} else {
			err = result.WriteJSON(os.Stdout)
		}
		if *plot != "" {
			err = errors.Join(err, chart.Save(*plot, result.Panels()))
		}
		return err
	}
	return cmd
}

func attacksOf(shapes []string) ([]drill.Attack, error) {
	attacks := drill.Attacks()
	for _, shape := range shapes {
		if !slices.Contains(drill.Shapes(), shape) {
			return nil, usageErrorf("--shapes: %q is not a shape; use one of %s", shape, strings.Join(drill.Shapes(), ", "))
		}
	}
	return slices.DeleteFunc(attacks, func(a drill.Attack) bool { return len(shapes) > 0 && !slices.Contains(shapes, string(a.Shape)) }), nil
}

// readDrillTraffic returns slices in order of time, from enough of the input for a drill to mean something.
func readDrillTraffic(ctx context.Context, files *flowFiles) (traffic []window.Slice, err error) {
	links := 0
	read, err := files.read(ctx, func(step service.Step) error {
		for _, slice := range step.Slices {
			links += len(slice.Links)
			switch {
			case links > maxDrillLinks:
				return fmt.Errorf("the traffic has over %s links, too many to hold in memory; drill a shorter stretch of it",
					figure.Count(maxDrillLinks))
			case slice.Era > 0 && files.maySort:
				return errNeedsSort
			case slice.Era > 0:
				return errors.New("the flows go back in time, and a drill needs them in order; add --sort")
			}
		}
		traffic = append(traffic, step.Slices...)
		return nil
	})
	if err != nil {
		return nil, err
	}
	read.printLosses(os.Stderr)
	if share := read.share(); share < smallPart {
		return nil, fmt.Errorf("only %.0f%% of the input is usable, too little for a drill; mend what is named above", 100*share)
	}
	return traffic, nil
}

func runDrill(ctx context.Context, c config.Config, paths []string, options drill.Options) (drill.Result, error) {
	var traffic []window.Slice
	files := &flowFiles{config: c, paths: paths}
	err := files.inOrder(func() (err error) {
		traffic, err = readDrillTraffic(ctx, files)
		return err
	})
	if err != nil {
		return drill.Result{}, err
	}

	var progress *task
	var starting sync.Once
	options.Progress = func(total int) {
		starting.Do(func() { progress = startTask("trials", total) })
		progress.done.Add(1)
	}
	result, err := drill.Run(ctx, traffic, c.Monitor, options)
	if progress != nil {
		progress.stop()
	}
	return result, err
}
