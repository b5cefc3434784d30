package sink

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"net/netip"
	"sync"
	"time"

	"github.com/flowprism/flowprism/alert"
)

// Trial is how one sink fared in Check or SendTest.
type Trial struct {
	Name, Type string
	// Err holds no secret.
	Err error
}

// Check reads each sink's secrets and certificates, and connects to nothing.
func Check(sinks []Config, options Options) []Trial {
	return try(sinks, options, func(Config, destination) error { return nil })
}

// SendTest makes one attempt to send an alert that is marked as a test to each sink, whatever its least severity.
func SendTest(ctx context.Context, sinks []Config, options Options) []Trial {
	a := testAlert(time.Now())
	return try(sinks, options, func(c Config, d destination) error {
		limited, cancel := context.WithTimeout(ctx, c.timeout(options))
		defer cancel()
		return d.send(limited, message{Alert: &a})
	})
}

func try(sinks []Config, options Options, use func(Config, destination) error) []Trial {
	trials := make([]Trial, len(sinks))
	var running sync.WaitGroup
	for i, c := range sinks {
		running.Go(func() {
			d, err := newDestination(c, options)
			if err == nil {
				defer func() { _ = d.Close() }()
				err = use(c, d)
			}
			trials[i] = Trial{Name: c.name(), Type: c.Type, Err: err}
		})
	}
	running.Wait()
	return trials
}

// testAlert has a new id each time, or a receiver would drop the second test as a repeat.
// Its hosts are in the range that RFC 5737 keeps for documentation.
func testAlert(now time.Time) alert.Alert {
	end := now.UTC().Truncate(time.Second)
	start := end.Add(-5 * time.Minute)
	a := alert.Alert{
		Schema: alert.Schema, ID: randomID(), Incident: randomID(), Status: alert.Open, Severity: alert.Low, Test: true,
		Kind: "mesh", Shape: "mesh", Graph: "test", Detector: "l1", Residual: "history",
		Summary:   "This is a test from flowprism check-config. Nothing was detected.",
		FirstSeen: start, WindowStart: start, WindowEnd: end, Statistic: 2, Threshold: 1, PValue: 1e-6,
		HostCount: 5, Pairs: 10, NewPairs: 10, Observed: 10,
		Ports: []alert.Port{{Protocol: "tcp", Port: 445, Pairs: 10}}, Techniques: []alert.Technique{},
	}
	for i := range byte(a.HostCount) {
		address := netip.AddrFrom4([4]byte{192, 0, 2, i + 1})
		a.Hosts = append(a.Hosts, alert.Host{Address: address, Role: "member", Weight: 1})
	}
	return a
}

func randomID() string {
	var id [8]byte
	_, _ = rand.Read(id[:]) // It never fails.
	return hex.EncodeToString(id[:])
}
