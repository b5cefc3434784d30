package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/broker"
	"github.com/flowprism/flowprism/internal/goflow"
	"github.com/flowprism/flowprism/internal/synth"
)

const (
	streamWorkstations = 2500
	backlog            = 2 * time.Hour
	delayWindows       = 100
	// grace is how far past a window's end every partition must be before the window is complete.
	grace = 10 * time.Second
)

// stream is a broker with a topic of flows, and the node that reads it.
type stream struct {
	client   *broker.Client
	config   broker.Config
	producer *broker.Producer
	sent     int
	node     *process
	listen   string
}

// kafka measures how fast run drains a backlog, and then how soon it alerts.
func (b bench) kafka(ctx context.Context) ([]result, error) {
	product, err := b.product(ctx)
	if err != nil {
		return nil, err
	}
	s := stream{config: broker.DefaultConfig()}
	kafka, err := s.startBroker(ctx)
	if err != nil {
		return nil, err
	}
	defer kafka.stop()
	defer s.client.Close()
	if err := s.send(ctx, office(streamWorkstations).Flows(morning(0), morning(backlog+grace+time.Second))); err != nil {
		return nil, err
	}
	peer, err := s.drainWithKcat(ctx)
	if err != nil {
		return nil, err
	}
	ours, err := fastest(2, func() (cost, error) {
		if err := s.drain(ctx, product); err != nil {
			return cost{}, err
		}
		took := time.Since(s.node.began)
		return cost{Wall: took, CPU: s.node.stop().CPU}, nil
	})
	if err != nil {
		return nil, err
	}
	rate := func(c cost) string {
		return fmt.Sprintf("%s, %.2f million flows a second", c, float64(s.sent)/1e6/c.Wall.Seconds())
	}
	share := ratio(peer.Wall, ours.Wall)
	results := []result{{
		work: fmt.Sprintf("`run` on %s flows from Kafka", millions(s.sent)), ours: rate(ours), peer: "kcat: " + rate(peer),
		outcome: fmt.Sprintf("%.2f× its rate", share), target: "0.5×", met: share >= 0.5,
	}}

	if err := s.drain(ctx, product); err != nil {
		return results, err
	}
	defer s.node.stop()
	delays, err := s.delays(ctx)
	if err != nil {
		return results, err
	}
	slices.Sort(delays)
	return append(results, result{
		work: fmt.Sprintf("From a window's end, plus the %.0f s of grace, to its alert", grace.Seconds()),
		ours: fmt.Sprintf("median %s, 99th percentile %s", formatTime(delays[len(delays)/2]), formatTime(delays[len(delays)*99/100-1])),
	}), nil
}

func freeAddress() (netip.AddrPort, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return netip.AddrPort{}, err
	}
	return listener.Addr().(*net.TCPAddr).AddrPort(), listener.Close()
}

func (s *stream) startBroker(ctx context.Context) (*process, error) {
	address, err := freeAddress()
	if err != nil {
		return nil, err
	}
	s.config.Brokers = []string{address.String()}
	if s.client, err = broker.NewClient(s.config, zap.NewNop()); err != nil {
		return nil, err
	}
	kafka, err := start(ctx, nil, ".ci/kafka", fmt.Sprint(address.Port()))
	if err != nil {
		return nil, err
	}
	topic := broker.Topic{Name: s.config.Topics[0], Partitions: 4}
	s.producer = s.client.Producer(topic)
	if err := kafka.await("Kafka was ready", func() bool { _, err := s.client.Ensure(ctx, topic); return err == nil }); err != nil {
		kafka.stop()
		return nil, err
	}
	return kafka, nil
}

// send writes each flow as a message of goflow2's protobuf.
func (s *stream) send(ctx context.Context, flows iter.Seq[ingest.Flow]) error {
	var messages []broker.Message
	var values []byte
	for batch := range synth.Batches(flows, 20_000) {
		messages, values = messages[:0], values[:0]
		for at := range batch {
			from := len(values)
			values = goflow.Append(values, &batch[at])
			messages = append(messages, broker.Message{Value: values[from:]})
		}
		if err := s.producer.Send(ctx, messages...); err != nil {
			return err
		}
		s.sent += len(batch)
	}
	return nil
}

// drainWithKcat gives kcat a queue that never fills, since it rests for a second whenever that happens.
func (s *stream) drainWithKcat(ctx context.Context) (cost, error) {
	return fastest(2, func() (cost, error) {
		return execute(ctx, nil, "kcat", "-C", "-q", "-e", "-b", s.config.Brokers[0], "-t", s.config.Topics[0], "-o", "beginning",
			"-X", "queued.min.messages=10000000", "-X", "queued.max.messages.kbytes=2000000", "-X", "fetch.wait.max.ms=10")
	})
}

// drain starts a node in a new group, and returns once it has scored the backlog.
func (s *stream) drain(ctx context.Context, product string) error {
	address, err := freeAddress()
	if err != nil {
		return err
	}
	s.listen, s.config.AlertTopic = address.String(), fmt.Sprint("alerts-", address.Port())
	s.node, err = start(ctx, nil, product, "run", "--brokers", s.config.Brokers[0], "--topic", s.config.Topics[0], "--from=earliest",
		"--listen", s.listen, "--group", s.listen, "--alert-topic", s.config.AlertTopic)
	if err != nil {
		return err
	}
	if err = s.awaitScored(morning(backlog)); err != nil {
		s.node.stop()
	}
	return err
}

// awaitScored returns once the node has read every flow that was sent, and scored the window that ends at a time.
func (s *stream) awaitScored(end time.Time) error {
	return s.node.await("the flows were scored", func() bool {
		response, err := http.Get("http://" + s.listen + "/metrics")
		if err != nil {
			return false
		}
		page, err := io.ReadAll(response.Body)
		metric := func(name string) (value float64) {
			_, rest, _ := strings.Cut(string(page), "\nflowprism_"+name+" ")
			_, _ = fmt.Sscan(rest, &value) // one that is missing reads 0
			return value
		}
		return errors.Join(err, response.Body.Close()) == nil &&
			metric("flows_total") >= float64(s.sent) && metric("event_timestamp_seconds") >= float64(end.Unix())
	})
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
		from := morning(backlog + time.Duration(minute)*time.Minute)
		end, targets := from.Add(time.Minute), make([]netip.Addr, 500)
		for at := range targets {
			targets[at] = synth.Stranger(minute*len(targets) + at)
		}
		scan := synth.Attack{Start: from.Add(2 * grace), Duration: grace, Port: 8443}.FanOut(network.Desks(from)[minute], targets)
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
	client, err := broker.NewClient(config, zap.NewNop())
	if err != nil {
		return err
	}
	defer client.Close()
	if _, err := client.Ensure(ctx, broker.Topic{Name: config.AlertTopic}); err != nil {
		return err
	}
	return client.Browse(ctx, true, func(_ broker.Partition, batch broker.Batch) error {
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
