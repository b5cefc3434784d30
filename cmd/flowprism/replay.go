package main

import (
	"bytes"
	"context"
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/service"
)

func replayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay FILE...|-",
		Short: "Print the alerts that files of flow records would have raised",
		Long: "replay takes files, folders or standard input through the same pipeline as run, as fast as it can.\n" +
			"Files that are out of order are sorted. It prints the alerts, and sends nothing to Kafka or the sinks.",
		Example: "  flowprism replay /var/log/zeek/2026-12-*/conn.*.log.gz\n  flowprism replay flows.csv --window 15m --step 5m | jq .summary",
		Args:    needFiles,
	}
	load := settings(cmd, inputFlags, fileFlags, windowFlags)
	// The file's state_dir and web.listen are those of run, so a replay takes neither from it.
	var job replayJob
	cmd.Flags().StringVar(&job.scoresPath, "scores", "", "write each window's statistics and thresholds to this `file`, as JSON lines")
	cmd.Flags().StringVar(&job.stateDir, "state-dir", "", "keep what is learnt in this `folder`, so that run can alert from its first window")
	cmd.Flags().StringVar(&job.listen, "listen", "", "show the incidents in the console at this `address`, such as 127.0.0.1:9476, until Ctrl-C")
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		guardMemory(cmd.Context(), shedMore)
		c, err := load()
		if err != nil {
			return err
		}
		job.input, job.log = flowFiles{config: c, paths: paths}, newLogger(c.LogLevel)
		return job.run(cmd.Context())
	}
	return cmd
}

func needFiles(_ *cobra.Command, paths []string) error {
	if len(paths) == 0 {
		return usageErrorf("name a file of flow records, or - for standard input")
	}
	return nil
}

// maxHeldAlerts bounds the bytes of alerts that wait for the files to prove in order.
const maxHeldAlerts = 64 << 20

// replay holds the alerts back while the files may yet turn out to need sorting, which would start it again.
func (j *replayJob) replay(ctx context.Context, m *engine.Monitor) (err error) {
	scores, err := createScoreFile(j.scoresPath, j.input.paths, j.input.config.Input.Options())
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, scores.close()) }()

	var held bytes.Buffer
	printer := newAlertPrinter(os.Stdout)
	printer.out = &held
	var summary replaySummary
	read, err := j.input.read(ctx, func(step service.Step) error {
		report, err := m.Follow(ctx, step.Slices, step.Through)
		if err != nil {
			return err
		}
		summary.add(step, report)
		j.noteStep(step)
		for _, a := range report.Alerts {
			if err := printer.print(a); err != nil {
				return err
			}
		}
		if held.Len() > maxHeldAlerts {
			j.input.maySort = false
		}
		if !j.input.maySort {
			if _, err := held.WriteTo(os.Stdout); err != nil {
				return err
			}
		}
		return scores.write(report.Scores)
	})
	if errors.Is(err, errNeedsSort) {
		return err
	}
	if _, printErr := held.WriteTo(os.Stdout); err != nil || printErr != nil {
		return errors.Join(err, printErr)
	}
	read.losses.Late += summary.alreadySeen
	summary.print(os.Stderr, m, read)
	read.losses.Shed += summary.shed
	j.noteEnd(read.stats, read.losses)
	summary.printEmptyGraphs(os.Stderr, m.Plans(), j.input.config.Monitor.Graphs != nil)
	return nil
}
