package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/lab/goflow"
	"github.com/flowprism/flowprism/internal/service/source"
)

func produceCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "produce FILE…|-",
		Short: "Load the flows of files into a Kafka topic",
		Long: "Reads files in any known format and writes their flows to a topic as goflow2 protobuf,\n" +
			"with their own times, so that 'flowprism run' can be tried on past traffic.\n" +
			"A missing topic is created.",
		Example: "  flowprism produce --brokers kafka:9092 --topic trial logs/conn.*.log.gz",
		Args:    needFiles,
	}
	load := settings(cmd, inputFlags, fileFlags, topicFlags)
	partitions := cmd.Flags().Uint16("partitions", 0,
		"`number` of partitions, if the topic is created (default: the broker's)")

	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		c, err := load()
		if err != nil {
			return err
		}
		if len(c.Kafka.Topics) > 1 {
			return usageErrorf("there are several topics; choose one with --topic")
		}
		client, err := kafka.NewClient(c.Kafka, newLogger(c.LogLevel))
		if err != nil {
			return err
		}
		defer client.Close()
		producer := client.Producer(kafka.Topic{Name: c.Kafka.Topics[0], Partitions: int(*partitions)})

		var written int
		var values []byte
		var messages []kafka.Message
		stats, err := readFiles(cmd.Context(), paths, c.Input.Options(), true, func(flows []ingest.Flow) error {
			values, messages = values[:0], messages[:0]
			for i := range flows {
				from := len(values)
				values = goflow.Append(values, &flows[i])
				messages = append(messages, kafka.Message{Value: values[from:]})
			}
			if err := producer.Send(cmd.Context(), messages...); err != nil {
				return err
			}
			written += len(flows)
			return nil
		})
		if written > 0 {
			source.Summarise(os.Stderr, stats)
			fmt.Fprintf(os.Stderr, "Wrote %s to the topic %s.\n", figure.Plural(written, "flow"), c.Kafka.Topics[0])
		}
		return err
	}
	return cmd
}
