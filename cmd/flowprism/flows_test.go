package main

import (
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
)

// sortedOutput runs the command, and returns its lines in order, since partitions have none between them.
func sortedOutput(t *testing.T, args ...string) []string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), "flowprism", args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s", args, err, &stderr)
	}
	return slices.Sorted(strings.Lines(string(out)))
}

func topicArgs(command string, broker kafka.Config, more ...string) []string {
	return append([]string{command, "--brokers", broker.Brokers[0], "--topic", broker.Topics[0]}, more...)
}

func TestProducedFlowsAreThoseOfTheFiles(t *testing.T) {
	const folder = "../../ingest/testdata/formats"
	broker := kafkatest.Config(t)
	sortedOutput(t, topicArgs("produce", broker, "--partitions", "3", folder)...)
	want, got := sortedOutput(t, "flows", folder), sortedOutput(t, topicArgs("flows", broker)...)
	if len(want) < 50 || !slices.Equal(got, want) {
		t.Errorf("the topic has\n%s\nand the files\n%s", got, want)
	}
}

func TestFlowsFindsAHeaderOnTheLastPartition(t *testing.T) {
	broker := kafkatest.Config(t)
	client := kafkatest.Client(t, broker)
	for i, partition := range kafkatest.CreateTopic(t, broker, broker.Topics[0], 3) {
		messages := []kafka.Message{{Value: []byte("dst,ts,src")}, {Value: fmt.Appendf(nil, "10.0.0.2,174886560%d,10.0.0.1", i)}}
		if i < 2 {
			messages = messages[1:]
		}
		if _, err := client.Append(t.Context(), partition, messages...); err != nil {
			t.Fatal(err)
		}
	}
	lines := sortedOutput(t, topicArgs("flows", broker)...)
	if strings.Count(strings.Join(lines, ""), `"src":"10.0.0.1"`) != 3 {
		t.Errorf("got %s", lines)
	}
}
