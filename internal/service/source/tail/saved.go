package tail

import "github.com/flowprism/flowprism/internal/codec"

const (
	patternTag codec.Tag = 1
	logTag     codec.Tag = 2
)

// Write saves the position of each log.
func (s *Set) Write(w *codec.Writer) {
	for _, pattern := range s.begun {
		w.Section(patternTag, func() { w.Text(pattern) })
	}
	for _, log := range s.Logs() {
		w.Section(logTag, func() { log.write(w) })
	}
}

// Read restores them, in a set that has not been polled.
func (s *Set) Read(r *codec.Reader) {
	r.Sections(func(tag codec.Tag, section *codec.Reader) {
		switch tag {
		case patternTag:
			s.begun = append(s.begun, section.Text())
		case logTag:
			log := readLog(section)
			s.logs[log.id] = append(s.logs[log.id], log)
		}
	})
}

func (l *Log) write(w *codec.Writer) {
	w.Uint(uint64(l.id))
	w.Text(l.name)
	w.Bool(l.skipped)
	w.Bool(l.live)
	w.Time(l.missingSince)
	l.early.write(w)
	l.taken.write(w)
	finished := l.finished
	if len(l.lines) > 0 {
		finished = stamp{}
	}
	w.Int(finished.size)
	w.Int(finished.modified)
}

func readLog(r *codec.Reader) *Log {
	l := &Log{id: identity(r.Uint())}
	l.name = r.Text()
	l.skipped = r.Bool()
	l.live = r.Bool()
	l.missingSince = r.Time()
	l.early = readMark(r)
	l.taken = readMark(r)
	l.read = l.taken
	l.finished.size = r.Int()
	l.finished.modified = r.Int()
	return l
}

func (m mark) write(w *codec.Writer) {
	w.Int(m.offset)
	w.Int(int64(m.length))
	w.Uint(uint64(m.sum))
}

func readMark(r *codec.Reader) (m mark) {
	m.offset = r.Int()
	m.length = int(r.Int())
	m.sum = uint32(r.Uint())
	r.Require(m.length >= 0 && m.length <= markLength && int64(m.length) <= m.offset)
	return m
}
