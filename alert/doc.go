// Package alert turns findings into incidents, and says what changed in each as an [Alert].
//
// One attack shows in many windows, graphs and detectors. A [Tracker] joins those findings into one [Incident],
// which opens once, is updated when it grows or gets worse, and resolves once. Ids come from event time and
// addresses alone, so the same flows always give the same alerts.
package alert
