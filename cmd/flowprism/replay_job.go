package main

import (
	"context"
	"fmt"
	"os"
	"sync"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/service"
	"github.com/flowprism/flowprism/internal/web"
	"github.com/flowprism/flowprism/internal/web/api"
	"github.com/flowprism/flowprism/internal/web/console"
	"github.com/flowprism/flowprism/window"
)

// replayJob is one use of the replay command.
type replayJob struct {
	config                       config.Config
	log                          *zap.Logger
	paths                        []string
	scoresPath, stateDir, listen string

	mutex sync.Mutex
	input api.Input // how far it has got, for the console
}

// run replays the files into m and calls save. With a console it then stays, and saves what analysts change.
func (j *replayJob) run(ctx context.Context, m *engine.Monitor, save func() error) error {
	j.input = api.Input{Role: "replay", State: api.Reading, Sources: j.paths, Durable: j.stateDir != ""}
	learn := func(ctx context.Context) error {
		if err := j.replay(ctx, m); err != nil {
			return err
		}
		return save()
	}
	if j.listen == "" {
		return learn(ctx)
	}
	settings := j.config.Web
	settings.Listen = j.listen
	server, err := web.Listen(settings, j.log)
	if err != nil {
		return err
	}
	backend := api.Backend{URL: server.URL(), Monitors: func() []*engine.Monitor { return []*engine.Monitor{m} }, Input: j.progress}
	fmt.Fprintf(os.Stderr, "Console: %s\n", backend.URL)
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return server.Serve(ctx, web.Routes{Console: console.New(backend)}) })
	group.Go(func() error {
		if err := learn(ctx); err != nil {
			return err
		}
		fmt.Fprintf(os.Stderr, "The console stays at %s until you press Ctrl-C.\n", backend.URL)
		return followAnalysts(ctx, m, save)
	})
	return group.Wait()
}

func followAnalysts(ctx context.Context, m *engine.Monitor, save func() error) error {
	printer := newAlertPrinter(os.Stdout)
	for ctx.Err() == nil || len(m.Changed()) > 0 {
		select {
		case <-ctx.Done():
		case <-m.Changed():
			report, _ := m.Advance(context.WithoutCancel(ctx), nil, time.Time{})
			for _, a := range report.Alerts {
				if err := printer.print(a); err != nil {
					return err
				}
			}
			if err := save(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (j *replayJob) progress() api.Input {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	return j.input
}

func (j *replayJob) noteStep(step service.Step) {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	for _, slice := range step.Slices {
		j.input.Flows += slice.Flows()
	}
}

func (j *replayJob) noteEnd(stats ingest.Stats, losses window.Losses) {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	j.input.State, j.input.Flows = api.Finished, stats.Flows
	j.input.CountLosses(stats.Skipped, losses)
}
