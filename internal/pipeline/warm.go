package pipeline

import (
	"fmt"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/monitor"
	"github.com/flowprism/flowprism/internal/state"
)

// Learn passes teach the monitor in a state folder, or a new one, and saves it there for run if teach succeeds.
func Learn(c config.Config, stateDir string, log *zap.Logger, teach func(*monitor.Monitor) error) error {
	dir, err := state.Open(stateDir, log)
	if err != nil {
		return err
	}
	defer dir.Close()
	m, live := monitor.New(c.Monitor, monitor.Options{}), false
	if _, err := dir.Load(func(data []byte) error {
		saved, err := readCheckpoint(data)
		if live = len(saved.reducers) > 0; err != nil || live {
			return err
		}
		parts, err := readDetectionState(saved.detection)
		if err != nil {
			return err
		}
		restored, err := openMonitor(c.Monitor, monitor.Options{}, parts.monitor, log)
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
	if err := teach(m); err != nil {
		return err
	}
	learnt, err := m.MarshalBinary()
	if err != nil {
		return err
	}
	_, err = dir.Save(checkpoint{detection: detectionState{monitor: learnt}.bytes()}.parts()...)
	return err
}
