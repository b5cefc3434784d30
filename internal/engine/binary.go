package engine

import (
	"encoding"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/internal/codec"
)

const formatVersion = 1

// byAnalysts is stored as JSON, so that the fields that it gains need no new version.
type byAnalysts struct {
	Suppressions []Suppression `json:"suppressions"`
	Unsent       []alert.Alert `json:"unsent"`
}

// MarshalBinary saves all that the monitor has learnt. It waits for an Advance that is under way.
func (m *Monitor) MarshalBinary() ([]byte, error) {
	m.work.Lock()
	defer m.work.Unlock()
	var w codec.Writer
	w.Uint(formatVersion)
	w.Time(m.through)
	text, err := json.Marshal(byAnalysts{m.analystSuppressions(), m.unsent})
	w.Bytes(text)
	nest := func(part encoding.BinaryMarshaler) {
		data, failure := part.MarshalBinary()
		if w.Bytes(data); failure != nil {
			err = failure
		}
	}
	w.Len(len(m.scopes))
	for _, s := range m.sortedScopes() {
		w.Text(s.name)
		w.Time(s.lastSlice)
		nest(&s.tracker)
		w.Len(len(s.graphs))
		for _, g := range s.graphs {
			w.Text(g.plan.Name)
			w.Text(g.plan.filter.fingerprint())
			w.Int(int64(g.plan.Window))
			w.Int(int64(g.plan.Step))
			w.Time(g.end)
			w.Uint(uint64(g.steps))
			nest(g.store)
			w.Len(len(g.tests))
			for at, t := range g.tests {
				w.Text(string(g.plan.Tests[at]))
				nest(t.detector)
				t.writeScores(&w)
			}
		}
	}
	return w.Data, err
}

// Restore loads a saved monitor under a configuration that may have changed. It keeps whatever still applies,
// and returns a sentence for each thing that it reset. Its error wraps codec.ErrDamaged or codec.ErrNewer.
func Restore(config Config, options Options, data []byte) (m *Monitor, resets []string, err error) {
	m = New(config, options)
	r := codec.NewReader(data)
	r.Version(formatVersion)
	m.through = r.Time()
	var saved byAnalysts
	r.Require(json.Unmarshal(r.Bytes(), &saved) == nil)
	m.suppressions, m.unsent = append(m.suppressions, saved.Suppressions...), saved.Unsent

	for range r.Len() {
		s := m.newScope(r.Text())
		m.scopes[s.name], s.lastSlice = s, r.Time()
		r.Fail(s.tracker.UnmarshalBinary(r.Bytes()))
		fresh := slices.Clone(s.graphs)
		for range r.Len() {
			resets = append(resets, restoreGraph(r, &fresh)...)
		}
		for _, g := range fresh {
			resets = append(resets, fmt.Sprintf("graph %s is new, and starts its warm-up", g.plan.Name))
		}
	}
	if err := r.Close(); err != nil {
		return nil, nil, err
	}
	slices.Sort(resets)
	return m, slices.Compact(resets), nil
}

// restoreGraph reads a graph into the fresh one of its name, and takes that off the list.
func restoreGraph(r *codec.Reader, fresh *[]*graph) (resets []string) {
	name, filter := r.Text(), r.Text()
	length, step := time.Duration(r.Int()), time.Duration(r.Int())
	end, steps, store := r.Time(), int(r.Uint()), r.Bytes()
	type savedTest struct {
		detector []byte
		scores   test
	}
	tests := map[detector.Test]*savedTest{}
	for range r.Len() {
		t := &savedTest{}
		tests[detector.Test(r.Text())], t.detector = t, r.Bytes()
		t.scores.readScores(r)
	}

	at := slices.IndexFunc(*fresh, func(g *graph) bool { return g.plan.Name == name })
	if at < 0 {
		return []string{fmt.Sprintf("graph %s is no longer configured, so its history is dropped", name)}
	}
	g := (*fresh)[at]
	*fresh = slices.Delete(*fresh, at, at+1)
	r.Fail(g.store.UnmarshalBinary(store))
	g.size = g.store.Size()
	if length != g.plan.Window || step != g.plan.Step {
		return []string{fmt.Sprintf("graph %s has another window or step, so it keeps its history but warms up again", name)}
	}
	if g.end = end; filter != g.plan.filter.fingerprint() {
		return []string{fmt.Sprintf("graph %s has another filter, so it keeps its history but warms up again", name)}
	}
	g.steps = steps
	for at, t := range g.tests {
		if saved := tests[g.plan.Tests[at]]; saved != nil {
			r.Fail(t.detector.UnmarshalBinary(saved.detector))
			t.latest, t.trace = saved.scores.latest, saved.scores.trace
		} else {
			resets = append(resets, fmt.Sprintf("detector %s is new to graph %s, and starts its warm-up", g.plan.Tests[at], name))
		}
	}
	return resets
}

func (t *test) writeScores(w *codec.Writer) {
	text, _ := json.Marshal(t.latest) // its figures are rounded, and so finite
	w.Bytes(text)
	w.Len(len(t.trace))
	var previous int64
	for _, sample := range t.trace {
		w.Int(sample.WindowEnd.Unix() - previous)
		w.Float32(sample.Statistic)
		w.Float32(sample.Threshold)
		previous = sample.WindowEnd.Unix()
	}
}

func (t *test) readScores(r *codec.Reader) {
	r.Require(json.Unmarshal(r.Bytes(), &t.latest) == nil)
	t.trace = make([]Sample, r.Len())
	var seconds int64
	for at := range t.trace {
		seconds += r.Int()
		t.trace[at] = Sample{time.Unix(seconds, 0).UTC(), r.Float32(), r.Float32()}
	}
}
