package health

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/flowprism/flowprism/internal/display/figure"
)

const (
	// joinTime is how long starting, or joining a group, may take.
	joinTime = time.Minute
	// maxSilence is longer than any exporter's pause between exports.
	maxSilence = 5 * time.Minute
	// Of the recent records, unreadableShare is a warning.
	// Of those or the recent flows, criticalShare lost is critical.
	unreadableShare = 0.01
	criticalShare   = 0.2
)

func (m *moment) readiness() *Condition {
	joining := m.lasted(Starting, m.Unready != nil && m.Joining)
	switch {
	case m.Unready == nil:
		return nil
	case joining >= 0 && joining < joinTime:
		return starting(sentence(m.Unready.Error()))
	}
	return &Condition{State: NotReady, Level: Critical, Label: "Not ready", Explanation: sentence(m.Unready.Error())}
}

// silence is about a process that gets no flows at all.
func (m *moment) silence() *Condition {
	// Time without partitions is not the exporters' silence.
	assigned := m.lasted(NoFlows, !m.Kafka.Standby)
	if m.Kafka.Standby {
		return &Condition{
			State: Standby, Level: Pending, Label: "Standing by",
			Explanation: "Other members of the group are doing the work. This one takes over if they stop.",
		}
	}
	from := listOf(m.settings.Inputs)
	remedy := "Check the exporters and the collector, and that they write to where flowprism reads."
	if !m.settings.Reads {
		from, remedy = "the aggregators", "Check that an aggregator of this group is running, and look at its health."
	}
	silent := time.Since(cmp.Or(m.LastFlow, m.started))
	switch {
	case min(silent, assigned) > maxSilence:
		return &Condition{
			State: NoFlows, Level: Critical, Label: "No flows", Remedy: remedy,
			Explanation: fmt.Sprintf("No flow has come from %s for %s.", from, figure.Duration(silent)),
		}
	case silent > maxSilence:
		return &Condition{
			State: Waiting, Level: Pending, Label: "Waiting for flows",
			Explanation: "No flow has come from " + from + " since this process took over.",
		}
	case m.LastFlow.IsZero():
		return &Condition{
			State: Waiting, Level: Pending, Label: "Waiting for flows",
			Explanation: "No flow has come from " + from + " yet.",
		}
	}
	return nil
}

func (m *moment) unreadable() *Condition { return m.Facts.unreadable(m.recent) }

func (f *Facts) unreadable(recent Counts) *Condition {
	share := ratio(recent.Unreadable, recent.Unreadable+recent.Flows)
	if share < unreadableShare {
		return nil
	}
	explanation := fmt.Sprintf("%s of recent records cannot be read, %s in all.", percent(share),
		figure.Count(f.Unreadable))
	if f.LastSkip != "" {
		explanation += " The latest: " + f.LastSkip
	}
	return &Condition{
		State: Unreadable, Level: levelOf(share), Label: "Unreadable records", Explanation: explanation,
		version: f.Unreadable,
		Remedy: "See what 'flowprism flows' makes of them, " +
			"and correct the exporter or describe its format under input.",
	}
}

func (m *moment) lostRecords() *Condition {
	if m.recent.Lost == 0 {
		return nil
	}
	return &Condition{
		State: RecordsLost, Level: Warning, Label: "Records lost", version: m.Lost,
		Explanation: fmt.Sprintf("Kafka deleted records before they were read, "+
			"or they could not be unpacked: %s in all.", figure.Count(m.Lost)),
		Remedy: "Lengthen the topic's retention. The gap cannot be scored.",
	}
}

// dropping gives each cause that is at work its total since the start.
func (f *Facts) dropping(recent Counts, exporters []Exporter) *Condition {
	if recent.dropped() == 0 {
		return nil
	}
	share := ratio(recent.dropped(), max(recent.Flows, recent.dropped()))
	explanation := []string{fmt.Sprintf("Flows are being dropped, %s in all.", figure.Count(f.dropped()))}
	var remedies []string
	if recent.Late > 0 {
		explanation = append(explanation,
			fmt.Sprintf("%s came too late to be scored%s.", figure.Count(f.Late), lateExporters(exporters)))
		if old := f.oldStreams(); len(old) > 0 {
			explanation = append(explanation, "All that comes from "+listOf(old)+" is far behind the rest.")
		}
		remedies = append(remedies, "Stop any old logs that are being sent, and use 'flowprism replay' for those. "+
			"If the flows are current, shorten the exporter's delay or raise max_delay.")
	}
	if recent.Shed > 0 {
		explanation = append(explanation,
			fmt.Sprintf("%s were past a limit, those of the busiest hosts first.", figure.Count(f.Shed)))
		remedies = append(remedies, "Unless this is a flood, raise the keys under limits.")
	}
	if recent.Outdated > 0 {
		explanation = append(explanation,
			fmt.Sprintf("%s were older than what the state has learnt.", figure.Count(f.Outdated)))
		remedies = append(remedies,
			"After a warm start that is usual, and ends when the topic has passed the end of the logs.")
	}
	return &Condition{
		State: Dropping, Level: levelOf(share), Label: "Dropping flows", version: f.dropped(),
		Explanation: strings.Join(explanation, " "), Remedy: strings.Join(remedies, " "),
	}
}

// lateExporters names those whose flows are being dropped now, the worst first.
func lateExporters(exporters []Exporter) string {
	late := slices.DeleteFunc(slices.Clone(exporters), func(e Exporter) bool { return e.recentlyDropped == 0 })
	slices.SortStableFunc(late, func(a, b Exporter) int { return cmp.Compare(b.recentlyDropped, a.recentlyDropped) })
	var names []string
	for _, e := range late {
		names = append(names, fmt.Sprintf("%s from %s", figure.Count(e.Dropped), e.Name))
	}
	if len(names) == 0 {
		return ""
	}
	return ": " + listOf(names)
}

func (f *Facts) oldStreams() (names []string) {
	for _, s := range f.Streams {
		if s.Old {
			names = appendNew(names, s.Name)
		}
	}
	return names
}

func levelOf(shareLost float64) Level {
	if shareLost >= criticalShare {
		return Critical
	}
	return Warning
}
