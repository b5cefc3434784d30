package broker_test

import (
	"maps"
	"testing"

	"github.com/flowprism/flowprism/internal/broker/brokertest"
)

func TestAGroupResumesWhereItCommitted(t *testing.T) {
	t.Parallel()
	config := brokertest.Config(t)
	topic := config.Topics[0]
	brokertest.Produce(t, config, topic, numbers(0, 60000)...)
	first := join(t, config, true, nil)
	first.expect(numbers(0, 60000))
	first.stop()
	if got := brokertest.Committed(t, config, config.Group, topic); !maps.Equal(got, map[int]int64{0: 15000, 1: 15000, 2: 15000, 3: 15000}) {
		t.Errorf("committed %v", got)
	}

	brokertest.Produce(t, config, topic, numbers(60000, 60010)...)
	join(t, config, true, nil).expect(numbers(60000, 60010))
	if got := len(brokertest.Messages(t, config, topic)); got != 60010 {
		t.Errorf("browsed %d records", got)
	}
}

func TestASoleMemberKeepsEveryPartitionUntilItLeaves(t *testing.T) {
	t.Parallel()
	config := brokertest.Config(t)
	brokertest.Produce(t, config, config.Topics[0], numbers(0, 20)...)
	owner := join(t, config, true, nil)
	owner.expect(numbers(0, 20))
	standby := join(t, config, true, nil)
	standby.awaitPartitions(0)
	if !standby.Status().Standby {
		t.Error("the second member does not say that it stands by")
	}
	brokertest.Produce(t, config, config.Topics[0], numbers(20, 40)...)
	owner.expect(numbers(0, 40))

	owner.stop()
	brokertest.Produce(t, config, config.Topics[0], numbers(40, 60)...)
	standby.expect(numbers(40, 60))
}
