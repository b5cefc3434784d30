package sink

import (
	"testing"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
)

func TestKafkaGetsAnIncidentInOrderUnderItsKey(t *testing.T) {
	t.Parallel()
	config := kafkatest.Config(t)
	second := config.AlertTopic + "-ecs"
	d := open(t, WithAlertTopic(configure(t, "[{type: kafka, topic: %s, encoding: ecs}]", second), config.AlertTopic), nil, Options{Kafka: config})
	alerts := []alert.Alert{scan(1), then(scan(1), 2, alert.Update, alert.Critical), then(scan(1), 3, alert.Resolved, alert.Critical)}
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
