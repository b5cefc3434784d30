package config

import (
	"fmt"
	"testing"

	"github.com/flowprism/flowprism/internal/checks/programtest"
)

func TestASourceOfItsOwnLeavesOnlyTheTopicsThatAreAskedFor(t *testing.T) {
	for file, want := range map[string]string{
		"kafka: {idle_after: 1s}":                   "[] ",
		"kafka: {brokers: 127.0.0.1:9092}":          "[] flowprism-alerts",
		"kafka: {brokers: k:9092, alert_topic: ''}": "[] ",
		"kafka: {alert_topic: alerts}":              "[] alerts",
		"kafka: {topics: flow-messages}":            "[flow-messages] flowprism-alerts",
	} {
		path := programtest.WriteFile(t, "flowprism.yaml", file)
		c, err := LoadService(path, func(c *Config) error {
			c.Follow.Paths = []string{"conn.log"}
			return nil
		})
		if got := fmt.Sprint(c.Kafka.Topics, " ", c.Kafka.AlertTopic); err != nil || got != want {
			t.Errorf("%s: the topics are %q, want %q; error %v", file, got, want, err)
		}
		if c, _ = LoadService(path, func(*Config) error { return nil }); len(c.Kafka.Topics) == 0 {
			t.Errorf("%s: without such a source, no topic is read", file)
		}
	}
}
