package deploy

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/grafana/grafana-foundation-sdk/go/bargauge"
	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/prometheus"
	"github.com/grafana/grafana-foundation-sdk/go/stat"
	"github.com/grafana/grafana-foundation-sdk/go/statetimeline"
	"github.com/grafana/grafana-foundation-sdk/go/table"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"

	"github.com/flowprism/flowprism/internal/checks/programtest"
)

//nolint:staticcheck // The stack's Grafana provisions dashboards of the first schema.
func parseDashboard(text string) (board dashboard.Dashboard, err error) {
	faults := []error{board.UnmarshalJSONStrict([]byte(text))}
	// The SDK reads a panel's queries before it knows their data source, and so lets anything pass.
	var loose struct {
		Panels []struct{ Targets []json.RawMessage }
	}
	faults = append(faults, json.Unmarshal([]byte(text), &loose))
	for _, panel := range loose.Panels {
		for _, query := range panel.Targets {
			faults = append(faults, new(prometheus.Dataquery).UnmarshalJSONStrict(query))
		}
	}
	// It also returns its list of errors when that is empty.
	faults = slices.DeleteFunc(faults, func(err error) bool { return err != nil && err.Error() == "" })
	return board, errors.Join(faults...)
}

func TestDashboardFitsGrafanasSchema(t *testing.T) {
	// Only the plugins in use are registered, since all of them take long to compile.
	plugins := cog.NewRuntime()
	plugins.RegisterPanelcfgVariant(bargauge.VariantConfig())
	plugins.RegisterPanelcfgVariant(stat.VariantConfig())
	plugins.RegisterPanelcfgVariant(statetimeline.VariantConfig())
	plugins.RegisterPanelcfgVariant(table.VariantConfig())
	plugins.RegisterPanelcfgVariant(timeseries.VariantConfig())

	text := programtest.ReadFile(t, root+"configs/grafana/dashboards/flowprism.json")
	board, err := parseDashboard(text)
	must(t, err)
	must(t, board.Validate())
	for _, item := range board.Panels {
		if item.Panel == nil {
			continue
		}
		if _, known := cog.ConfigForPanelcfgVariant(item.Panel.Type); !known {
			t.Errorf("the options of a %s panel were not checked; register its plugin above", item.Panel.Type)
		}
	}

	for _, key := range []string{`"colorMode"`, `"expr"`, `"gridPos"`} {
		misspelt := strings.Replace(text, key, `"misspelt"`, 1)
		if _, err := parseDashboard(misspelt); err == nil {
			t.Errorf("the schema passed a dashboard with %s misspelt", key)
		}
	}
}
