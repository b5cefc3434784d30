package health

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/window"
)

const (
	// settleTime is how long a delay must last before it counts, so that a burst is no problem.
	settleTime = 5 * time.Second
	// criticalDelay is how long scoring may be held up before that is critical.
	criticalDelay = 5 * time.Minute
	// A process is behind with a lag of over minLag records that would take it more than maxLagTime to read.
	minLag     = 1000
	maxLagTime = 10 * time.Second
	// maxQuietStart is how long an empty partition may hold the first slices back before that counts.
	maxQuietStart = 30 * time.Second
)

func levelAfter(delay time.Duration) Level {
	if delay >= criticalDelay {
		return Critical
	}
	return Warning
}

func (m *moment) openTransaction() *Condition {
	if len(m.Kafka.Held) == 0 {
		return nil
	}
	var places []string
	var waiting int64
	var longest time.Duration
	for _, partition := range slices.SortedFunc(maps.Keys(m.Kafka.Held), kafka.Partition.Compare) {
		open := m.Kafka.Held[partition]
		places = append(places, fmt.Sprintf("%v at offset %d", partition, open.Offset))
		waiting, longest = waiting+open.Records, max(longest, time.Since(open.Since))
	}
	return &Condition{
		State: OpenTransaction, Level: levelAfter(longest), Label: "Open transaction",
		Remedy: sentence(kafka.TransactionRemedy),
		Explanation: fmt.Sprintf("For %s, a producer's open transaction has kept %s from being read, in %s.",
			figure.Duration(longest), figure.Plural(waiting, "record"), listOf(places)),
	}
}

// heldBack names the stream for which every slice waits. One that is only working through its backlog is not at fault.
func (m *moment) heldBack() *Condition {
	culprit, found := slowestStream(m.Streams, m.settings.Window.Length)
	// The others' lag says nothing, since they are made to wait for it.
	atFault := found && m.lagOf(culprit.Name) <= minLag && !m.Kafka.Standby
	held := m.lasted(HeldBack, atFault)
	patience := settleTime
	position := fmt.Sprintf("whose flows are %s behind the others", figure.Duration(culprit.HoldsBack))
	if culprit.Clock.IsZero() {
		patience, position = settleTime+min(m.settings.IdleAfter, maxQuietStart), "which has brought no flow yet"
	}
	if held < patience {
		return nil
	}
	remedy := "Check the exporters that write to it, and their clocks. " +
		"Once it has had no record for kafka.idle_after, it is not waited for."
	if !m.settings.Reads {
		remedy = "Check that an aggregator is reading it, and look at that aggregator's health."
	}
	return &Condition{
		State: HeldBack, Level: levelAfter(held), Label: "Held back", Remedy: remedy,
		Explanation: fmt.Sprintf("Every alert waits for %s, %s.", culprit.Name, position),
	}
}

// slowestStream finds one that is not idle, and is more than a window behind or has no clock though another has.
func slowestStream(streams []window.Source, length time.Duration) (slowest window.Source, found bool) {
	anyClock := slices.ContainsFunc(streams, func(s window.Source) bool { return !s.Clock.IsZero() })
	for _, s := range streams {
		if anyClock && s.Clock.IsZero() && !s.Idle {
			return s, true
		}
		if s.HoldsBack > max(length, slowest.HoldsBack) {
			slowest, found = s, true
		}
	}
	return slowest, found
}

// stalled catches whatever else keeps windows from being scored while flows come.
func (m *moment) stalled() *Condition {
	through := m.Facts.through()
	moved := !through.Equal(m.Watcher.through)
	m.Watcher.through = through
	flowing := !m.LastFlow.IsZero() && time.Since(m.LastFlow) < maxSilence
	still := m.lasted(Stalled, len(m.Monitors) > 0 && flowing && !moved)
	if still < criticalDelay+m.settings.Window.Step {
		return nil
	}
	return &Condition{
		State: Stalled, Level: Critical, Label: "Not scoring",
		Explanation: fmt.Sprintf("Flows are coming, but no window has been scored for %s.", figure.Duration(still)),
		Remedy: "Check with 'flowprism flows' that their times advance, " +
			"and in stage_duration_seconds that scoring keeps up.",
	}
}

func (m *moment) behind() *Condition {
	lag := m.lag()
	readable := float64(m.recent.Records) * maxLagTime.Seconds() / max(time.Since(m.oldest.at), maxLagTime).Seconds()
	if m.lasted(Behind, float64(lag) > max(minLag, readable)) < settleTime {
		return nil
	}
	c := &Condition{
		State: Behind, Level: Pending, Label: "Catching up",
		Explanation: fmt.Sprintf("%s wait in Kafka, so the latest traffic is not scored yet.",
			figure.Plural(lag, "record")),
	}
	growing := m.oldest.lag > minLag && lag >= m.oldest.lag
	if growing {
		c.Level, c.Label, c.Remedy = Warning, "Falling behind", "Give the process more cores, or scale it out."
	}
	if m.Kafka.Throttled {
		c.Explanation += " The broker is throttling this client."
		c.Level, c.Remedy = Warning, sentence(kafka.QuotaRemedy)
	}
	return c
}

func (m *moment) unscored() *Condition {
	c := &Condition{State: Unscored, Level: Warning, Label: "Windows unscored", version: m.Unscored + m.ShedFindings}
	switch {
	case m.recent.Unscored > 0:
		c.Explanation = fmt.Sprintf("Tests are running out of time or failing to converge: %s in all.",
			figure.Count(m.Unscored))
		c.Remedy = "Give the process more cores, or the graph a longer step. The log names the graph."
	case m.recent.ShedFindings > 0:
		c.Label = "Too many incidents"
		c.Explanation = fmt.Sprintf("Findings past limits.open_incidents are being dropped: %s in all.",
			figure.Count(m.ShedFindings))
		c.Remedy = "Suppress their cause, or raise the limit."
	default:
		return nil
	}
	return c
}

func (m *moment) failingSinks() *Condition {
	var names []string
	cause := ""
	for _, s := range m.Sinks {
		if s.Failing {
			names, cause = append(names, s.Name), s.Error
		}
	}
	failing := m.lasted(SinkFailing, len(names) > 0)
	if failing < 0 {
		return nil
	}
	return &Condition{
		State: SinkFailing, Level: levelAfter(failing), Label: "Alerts undelivered",
		Explanation: sentence(fmt.Sprintf("Alerts are not reaching %s: %s", listOf(names), cause)),
		Remedy:      "Try 'flowprism check-config --send-test'. The alerts are kept, and sent once the sink works.",
	}
}
