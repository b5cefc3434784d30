package service

import (
	"reflect"
	"slices"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/service/metrics"
)

// Reload applies the settings that can change while the node runs, and logs those that cannot.
// If load or a sink fails, the old settings stay in force.
func (n *Node) Reload(load func() (config.Config, error)) {
	needRestart, err := n.reload(load)
	n.count(func(t *metrics.Tally) { t.ReloadFailed = err != nil })
	switch {
	case err != nil:
		n.log.Error("the configuration was not reloaded, and the old settings stay in force", zap.Error(err))
	case len(needRestart) > 0:
		n.log.Warn("reloaded the configuration, but some changes need a restart", zap.Strings("keys", needRestart))
	default:
		n.log.Info("reloaded the configuration")
	}
}

func (n *Node) reload(load func() (config.Config, error)) (needRestart []string, err error) {
	next, err := load()
	if err != nil {
		return nil, err
	}
	n.reloading.Lock()
	defer n.reloading.Unlock()
	applied := n.Config()
	applied.Sinks = next.Sinks
	applied.Assets, applied.GeoIPDatabases, applied.Monitor.Assets = next.Assets, next.GeoIPDatabases, next.Monitor.Assets
	applied.Monitor.Suppressions, applied.Monitor.FalseIncidentsPerDay = next.Monitor.Suppressions, next.Monitor.FalseIncidentsPerDay
	applied.Monitor.HomeNetworks, applied.Monitor.LearnAfter = next.Monitor.HomeNetworks, next.Monitor.LearnAfter
	for _, d := range n.attached() {
		if d.finished {
			continue
		}
		if err := d.sinks.Reload(sinksOf(applied)); err != nil {
			return nil, err
		}
		d.monitor.Reload(applied.Monitor)
	}
	n.config.Store(&applied)
	return differingKeys(reflect.ValueOf(applied), reflect.ValueOf(next)), nil
}

// differingKeys names the top-level keys in which two configurations differ.
func differingKeys(a, b reflect.Value) (keys []string) {
	for i := range a.NumField() {
		if key := a.Type().Field(i).Tag.Get("yaml"); key == ",inline" {
			keys = slices.Concat(keys, differingKeys(a.Field(i), b.Field(i)))
		} else if !reflect.DeepEqual(a.Field(i).Interface(), b.Field(i).Interface()) {
			keys = append(keys, key)
		}
	}
	return keys
}
