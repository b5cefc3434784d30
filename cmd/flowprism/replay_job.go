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
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/service"
	"github.com/flowprism/flowprism/internal/web"
	"github.com/flowprism/flowprism/internal/web/api"
	"github.com/flowprism/flowprism/internal/web/console"
	"github.com/flowprism/flowprism/window"
)

// replayJob is one use of the replay command.
type replayJob struct {
	input                        flowFiles
	log                          *zap.Logger
	scoresPath, stateDir, listen string

	// The rest is for the console.
	mutex    sync.Mutex
	monitors []*engine.Monitor
	status   api.Input
}

// run replays the files and saves what was learnt. With a console it then stays, and saves what analysts change.
func (j *replayJob) run(ctx context.Context) error {
	j.begin()
	if j.listen == "" {
		return j.learn(ctx, func(*engine.Monitor, func() error) error { return nil })
	}
	settings := j.input.config.Web
	settings.Listen = j.listen
	server, err := web.Listen(settings, j.log)
	if err != nil {
		return err
	}
	backend := api.Backend{URL: server.URL(), Monitors: j.shown, Input: j.progress}
	backend.Searches, backend.Log = settings.Searches, j.log
	fmt.Fprintf(os.Stderr, "Console: %s\n", backend.URL)
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return server.Serve(ctx, web.Routes{Console: console.New(backend)}) })
	group.Go(func() error {
		return j.learn(ctx, func(m *engine.Monitor, save func() error) error {
			fmt.Fprintf(os.Stderr, "The console stays at %s until you press Ctrl-C.\n", backend.URL)
			return followAnalysts(ctx, m, save)
		})
	})
	return group.Wait()
}

// learn starts each reading of the files from the saved state, and calls then while the state folder is still its own.
func (j *replayJob) learn(ctx context.Context, then func(m *engine.Monitor, save func() error) error) error {
	return j.input.inOrder(func() error {
		return service.Learn(j.input.config, j.stateDir, j.log, func(m *engine.Monitor, save func() error) error {
			j.begin(m)
			if err := j.replay(ctx, m); err != nil {
				return err
			}
			if err := save(); err != nil {
				return err
			}
			return then(m, save)
		})
	})
}

func (j *replayJob) begin(monitors ...*engine.Monitor) {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	j.monitors = monitors
	j.status = api.Input{Role: "replay", State: api.Reading, Sources: j.input.paths, Durable: j.stateDir != ""}
}

func (j *replayJob) shown() []*engine.Monitor {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	return j.monitors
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
	return j.status
}

func (j *replayJob) noteStep(step service.Step) {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	for _, slice := range step.Slices {
		j.status.Flows += slice.Flows()
	}
}

func (j *replayJob) noteEnd(stats ingest.Stats, losses window.Losses) {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	j.status.State, j.status.Flows = api.Finished, stats.Flows
	j.status.CountLosses(stats.Skipped, losses)
}
