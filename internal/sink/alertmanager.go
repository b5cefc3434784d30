package sink

import (
	"context"
	"encoding/json"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/config/problem"
)

// firingLease outlasts three missed repeats.
const firingLease = 4 * repeatInterval

// alertmanager posts incidents to one Alertmanager, which holds each only for as long as it is repeated.
type alertmanager struct {
	*endpoint
	labels map[string]string
}

type alertmanagerItem struct {
	Labels       map[string]string `json:"labels"`
	Annotations  map[string]string `json:"annotations"`
	StartsAt     time.Time         `json:"startsAt"`
	EndsAt       time.Time         `json:"endsAt"`
	GeneratorURL string            `json:"generatorURL,omitempty"`
}

func openAlertmanager(c Config, _ Options) (destination, error) {
	e, err := newEndpoint(c, "Bearer")
	if err != nil {
		return nil, err
	}
	if !strings.HasSuffix(e.url.Path, "/api/v2/alerts") {
		e.url = e.url.JoinPath("api/v2/alerts")
	}
	return &alertmanager{endpoint: e, labels: c.Labels}, nil
}

func labelProblems(labels map[string]string) (found problem.List) {
	// The first release let operators set a label named kind, so they still may.
	own := incidentLabels(&alert.Alert{Scope: "any", Test: true})
	for _, name := range slices.Sorted(maps.Keys(labels)) {
		if _, taken := own[name]; taken {
			found.Addf(name, "flowprism sets this label itself; choose another name")
		} else if !regexp.MustCompile(`^[a-zA-Z_]\w*$`).MatchString(name) {
			found.Addf(name, "%q cannot name a label; use letters, digits and underscores, and no digit first", name)
		}
	}
	return found
}

func incidentLabels(a *alert.Alert) map[string]string {
	labels := map[string]string{
		"alertname": "FlowprismIncident",
		"incident":  a.Incident,
		"severity":  string(a.Severity),
		"shape":     a.Shape,
	}
	// An alert of the first release has no kind, and must keep its labels to be ended.
	if a.Kind != "" {
		labels["kind"] = a.Kind
	}
	if a.Scope != "" {
		labels["scope"] = a.Scope
	}
	if a.Test {
		labels["test"] = "true"
	}
	return labels
}

// send also ends the incident's earlier form: labels are an alert's identity, and routes need the present severity.
func (am *alertmanager) send(ctx context.Context, m message) error {
	now := time.Now()
	end := now.Add(firingLease)
	if m.Status == alert.Resolved {
		end = now
	}
	items := []alertmanagerItem{am.item(m.Alert, now, end)}
	if m.previous != nil && !maps.Equal(incidentLabels(m.previous), incidentLabels(m.Alert)) {
		items = append(items, am.item(m.previous, now, now))
	}
	return am.postItems(ctx, items)
}

// repeat renews the open incidents and says again which were resolved.
func (am *alertmanager) repeat(ctx context.Context, current []entry) error {
	items := make([]alertmanagerItem, len(current))
	for i, e := range current {
		end := time.Now().Add(firingLease)
		if e.Status == alert.Resolved {
			end = e.at
		}
		items[i] = am.item(e.Alert, e.at, end)
	}
	return am.postItems(ctx, items)
}

func (am *alertmanager) item(a *alert.Alert, sent, end time.Time) alertmanagerItem {
	labels := incidentLabels(a)
	maps.Copy(labels, am.labels)
	start := a.FirstSeen
	// An exporter's clock may be ahead of ours, and an alert that ends before it starts is refused.
	if start.After(sent) {
		start = sent
	}
	item := alertmanagerItem{
		Labels: labels, StartsAt: start.UTC(), EndsAt: end.UTC(), GeneratorURL: a.URL,
		Annotations: map[string]string{
			"summary":    a.Summary,
			"hosts":      hostList(a, 20, addressOf),
			"host_count": strconv.Itoa(a.HostCount),
			"ports":      portList(a),
			"graph":      a.Graph,
			"detector":   a.Detector,
			"score":      score(a),
			"techniques": techniqueList(a),
			"alert_id":   a.ID,
		},
	}
	if names := nameList(a); names != "" {
		item.Annotations["names"] = names
	}
	if a.Resolution != "" {
		item.Annotations["resolution"] = string(a.Resolution)
	}
	return item
}

func (am *alertmanager) postItems(ctx context.Context, items []alertmanagerItem) error {
	body, err := json.Marshal(items)
	if err != nil {
		return err
	}
	return am.post(ctx, body, nil, nil)
}
