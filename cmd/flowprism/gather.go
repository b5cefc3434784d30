package main

import (
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/internal/service"
)

func gatherCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "gather",
		Short: "Move the state of aggregators and detectors from Kafka into a folder",
		Long: "Join the state that stopped aggregators and detectors have left in Kafka into one checkpoint, from which\n" +
			"'run --role all' goes on with no new warm-up. Give it their configuration. It changes nothing in Kafka.",
		Example: "  flowprism gather --config flowprism.yaml --state-dir /var/lib/flowprism",
		Args:    cobra.NoArgs,
	}
	load := withAnyOutlet(settings(cmd, kafkaFlags, windowFlags, serviceFlags))
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c, err := load()
		if err != nil {
			return err
		}
		if c.StateDir == "" {
			return usageErrorf("name the folder to write to with --state-dir")
		}
		gathered, err := service.Gather(cmd.Context(), c, newLogger(c.LogLevel))
		if err != nil {
			return err
		}
		fmt.Fprintf(os.Stderr, "Saved %s in %s", figure.Plural(len(gathered.Scopes), "scope"), c.StateDir)
		if !gathered.Through.IsZero() {
			fmt.Fprintf(os.Stderr, ", scored up to %s", gathered.Through.Format(time.RFC3339))
		}
		topics := c.Cluster.Topics(c.Kafka.Group)
		fmt.Fprintf(os.Stderr, ".\nOnce 'run --role all' works with it, delete the topics %s, %s and %s, "+
			"or a later scale-out will resume from them.\n", topics.Slices.Name, topics.Progress.Name, topics.State.Name)
		return nil
	}
	return cmd
}
