package service

import (
	"fmt"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/service/checkpoint"
)

// Learn passes teach the monitor in a state folder, or a new one, and a function that saves it there for run.
// Without a folder, the monitor is new and nothing is saved.
func Learn(c config.Config, stateDir string, log *zap.Logger, teach func(m *engine.Monitor, save func() error) error) error {
	m, live := engine.New(c.Monitor, engine.Options{}), false
	if stateDir == "" {
		return teach(m, func() error { return nil })
	}
	dir, err := checkpoint.Open(stateDir, log)
	if err != nil {
		return err
	}
	defer dir.Close()
	if _, err := dir.Load(func(data []byte) error {
		saved, err := readCheckpoint(data)
		if live = len(saved.reducers) > 0; err != nil || live {
			return err
		}
		parts, err := readDetectionState(saved.detection)
		if err != nil {
			return err
		}
		restored, err := openMonitor(c.Monitor, engine.Options{}, parts.monitor, log)
		if err == nil {
			m = restored
		}
		return err
	}); err != nil {
		return err
	}
	if live {
		// Its incidents would be resolved behind the back of the sinks, and its open slices overtaken.
		return fmt.Errorf("%s holds the state of a live stream, which a replay would disturb; name an empty folder with --state-dir", stateDir)
	}
	return teach(m, func() error {
		learnt, err := m.MarshalBinary()
		if err == nil {
			_, err = dir.Save(folderState{detection: detectionState{monitor: learnt}.bytes()}.parts()...)
		}
		return err
	})
}
