package service

import (
	"slices"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"
)

func TestAPartitionWithoutUsableFlowsHoldsNothingBack(t *testing.T) {
	values := slices.Collect(messages(attackedOffice(), 50))
	for name, useless := range map[string][]byte{"garbage": []byte("not a flow"), "late flows": values[0]} {
		t.Run(name, func(t *testing.T) {
			c := testConfig(t)
			c.Kafka.IdleAfter = time.Millisecond
			r := openRig(t, c, 2, nil)
			defer r.crash()
			r.feed(0, values...)
			r.feed(1, values[len(values)/2])
			scoredAfterMore := func() time.Time {
				r.feed(1, useless)
				time.Sleep(2 * c.Kafka.IdleAfter)
				r.feed(1, useless)
				r.awaitScoring()
				return r.detection.monitor.Status().Through
			}
			if through := scoredAfterMore(); through.After(minute(attackedMinutes - 10)) {
				t.Errorf("scored until %v, though the partition's backlog may hold flows", through)
			}
			r.caughtUp = true
			if through := scoredAfterMore(); !through.Equal(minute(attackedMinutes - 1)) {
				t.Errorf("scored only until %v", through)
			}
		})
	}
}

func TestAPartitionThatDelaysEveryAlertIsNamed(t *testing.T) {
	c, values := testConfig(t), slices.Collect(messages(attackedOffice(), 50))
	c.Kafka.IdleAfter = time.Millisecond
	r := openRig(t, c, 2, nil)
	defer r.crash()
	core, logged := observer.New(zap.WarnLevel)
	r.node.capped, r.caughtUp = zap.New(core), true
	for i, value := range values[:5] {
		r.feed(0, values[len(values)-5+i])
		r.feed(1, value)
		time.Sleep(2 * c.Kafka.IdleAfter)
	}
	if logged.Len() == 0 || logged.All()[0].ContextMap()["partition"] != "flow-messages/1" {
		t.Errorf("logged %v", logged.All())
	}
}
