package main

import (
	"context"
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/service"
	"github.com/flowprism/flowprism/internal/service/source"
	"github.com/flowprism/flowprism/window"
)

func replayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay FILE...|-",
		Short: "Print the alerts that files of flow records would have raised",
		Long: "replay takes files, folders or standard input through the same pipeline as run, as fast as it can.\n" +
			"It prints the alerts, and sends nothing to Kafka or the sinks.",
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
		c, err := load()
		if err != nil {
			return err
		}
		job.config, job.paths, job.log = c, paths, newLogger(c.LogLevel)
		fitMemoryLimit(job.log)
		return service.Learn(c, job.stateDir, job.log, func(m *engine.Monitor, save func() error) error {
			return job.run(cmd.Context(), m, save)
		})
	}
	return cmd
}

func needFiles(_ *cobra.Command, paths []string) error {
	if len(paths) == 0 {
		return usageErrorf("name a file of flow records, or - for standard input")
	}
	return nil
}

func (j *replayJob) replay(ctx context.Context, m *engine.Monitor) (err error) {
	scores, err := createScoreFile(j.scoresPath, j.paths, j.config.Input.Options())
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, scores.close()) }()

	printer := newAlertPrinter(os.Stdout)
	var summary replaySummary
	stats, losses, err := readSteps(ctx, j.config, j.paths, func(step service.Step) error {
		report, err := m.Advance(ctx, step.Slices, step.Through)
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
		return scores.write(report.Scores)
	})
	if err == nil {
		summary.losses = losses
		losses.Add(window.Losses{Late: summary.alreadySeen, Shed: summary.shed})
		j.noteEnd(stats, losses)
		summary.print(os.Stderr, m)
		summary.printEmptyGraphs(os.Stderr, m.Plans(), j.config.Monitor.Graphs != nil)
	}
	return err
}

// readSteps passes the slices of files to take, and says on standard error what became of their records.
func readSteps(ctx context.Context, c config.Config, paths []string, take func(service.Step) error) (ingest.Stats, window.Losses, error) {
	reader, err := ingest.Open(paths, c.Input.Options())
	if err != nil {
		return ingest.Stats{}, window.Losses{}, err
	}
	stopProgress := showProgress(reader)
	losses, err := service.Replay(ctx, reader.Read, c.Monitor.WindowOptions(), take)
	stopProgress()
	if ctx.Err() != nil {
		return ingest.Stats{}, losses, errors.New("interrupted")
	} else if err != nil {
		return ingest.Stats{}, losses, err
	}
	stats := reader.Stats()
	source.Summarise(os.Stderr, stats)
	return stats, losses, reader.Close()
}
