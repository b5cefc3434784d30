package netflow

import (
	"cmp"
	"net/netip"
	"slices"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	wire "github.com/netsampler/goflow2/v2/decoders/netflow"

	"github.com/flowprism/flowprism/internal/codec"
)

// Past these bounds, what was used longest ago is forgotten until its exporter sends it again.
const (
	maxTemplates = 1 << 14
	maxAllFields = 1 << 18
	maxOptions   = 1 << 14

	maxFields = 512
)

// origin is the part of an exporter within which templates are numbered. It leaves out the sender's port,
// which changes when the exporter restarts.
type origin struct {
	exporter netip.Addr
	version  Version
	domain   uint32
}

type templateKey struct {
	origin
	id uint16
}

// template describes flow records, or with options set, records about the exporter itself.
type template struct {
	options bool
	fields  []wire.Field
}

// optionsKey names one sampler, or with sampler 0, the latest that was told of any.
type optionsKey struct {
	origin
	sampler uint64
}

// options are a sampling rate, and when the exporter started in nanoseconds since 1970.
type options struct {
	rate   uint64
	booted int64
}

// Templates is what exporters have said about their records. It is safe for concurrent use.
type Templates struct {
	mutex     sync.Mutex
	templates *simplelru.LRU[templateKey, template]
	allFields int
	options   *simplelru.LRU[optionsKey, options]
}

// NewTemplates returns an empty store.
func NewTemplates() *Templates {
	t := &Templates{}
	// Only a size below 1 is an error.
	t.templates, _ = simplelru.NewLRU(maxTemplates, func(_ templateKey, old template) {
		t.allFields -= len(old.fields)
	})
	t.options, _ = simplelru.NewLRU[optionsKey, options](maxOptions, nil)
	return t
}

func (t *Templates) add(key templateKey, next template) error {
	// Fields without bytes would let a small datagram decode to a huge number of values.
	next.fields = slices.DeleteFunc(next.fields, func(f wire.Field) bool { return f.Length == 0 })
	if len(next.fields) == 0 {
		return nil // a withdrawal, which does not count over UDP (RFC 7011, 8.4)
	}
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.templates.Remove(key)
	if len(next.fields) > maxFields {
		return ErrWideTemplate
	}
	next.fields = slices.Clone(next.fields) // lets go of the spare room
	t.templates.Add(key, next)
	t.allFields += len(next.fields)
	for t.allFields > maxAllFields {
		t.templates.RemoveOldest()
	}
	return nil
}

func (t *Templates) get(key templateKey) (template, bool) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return t.templates.Get(key)
}

func (t *Templates) learnOptions(from origin, e *elements) {
	told := options{rate: e.samplingRate(), booted: e.booted}
	if told == (options{}) {
		return
	}
	t.mutex.Lock()
	defer t.mutex.Unlock()
	for _, key := range [...]optionsKey{{from, e.sampler}, {from, 0}} {
		old, _ := t.options.Get(key)
		t.options.Add(key, options{rate: cmp.Or(told.rate, old.rate), booted: cmp.Or(told.booted, old.booted)})
	}
}

func (t *Templates) optionsFor(from origin, sampler uint64) (found options) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	// Some exporters send their options in domain 0, for the records of all their domains.
	whole := origin{exporter: from.exporter, version: from.version}
	for _, key := range [...]optionsKey{{from, sampler}, {whole, sampler}, {from, 0}, {whole, 0}} {
		next, _ := t.options.Get(key)
		found = options{rate: cmp.Or(found.rate, next.rate), booted: cmp.Or(found.booted, next.booted)}
	}
	return found
}

// Adopt takes from other whatever t lacks.
func (t *Templates) Adopt(other *Templates) {
	saved, _ := other.MarshalBinary() // it never fails, and what it writes can be read
	_ = t.UnmarshalBinary(saved)
}

// MarshalBinary writes the templates and the options, those used longest ago first.
// It writes nothing if there are none.
func (t *Templates) MarshalBinary() ([]byte, error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if t.templates.Len() == 0 {
		return nil, nil
	}
	var w codec.Writer
	w.Len(t.templates.Len())
	for _, key := range t.templates.Keys() {
		saved, _ := t.templates.Peek(key)
		key.write(&w)
		w.Uint(uint64(key.id))
		saved.write(&w)
	}
	w.Len(t.options.Len())
	for _, key := range t.options.Keys() {
		saved, _ := t.options.Peek(key)
		key.write(&w)
		w.Uint(key.sampler)
		w.Uint(saved.rate)
		w.Int(saved.booted)
	}
	return w.Data, nil
}

// UnmarshalBinary adds what was saved. Whatever is known already is newer, and stays.
func (t *Templates) UnmarshalBinary(data []byte) error {
	if len(data) == 0 {
		return nil
	}
	r := codec.NewReader(data)
	for range r.Len() {
		key := templateKey{origin: readOrigin(r)}
		key.id = uint16(r.Uint())
		saved := readTemplate(r)
		if _, known := t.get(key); !known {
			r.Fail(t.add(key, saved))
		}
	}
	t.mutex.Lock()
	defer t.mutex.Unlock()
	for range r.Len() {
		key := optionsKey{origin: readOrigin(r)}
		key.sampler = r.Uint()
		saved := options{rate: r.Uint()}
		saved.booted = r.Int()
		if !t.options.Contains(key) {
			t.options.Add(key, saved)
		}
	}
	return r.Close()
}

func (o origin) write(w *codec.Writer) {
	w.Bytes(o.exporter.AsSlice())
	w.Uint(uint64(o.version))
	w.Uint(uint64(o.domain))
}

func readOrigin(r *codec.Reader) (o origin) {
	o.exporter = address(r.Bytes())
	o.version = Version(r.Uint())
	o.domain = uint32(r.Uint())
	return o
}

func (t template) write(w *codec.Writer) {
	w.Bool(t.options)
	w.Len(len(t.fields))
	for _, f := range t.fields {
		w.Uint(uint64(f.Type))
		w.Uint(uint64(f.Length))
		w.Bool(f.PenProvided)
		w.Uint(uint64(f.Pen))
	}
}

func readTemplate(r *codec.Reader) (t template) {
	t.options = r.Bool()
	t.fields = make([]wire.Field, r.Len())
	for i := range t.fields {
		f := &t.fields[i]
		f.Type = uint16(r.Uint())
		f.Length = uint16(r.Uint())
		f.PenProvided = r.Bool()
		f.Pen = uint32(r.Uint())
	}
	return t
}
