package surprise

import (
	"slices"

	"github.com/flowprism/flowprism/internal/codec"
)

const (
	tagStore codec.Tag = iota + 1
	tagLeads
)

// Write saves the store and the leads.
func (w *Watch) Write(out *codec.Writer) {
	out.Section(tagStore, func() { w.Store.Write(out) })
	out.Section(tagLeads, func() { w.leadFields(codec.Writing(out)) })
}

// Read loads what Write saved into a new watch.
func (w *Watch) Read(r *codec.Reader) {
	r.Sections(func(tag codec.Tag, section *codec.Reader) {
		switch tag {
		case tagStore:
			w.Store.Read(section)
		case tagLeads:
			w.leadFields(codec.Reading(section))
			section.Require(!slices.ContainsFunc(w.leads, func(l Lead) bool { return !l.isWhole() }))
		}
	})
}

// WriteNull saves the null of the test at a position.
func (w *Watch) WriteNull(at int, out *codec.Writer) { w.tests[at].null.Write(out) }

// ReadNull loads what WriteNull saved.
func (w *Watch) ReadNull(at int, r *codec.Reader) { w.tests[at].null.Read(r) }

func (w *Watch) leadFields(f codec.Fields) {
	codec.List(f, &w.leads, func(l *Lead) {
		codec.Text(f, &l.Test)
		d, _ := definitionOf(l.Test)
		l.stage = d.stage
		f.Floats(&l.Surprise, &l.Observed, &l.Usual)
		codec.Uints(f, &l.Tick)
		f.Bools(&l.needsCompany, &l.wasKnown)
		codec.List(f, &l.Members, func(m *Member) {
			codec.Uints(f, &m.Address[0], &m.Address[1])
			codec.Text(f, &m.Role)
			f.Bools(&m.IsActor)
		})
		codec.List(f, &l.Links, func(link *Link) {
			link.Fields(f)
			codec.Uints(f, &link.Services)
			f.Bools(&link.IsOld)
		})
	})
}

func (l *Lead) isWhole() bool { return l.stage != noStage && len(l.Members) >= 2 && len(l.Links) > 0 }
