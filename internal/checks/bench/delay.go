package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/lab/synth"
)

const delayWindows = 100

// delay warms a node up on the backlog, and then feeds it a minute at a time.
func (s *stream) delay(ctx context.Context) (result, error) {
	if err := s.drain(ctx); err != nil {
		return result{}, err
	}
	defer s.node.stop()
	delays, err := s.delays(ctx)
	if err != nil {
		return result{}, err
	}
	slices.Sort(delays)
	percentile := func(p int) string { return formatTime(delays[(len(delays)*p+99)/100-1]) }
	return result{
		work: fmt.Sprintf("From a window's end to its alert on Kafka, beyond the %.0f s that late flows get", grace.Seconds()),
		ours: fmt.Sprintf("median %s, 99th percentile %s", percentile(50), percentile(99)),
	}, nil
}

// delays plants a scan in each further minute. It times each from sending the records that complete its window
// to reading its alert from Kafka.
func (s *stream) delays(ctx context.Context) (delays []time.Duration, err error) {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	opened := make(chan time.Time)
	go func() { stop(s.watchAlerts(ctx, opened)) }()
	network := office(streamWorkstations)
	for minute := range delayWindows {
		from := s.end.Add(time.Duration(minute) * time.Minute)
		end, targets := from.Add(time.Minute), make([]netip.Addr, 300)
		for at := range targets {
			targets[at] = synth.Stranger(minute*len(targets) + at)
		}
		// The scans of neighbouring addresses would be one incident.
		scanner := netip.AddrFrom4([4]byte{172, 31, byte(minute), 1})
		scan := synth.Attack{Start: from.Add(2 * grace), Duration: grace, Port: 8443}.FanOut(scanner, targets)
		if err := s.send(ctx, synth.Merge(network.Flows(from.Add(grace+time.Second), end.Add(grace)), scan)); err != nil {
			return nil, err
		}
		closing := slices.Collect(network.Flows(end.Add(grace), end.Add(grace+time.Second)))
		if err := s.awaitScored(from); err != nil {
			return nil, err
		}
		began := time.Now()
		if err := s.send(ctx, slices.Values(closing)); err != nil {
			return nil, err
		}
		for alerted := (time.Time{}); !alerted.Equal(end); {
			select {
			case alerted = <-opened:
			case <-ctx.Done():
				return nil, context.Cause(ctx)
			case <-time.After(time.Minute):
				return nil, fmt.Errorf("the scan in the window that ends at %v raised no alert", end)
			}
		}
		delays = append(delays, time.Since(began))
	}
	return delays, nil
}

// watchAlerts passes on the end of each window that opened an incident.
func (s *stream) watchAlerts(ctx context.Context, opened chan<- time.Time) error {
	config := s.config
	config.Topics, config.From = []string{config.AlertTopic}, "earliest"
	client, err := kafka.NewClient(config, zap.NewNop())
	if err != nil {
		return err
	}
	defer client.Close()
	if _, err := client.Ensure(ctx, kafka.Topic{Name: config.AlertTopic}); err != nil {
		return err
	}
	return client.Browse(ctx, true, func(_ kafka.Partition, batch kafka.Batch) error {
		for _, record := range batch.Records {
			var a alert.Alert
			if err := json.Unmarshal(record.Value, &a); err != nil {
				return err
			} else if a.Status != alert.Open {
				continue
			}
			select {
			case opened <- a.WindowEnd:
			case <-ctx.Done():
			}
		}
		return nil
	})
}
