package source

import (
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/ingest"
)

// aMinuteOf has a flow each second.
func aMinuteOf(start time.Time) (flows []ingest.Flow) {
	for at := start; at.Before(start.Add(time.Minute)); at = at.Add(time.Second) {
		flows = append(flows, ingest.Flow{
			Start: at, End: at, Src: netip.MustParseAddr("10.0.0.1"), Dst: netip.MustParseAddr("10.0.0.2"),
		})
	}
	return flows
}

func TestAStreamIsNotStalledOnceItsClockHasFollowedHeldFlows(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		options := Options{IdleAfter: 30 * time.Second, Meter: NewMeter(zap.NewNop(), zap.NewNop(), nil)}
		stream, err := NewStream("test", options, nil)
		if err != nil {
			t.Fatal(err)
		}
		start := time.Now()
		stream.Add(aMinuteOf(start))
		stream.Idle()

		stream.Add(aMinuteOf(start.Add(3 * time.Hour)))
		time.Sleep(options.IdleAfter)
		if !stream.Stalled() {
			t.Error("a stream that only holds flows back is not stalled")
		}
		stream.Idle()
		stream.Add(aMinuteOf(start.Add(time.Minute)))
		if stream.Stalled() {
			t.Error("the stream is stalled as soon as it holds flows again")
		}
	})
}
