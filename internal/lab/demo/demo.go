// Package demo shows flowprism at work on made-up traffic, with nothing else installed.
package demo

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/embedded"
	"github.com/flowprism/flowprism/internal/service"
	"github.com/flowprism/flowprism/internal/web/api"
	"github.com/flowprism/flowprism/internal/web/console"
)

// Options are the demo's settings, and those who narrate it. The functions may be called from any goroutine.
type Options struct {
	// Config has its Kafka and input sections replaced. Its state folder, if any, gains a folder for the demo.
	Config config.Config
	Speed  float64
	Log    *zap.Logger

	// OnStart is told the console's address, and how far an earlier run had got, if there was one.
	OnStart  func(url string, resumed time.Time)
	OnAttack func(story string)
	OnReport func(engine.Report)
}

// Run writes traffic to an embedded broker, and runs an ordinary node against it until ctx ends.
func Run(ctx context.Context, o Options) error {
	broker, err := embedded.Start(kfake.BrokerConfigs(map[string]string{"log.cleaner.backoff.ms": "5000"}))
	if err != nil {
		return err
	}
	defer broker.Close()

	c, durable := o.Config, o.Config.StateDir != ""
	c.Kafka, c.Input, c.Role = broker.Config(), config.Default().Input, config.Default().Role
	if c.Monitor.Assets == nil {
		c.Monitor.Assets = Script{}.office().Inventory(time.Now())
	}
	if durable {
		// Made-up traffic must never be learnt by a real monitor whose folder the environment happens to name.
		c.StateDir = filepath.Join(c.StateDir, "demo")
	} else {
		if c.StateDir, err = os.MkdirTemp("", "flowprism-demo-"); err != nil {
			return fmt.Errorf("%w; name a folder for the demo with --state-dir", err)
		}
		defer func() { _ = os.RemoveAll(c.StateDir) }()
	}
	node, err := service.NewNode(service.Options{Config: c, Log: o.Log.WithOptions(zap.WrapCore(expectNewTopic)), OnReport: o.OnReport})
	if err != nil {
		return err
	}
	backend := node.Backend()
	backend.Input = func() api.Input {
		input := node.Backend().Input()
		input.Durable = durable
		return input
	}

	return node.Run(ctx, func(ctx context.Context, node *service.Node) error {
		// The broker is in memory, so it keeps little.
		topic := kafka.Topic{Name: c.Kafka.Topics[0], Settings: map[string]string{"retention.bytes": "33554432", "segment.bytes": "1048576"}}
		if _, err := node.Client().Ensure(ctx, topic); err != nil && ctx.Err() == nil {
			return err
		}
		group, ctx := errgroup.WithContext(ctx)
		group.Go(func() error { return service.RunAll(ctx, node) })
		group.Go(func() error { return o.feed(ctx, node, topic) })
		return group.Wait()
	}, console.New(backend))
}

// feed waits for the node to restore its state, and carries on from where that ends.
func (o Options) feed(ctx context.Context, node *service.Node, topic kafka.Topic) error {
	var monitors []*engine.Monitor
	if !await(ctx, func() bool { monitors = node.Monitors(); return len(monitors) > 0 }) {
		return nil
	}
	watcher := monitors[0]
	resumed, step := watcher.Status().Through, watcher.Plans()[0].Step
	o.OnStart(node.URL(), resumed)

	traffic := Traffic{Script: Script{From: resumed, FirstAttack: resumed.Add(time.Minute)}, Live: resumed, Speed: o.Speed, Log: o.Log}
	if resumed.IsZero() {
		traffic.Live = workingMorning(time.Now())
		traffic.Script = firstScript(traffic.Live)
	}
	// On a busy machine the story would otherwise run ahead of the alerts, and the backlog past what the broker keeps.
	keepWithin := func(lag time.Duration, at time.Time) {
		patience, cancel := context.WithTimeout(ctx, 10*time.Second)
		defer cancel()
		await(patience, func() bool {
			through := watcher.Status().Through
			return through.IsZero() || at.Sub(through) < lag+step
		})
	}
	traffic.OnWritten = func(through time.Time) { keepWithin(time.Hour, through) }
	traffic.OnAttack = func(at time.Time, story string) {
		keepWithin(attackEvery/2, at)
		o.OnAttack(story)
	}
	return traffic.Write(ctx, node.Client().Producer(topic))
}

// firstScript has a day to learn from, and then the intrusion. Its traffic is the same on whichever day the demo is run.
func firstScript(live time.Time) Script {
	tuesday := time.Date(2026, time.March, 3, 10, 0, 0, 0, time.UTC)
	return Script{From: live.Add(-LearningTime), Intrusion: live, FirstAttack: live.Add(intrusionLength), ahead: live.Sub(tuesday)}
}

func await(ctx context.Context, done func() bool) bool {
	for ctx.Err() == nil && !done() {
		pause(ctx, 20*time.Millisecond)
	}
	return ctx.Err() == nil
}

// workingMorning is 10:00 on the last weekday before now that follows another, when the office is full.
func workingMorning(now time.Time) time.Time {
	const day = 24 * time.Hour
	morning := now.UTC().Truncate(day).Add(10*time.Hour - day)
	for morning.Weekday() < time.Tuesday || morning.Weekday() > time.Friday {
		morning = morning.Add(-day)
	}
	return morning
}
