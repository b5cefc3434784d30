package service

import (
	"context"
	"fmt"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/service/checkpoint"
)

// Learn passes teach the monitor in a state folder, or a new one, and a function that saves it there for run.
// Without a folder, the monitor is new and nothing is saved.
func Learn(
	c config.Config, stateDir string, log *zap.Logger, teach func(m *engine.Monitor, save func() error) error,
) error {
	m := engine.New(c.Monitor, engine.Options{})
	if stateDir == "" {
		return teach(m, func() error { return nil })
	}
	folder, err := checkpoint.Open(stateDir, log)
	if err != nil {
		return err
	}
	defer folder.Close()

	ctx, live := context.Background(), false
	_, err = folder.Load(ctx, func(data []byte) error {
		saved, err := decodeState(data)
		if err != nil {
			return err
		}
		restored, err := openMonitor(c.Monitor, engine.Options{}, saved.monitor, log)
		if err == nil {
			m, live = restored, len(saved.cursors) > 0
		}
		return err
	})
	if err != nil {
		return err
	}
	if live {
		// Its incidents would be resolved behind the back of the sinks, and its open slices overtaken.
		return fmt.Errorf("%s holds the state of a live stream, which a replay would disturb; "+
			"name an empty folder with --state-dir", stateDir)
	}
	return teach(m, func() (err error) {
		var learnt state
		if learnt.monitor, err = m.MarshalBinary(); err != nil {
			return err
		}
		_, err = folder.Save(ctx, learnt.encode())
		return err
	})
}
