package engine

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/internal/codec"
)

// Format 2 is format 1 with tagged sections after each scope. What a scope gains goes into a new section.
const formatVersion = 2

const (
	tagSilence codec.Tag = iota + 1
	tagSurvey
)

// byAnalysts is stored as JSON, so that the fields that it gains need no new version.
type byAnalysts struct {
	Suppressions []Suppression `json:"suppressions"`
	Unsent       []alert.Alert `json:"unsent"`
	Audit        []AuditEntry  `json:"audit,omitempty"`
}

// MarshalBinary saves all that the monitor has learnt. It waits for an Advance that is under way.
// A monitor that has not changed gives the same bytes.
func (m *Monitor) MarshalBinary() ([]byte, error) {
	m.work.Lock()
	defer m.work.Unlock()
	var w partWriter
	w.Uint(formatVersion)
	w.Time(m.through)
	w.part(json.Marshal(byAnalysts{m.analystSuppressions(), m.unsent, m.audit}))
	w.Len(len(m.scopes))
	for _, s := range m.sortedScopes() {
		s.write(&w)
	}
	return w.Data, w.err
}

// partWriter collects the errors of the parts that it nests.
type partWriter struct {
	codec.Writer
	err error
}

func (w *partWriter) part(data []byte, err error) {
	w.Bytes(data)
	w.err = errors.Join(w.err, err)
}

func (s *scope) write(w *partWriter) {
	w.Text(s.name)
	w.Time(s.lastSlice)
	w.part(s.tracker.MarshalBinary())
	w.Len(len(s.graphs))
	for _, g := range s.graphs {
		g.write(w)
	}
	var sections codec.Writer
	for tag := tagSilence; tag <= tagSurvey; tag++ {
		sections.Section(tag, func() { s.section(tag, codec.Writing(&sections)) })
	}
	w.Bytes(sections.Data)
}

func (s *scope) section(tag codec.Tag, f codec.Fields) {
	switch tag {
	case tagSilence:
		codec.Uints(f, &s.silence)
	case tagSurvey:
		s.survey.fields(f)
	}
}

func (g *graph) write(w *partWriter) {
	w.Text(g.plan.Name)
	w.Text(g.plan.filter.fingerprint())
	w.Int(int64(g.plan.Window))
	w.Int(int64(g.plan.Step))
	w.Time(g.end)
	w.Uint(uint64(g.steps))
	w.part(g.watcher.saveStore())
	w.Len(len(g.tests))
	for at, t := range g.tests {
		w.Text(string(g.plan.Tests[at]))
		w.part(g.watcher.saveTest(at))
		t.write(w)
	}
}

func (t *test) write(w *partWriter) {
	w.part(json.Marshal(t.latest))
	w.Len(len(t.trace))
	var previous int64
	for _, sample := range t.trace {
		w.Int(sample.WindowEnd.Unix() - previous)
		w.Float32(sample.Statistic)
		w.Float32(sample.Threshold)
		previous = sample.WindowEnd.Unix()
	}
}

// Restore loads a saved monitor under a configuration that may have changed. It keeps whatever still applies,
// and returns a sentence for each thing that it reset. Its error wraps codec.ErrDamaged or codec.ErrNewer.
func Restore(config Config, options Options, data []byte) (m *Monitor, resets []string, err error) {
	m = New(config, options)
	r := codec.NewReader(data)
	version := r.Version(formatVersion)
	m.through = r.Time()
	var saved byAnalysts
	r.Require(json.Unmarshal(r.Bytes(), &saved) == nil)
	m.suppressions, m.unsent = append(m.suppressions, saved.Suppressions...), saved.Unsent
	m.audit = saved.Audit

	for range r.Len() {
		name := r.Text()
		if !r.Require(m.scopes[name] == nil) {
			break
		}
		s := m.newScope(name)
		resets = append(resets, s.read(r, version)...)
		m.configure(s)
		m.scopes[name] = s
		if s.lastSlice.After(m.lastSlice) {
			m.lastSlice = s.lastSlice
		}
	}
	if err := r.Close(); err != nil {
		return nil, nil, err
	}
	slices.Sort(resets)
	return m, slices.Compact(resets), nil
}

func (s *scope) read(r *codec.Reader, version uint64) (resets []string) {
	s.lastSlice = r.Time()
	r.Fail(s.tracker.UnmarshalBinary(r.Bytes()))
	fresh := slices.Clone(s.graphs)
	for range r.Len() {
		saved := readGraph(r)
		at := slices.IndexFunc(fresh, saved.fits)
		if at < 0 {
			resets = append(resets, fmt.Sprintf("graph %s is no longer configured, so its history is dropped", saved.name))
			continue
		}
		resets = append(resets, fresh[at].restore(saved, r)...)
		fresh = slices.Delete(fresh, at, at+1)
	}
	for _, g := range fresh {
		resets = append(resets, fmt.Sprintf("graph %s is new, and starts its warm-up", g.plan.Name))
	}
	if version >= 2 {
		sections := codec.NewReader(r.Bytes())
		sections.Sections(func(tag codec.Tag, section *codec.Reader) { s.section(tag, codec.Reading(section)) })
		r.Fail(sections.Close())
	}
	return resets
}

// savedGraph is a graph as it was saved, before it is known whether it still applies.
type savedGraph struct {
	name, filter string
	window, step time.Duration
	end          time.Time
	steps        int
	store        []byte
	tests        map[detector.Test]savedTest
	watchesLinks bool
}

type savedTest struct {
	null   []byte
	scores test
}

func readGraph(r *codec.Reader) (saved savedGraph) {
	saved.name = r.Text()
	saved.filter = r.Text()
	saved.window = time.Duration(r.Int())
	saved.step = time.Duration(r.Int())
	saved.end = r.Time()
	saved.steps = int(r.Uint())
	saved.store = r.Bytes()
	saved.tests = map[detector.Test]savedTest{}
	for range r.Len() {
		name := detector.Test(r.Text())
		t := savedTest{null: r.Bytes()}
		t.scores.read(r)
		saved.tests[name], saved.watchesLinks = t, isLinkTest(name)
	}
	return saved
}

func (t *test) read(r *codec.Reader) {
	r.Require(json.Unmarshal(r.Bytes(), &t.latest) == nil)
	t.trace = make([]Sample, r.Len())
	var seconds int64
	for at := range t.trace {
		seconds += r.Int()
		t.trace[at].WindowEnd = time.Unix(seconds, 0).UTC()
		t.trace[at].Statistic = r.Float32()
		t.trace[at].Threshold = r.Float32()
	}
}

func (saved savedGraph) fits(g *graph) bool {
	return g.plan.Name == saved.name && g.plan.WatchesLinks() == saved.watchesLinks
}

// restore loads what still applies of a saved graph, and reports damage to r.
func (g *graph) restore(saved savedGraph, r *codec.Reader) (resets []string) {
	kept, err := g.watcher.loadStore(saved.store, saved.step)
	r.Fail(err)
	g.size = g.watcher.size()
	if !kept {
		return []string{fmt.Sprintf("graph %s has another step, so its history is dropped and it warms up again", saved.name)}
	}
	if saved.window != g.plan.Window || saved.step != g.plan.Step {
		return []string{fmt.Sprintf("graph %s has another window or step, so it keeps its history but warms up again", saved.name)}
	}
	g.end = saved.end
	if saved.filter != g.plan.filter.fingerprint() {
		return []string{fmt.Sprintf("graph %s has another filter, so it keeps its history but warms up again", saved.name)}
	}
	g.steps = saved.steps
	for at, name := range g.plan.Tests {
		t, exists := saved.tests[name]
		if !exists {
			resets = append(resets, fmt.Sprintf("detector %s is new to graph %s, and starts its warm-up", name, saved.name))
			continue
		}
		r.Fail(g.watcher.loadTest(at, t.null))
		*g.tests[at] = t.scores
	}
	return resets
}
