package main

import (
	"time"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/lab/demo"
)

func demoTrafficCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "traffic --brokers HOST:PORT",
		Short: "Write the demo's traffic to a Kafka topic",
		Long: "traffic writes a backlog of the demo's office to a topic, and then goes on in real time, with an attack every\n" +
			"12 minutes. A monitor that reads the topic learns it, so keep it away from real flows.",
		Example: "  flowprism demo traffic --brokers kafka:9092 --topic demo-flows",
		Args:    cobra.NoArgs,
	}
	load := settings(cmd, topicFlags)
	cmd.Flag("brokers").DefValue = "[]"
	_ = cmd.MarkFlagRequired("brokers") // fails only for a flag that does not exist
	backlog := cmd.Flags().Duration("backlog", demo.LearningTime, "how much past traffic to write first; the default warms up every default graph")
	speed := speedFlag(cmd, 1)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		const longestBacklog = 30 * 24 * time.Hour
		if *backlog < 0 || *backlog > longestBacklog {
			return usageErrorf("--backlog is %v; use a time from 0s to %v", *backlog, longestBacklog)
		}
		c, err := load()
		if err != nil {
			return err
		}
		log := newLogger(c.LogLevel)
		client, err := kafka.NewClient(c.Kafka, log)
		if err != nil {
			return err
		}
		defer client.Close()

		now, topic := time.Now(), c.Kafka.Topics[0]
		log.Info("writing made-up traffic", zap.String("topic", topic), zap.Duration("backlog", *backlog))
		return demo.Traffic{
			Script: demo.Backlog(*backlog, now), Live: now, Speed: *speed, Log: log,
			OnAttack: func(_ time.Time, story string) { log.Info("planted an attack", zap.String("attack", story)) },
		}.Write(cmd.Context(), client.Producer(kafka.Topic{Name: topic}))
	}
	return cmd
}
