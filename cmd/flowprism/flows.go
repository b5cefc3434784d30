package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/service/source"
)

// errEnough ends reading once --limit is reached.
var errEnough = errors.New("enough flows")

// flowView prints flows up to a limit.
type flowView struct {
	printer      *source.Printer
	limit, shown uint64
	summaryOnly  bool
}

func (v *flowView) show(flows []ingest.Flow) (err error) {
	if v.limit > 0 {
		flows = flows[:min(uint64(len(flows)), v.limit-v.shown)]
	}
	if !v.summaryOnly {
		err = v.printer.Print(flows)
	}
	v.shown += uint64(len(flows))
	if err == nil && v.limit > 0 && v.shown == v.limit {
		return errEnough
	}
	return err
}

func (v *flowView) summarise(stats ingest.Stats) {
	if stats.Flows == 0 {
		return
	}
	source.Summarise(os.Stderr, stats)
	if v.shown == v.limit && stats.Flows > v.shown {
		fmt.Fprintln(os.Stderr, "Note: --limit ended the reading; the counts include records that were read ahead.")
	}
	if v.printer.Untimed > 0 {
		fmt.Fprintln(os.Stderr,
			"Note: flows without a time cannot be replayed; from a topic they take the time of their message.")
	}
}

func flowsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "flows [FILE…|-]",
		Short: "Show the flows of files or a topic as they are understood",
		Long: "Prints each flow as it is understood, before any graph's filter.\n" +
			"A summary on standard error names the format, and says why records were skipped.\n" +
			"Without a file it reads the topic, and commits nothing.",
		Example: "  flowprism flows conn.log.gz\n  flowprism flows --summary logs/\n" +
			"  flowprism flows --brokers kafka:9092 --topic zeek --limit 20",
	}
	load := settings(cmd, inputFlags, fileFlags, topicFlags, fromFlag)
	var view flowView
	cmd.Flags().Uint64Var(&view.limit, "limit", 0, "stop after this `number` of flows")
	follow := cmd.Flags().Bool("follow", false, "keep reading the topic until interrupted")
	asJSON := cmd.Flags().Bool("json", false, "print JSON lines, even on a terminal")
	cmd.Flags().BoolVar(&view.summaryOnly, "summary", false, "print only the summary")

	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		if given := cmd.Flags().Changed; len(paths) == 0 && !given("brokers") && !given("topic") && !given("config") {
			return usageErrorf("name a file, - for standard input, or a topic with --brokers and --topic")
		}
		c, err := load()
		if err != nil {
			return err
		}
		view.printer = source.NewPrinter(os.Stdout, isTerminal(os.Stdout) && !*asJSON)
		var stats ingest.Stats
		if len(paths) > 0 {
			options := c.Input.Options()
			options.KeepUntimed = true
			stats, err = readFiles(cmd.Context(), paths, options, view.summaryOnly || !isTerminal(os.Stdout), view.show)
		} else {
			stats, err = readTopics(cmd.Context(), c, *follow || c.Kafka.From == "latest", view.show)
		}
		view.summarise(stats)
		if errors.Is(err, errEnough) || cmd.Context().Err() != nil && stats.Flows > 0 {
			return nil
		}
		return err
	}
	return cmd
}

// readTopics is readFiles for the configured topics. It joins no group and commits nothing.
func readTopics(
	ctx context.Context, c config.Config, follow bool, handle func([]ingest.Flow) error,
) (stats ingest.Stats, err error) {
	log := newLogger(c.LogLevel)
	client, err := kafka.NewClient(c.Kafka, log)
	if err != nil {
		return stats, err
	}
	defer client.Close()
	options := c.Input.Options()
	if follow {
		options.OnSkip = source.LogSkips(log)
		log.Info("following " + strings.Join(c.Kafka.Topics, ", ") + "; interrupt to see the summary")
	}
	topics := map[string]*ingest.Topic{}
	for _, name := range c.Kafka.Topics {
		if topics[name], err = source.Topic(ctx, client, name, options); err != nil {
			return stats, err
		}
	}
	decoders := map[kafka.Partition]*ingest.Decoder{}
	var flows []ingest.Flow
	err = client.Browse(ctx, follow, func(p kafka.Partition, batch kafka.Batch) error {
		if decoders[p] == nil {
			decoders[p] = topics[p.Topic].Decoder()
		}
		flows = flows[:0]
		for _, record := range batch.Records {
			flows = decoders[p].Decode(flows, record.Value, record.Time)
		}
		stats.Add(decoders[p].TakeStats())
		return handle(flows)
	})
	if (err == nil || ctx.Err() != nil) && stats.Flows == 0 {
		err = fmt.Errorf("topic %s: %w", strings.Join(c.Kafka.Topics, ", "), stats.Err())
	}
	return stats, err
}
