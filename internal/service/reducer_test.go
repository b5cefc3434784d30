package service

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestAPartitionWithoutUsableFlowsHoldsNothingBack(t *testing.T) {
	values := slices.Collect(messages(attackedOffice(), 50))
	half := len(values) / 2
	kinds := map[string][]byte{"garbage": []byte("not a flow"), "late flows": values[0], "a frozen clock": values[half]}
	for name, useless := range kinds {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				time.Sleep(time.Until(afterAll)) // the test's clock starts long before the traffic
				c := testConfig(t)
				r := openRig(t, c, 2, nil)
				defer r.crash()
				r.feed(0, values...)
				r.feed(1, values[:half+1]...)
				scoredAfterMore := func() time.Time {
					r.feed(1, useless)
					time.Sleep(c.Monitor.Window)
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
		})
	}
}
