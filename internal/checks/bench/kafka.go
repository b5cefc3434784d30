package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/lab/goflow"
	"github.com/flowprism/flowprism/internal/lab/synth"
)

const (
	streamWorkstations = 2500
	backlog            = 3 * time.Hour
	busyCopies         = 10
	// grace is how far past a window's end every partition must be before the window is complete.
	grace = 10 * time.Second
)

// stream is a broker with a topic of flows, and the node that reads it.
type stream struct {
	client   *kafka.Client
	config   kafka.Config
	producer *kafka.Producer
	// sent counts the topic's flows, and end is that of the backlog's last window.
	sent    int
	end     time.Time
	product string
	node    *process
	listen  string
}

// kafka measures how fast run drains two backlogs, and then how soon it alerts.
func (b bench) kafka(ctx context.Context) (results []result, err error) {
	s := stream{config: kafka.DefaultConfig()}
	if s.product, err = b.product(ctx); err != nil {
		return nil, err
	}
	kafka, err := s.startBroker(ctx)
	if err != nil {
		return nil, err
	}
	defer kafka.stop()
	defer s.client.Close()
	// Scoring costs the same however many flows a pair has, so the rate depends on how many that is.
	for _, copies := range []int{busyCopies, 1} {
		line, err := s.rate(ctx, copies)
		if err != nil {
			return results, err
		}
		results = append(results, line)
	}
	line, err := s.delay(ctx)
	if err != nil {
		return results, err
	}
	return append(results, line), nil
}

// rate fills a new topic with so many copies of each flow, and has both kcat and run read it.
func (s *stream) rate(ctx context.Context, copies int) (result, error) {
	s.config.Topics, s.sent, s.end = []string{fmt.Sprint("flows-", copies)}, 0, morning(backlog/time.Duration(copies)).Truncate(time.Minute)
	s.producer = s.client.Producer(kafka.Topic{Name: s.config.Topics[0], Partitions: 4})
	if err := s.send(ctx, repeated(office(streamWorkstations).Flows(morning(0), s.end.Add(grace+time.Second)), copies)); err != nil {
		return result{}, err
	}
	peer, err := s.drainWithKcat(ctx)
	if err != nil {
		return result{}, err
	}
	ours, err := fastest(2, func() (cost, error) {
		if err := s.drain(ctx); err != nil {
			return cost{}, err
		}
		took := time.Since(s.node.began)
		return cost{Wall: took, CPU: s.node.stop().CPU}, nil
	})
	describe := func(c cost) string {
		return fmt.Sprintf("%s, %.2f million flows a second", c, float64(s.sent)/1e6/c.Wall.Seconds())
	}
	share := ratio(peer.Wall, ours.Wall)
	return result{
		work: fmt.Sprintf("`run` on %s flows from Kafka, %s a step", amount(s.sent), amount(s.sent/int(s.end.Sub(morning(0)).Minutes()))),
		ours: describe(ours), peer: "kcat: " + describe(peer),
		outcome: fmt.Sprintf("%.2f× its rate", share),
	}, err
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
	if s.client, err = kafka.NewClient(s.config, zap.NewNop()); err != nil {
		return nil, err
	}
	broker, err := start(ctx, nil, ".ci/kafka", fmt.Sprint(address.Port()))
	if err != nil {
		return nil, err
	}
	topic := kafka.Topic{Name: "ready"}
	if err := broker.await("Kafka was ready", func() bool { _, err := s.client.Ensure(ctx, topic); return err == nil }); err != nil {
		broker.stop()
		return nil, err
	}
	return broker, nil
}

// send writes each flow as a message of goflow2's protobuf.
func (s *stream) send(ctx context.Context, flows iter.Seq[ingest.Flow]) error {
	var messages []kafka.Message
	var values []byte
	for batch := range synth.Batches(flows, 20_000) {
		messages, values = messages[:0], values[:0]
		for at := range batch {
			from := len(values)
			values = goflow.Append(values, &batch[at])
			messages = append(messages, kafka.Message{Value: values[from:]})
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
func (s *stream) drain(ctx context.Context) error {
	address, err := freeAddress()
	if err != nil {
		return err
	}
	s.listen, s.config.AlertTopic = address.String(), fmt.Sprint("alerts-", address.Port())
	s.node, err = start(ctx, nil, s.product, "run", "--brokers", s.config.Brokers[0], "--topic", s.config.Topics[0], "--from=earliest",
		"--listen", s.listen, "--group", s.listen, "--alert-topic", s.config.AlertTopic)
	if err != nil {
		return err
	}
	if err = s.awaitScored(s.end); err != nil {
		s.node.stop()
	}
	return err
}

// awaitScored returns once the node has read every flow that was sent, and scored the window that ends at a time.
func (s *stream) awaitScored(end time.Time) error {
	// Compressing the page so often would be a measurable part of the node's work.
	client := http.Client{Transport: &http.Transport{DisableCompression: true}}
	defer client.CloseIdleConnections()
	return s.node.await("the flows were scored", func() bool {
		response, err := client.Get("http://" + s.listen + "/metrics")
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
