package sink

import (
	"testing"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
)

func TestKafkaGetsAnIncidentInOrderUnderItsKey(t *testing.T) {
	t.Parallel()
	config := kafkatest.Config(t)
	second := config.AlertTopic + "-ecs"
	d := open(t, WithAlertTopic(configure(t, "[{type: kafka, topic: %s, encoding: ecs}]", second), config.AlertTopic),
		nil, Options{Kafka: config})
	alerts := []alert.Alert{scan(1), then(scan(1), 2, alert.Update, alert.Critical),
		then(scan(1), 3, alert.Resolved, alert.Critical)}
	d.Enqueue(alerts...)
	kafkatest.Eventually(t, "delivery", func() bool { return d.Status()[0].Pending+d.Status()[1].Pending == 0 })

	for topic, encoding := range map[string]string{config.AlertTopic: "native", second: "ecs"} {
		var got, want []string
		for _, m := range kafkatest.Messages(t, config, topic) {
			got = append(got, string(m.Key)+" "+string(m.Value))
		}
		for _, a := range alerts {
			want = append(want, a.Incident+" "+string(encode(t, encoding, a)))
		}
		equal(t, encoding, got, want)
	}
}

// Event Hubs may take 20 s and more to answer, so kafka.timeout is raised for it.
func TestAKafkaSinkWaitsAsLongAsTheKafkaSectionAllows(t *testing.T) {
	var slow Options
	slow.Kafka.Timeout = time.Minute
	if got := (Config{Type: "kafka"}).timeout(slow); got <= time.Minute {
		t.Errorf("by default it waits %v", got)
	}
	equal(t, "its own timeout", Config{Type: "kafka", Timeout: time.Second}.timeout(slow), time.Second)
	equal(t, "another sink's", Config{Type: "slack"}.timeout(slow), defaultTimeout)
}
