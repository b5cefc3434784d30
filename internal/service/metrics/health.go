package metrics

import (
	"math"

	"github.com/flowprism/flowprism/internal/service/health"
)

func (collector) health(out series, report health.Report) {
	out.gauge("health_level", "0 if all recent traffic is scored by every test; 1 pending, 2 warning, 3 critical.",
		float64(report.Level.Rank()))
	for _, state := range health.States() {
		out.gauge("health_state", "1 for the state that the console, the API and the log show.",
			flag(report.State == state), "state", string(state))
		if state == health.Healthy {
			continue
		}
		rank := 0
		for _, problem := range report.Problems {
			if problem.State == state {
				rank = max(rank, problem.Level.Rank())
			}
		}
		out.gauge("health_problem", "The level of each problem, or 0 without it.", float64(rank), "problem",
			string(state))
	}
}

// exporters only counts them, since their names are addresses that come from the traffic.
func (collector) exporters(out series, exporters []health.Exporter) {
	var stopped, offset, dropping, largestOffset float64
	for _, e := range exporters {
		stopped += flag(e.Stopped)
		offset += flag(e.OffsetSeconds != 0)
		dropping += flag(e.Dropping())
		largestOffset = max(largestOffset, math.Abs(e.OffsetSeconds))
	}
	out.gauge("exporters", "Exporters that this process lists.", float64(len(exporters)))
	for fault, count := range map[string]float64{"stopped": stopped, "offset": offset, "dropping": dropping} {
		out.gauge("exporters_faulty", "Exporters that have stopped, whose clock has an offset, "+
			"or whose flows are being dropped.", count, "fault", fault)
	}
	out.gauge("exporter_offset_max_seconds", "The largest offset of any exporter's clock, fast or slow.", largestOffset)
}
