package exchange

import (
	"errors"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestTopicsWithWrongSettingsAreRefused(t *testing.T) {
	t.Parallel()
	config := kafkatest.Config(t)
	client, topics := kafkatest.Client(t, config), DefaultConfig().Topics(config.Group)
	kafkatest.CreateTopic(t, config, topics.State.Name, topics.State.Partitions)
	kafkatest.CreateTopic(t, config, topics.Slices.Name, 3)
	for want, topic := range map[string]kafka.Topic{
		"--alter --topic " + topics.State.Name + " --add-config cleanup.policy=compact": topics.State,
		"has 3 partitions, not 8; set cluster.partitions":                               topics.Slices,
	} {
		if err := Require(client, topic)(t.Context()); !errors.Is(err, kafka.ErrRefused) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
