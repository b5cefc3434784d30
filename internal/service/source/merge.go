package source

import (
	"cmp"
	"math"
	"slices"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/service/source/tail"
)

const (
	// lookAhead is how many flows decide a log's turn, so that a few from the far future do not hold it back.
	lookAhead = 16
	// maxRun bounds the lines without a flow that are held to find the next one.
	maxRun = 64
	// headerBytes is how much of a log the scout always sees, so that it knows the header when another log joins in.
	headerBytes = 16 << 10
	// noFlow is the start of a run that has none.
	noFlow = math.MaxInt64
)

// logDecoder reads the logs of one name. The scout finds the times of the lines ahead, and counts nothing.
// So the real decoder, which is saved, has seen exactly the lines before the saved positions.
type logDecoder struct{ real, scout *ingest.Decoder }

func newLogDecoder(name string, options ingest.Options, saved []byte) (d *logDecoder, err error) {
	d = &logDecoder{}
	if d.real, err = newDecoder(name, options, saved); err != nil {
		return nil, err
	}
	options.OnSkip = nil
	d.scout, err = newDecoder(name, options, saved)
	return d, err
}

// merge gives the lines of several logs in order of their flows' starts. Within a log they keep their order.
type merge struct {
	// waiting has the logs that have a line, in order of turn.
	waiting []*mergedLog
	flows   []ingest.Flow
}

type mergedLog struct {
	*tail.Log
	decoder *logDecoder
	rank    int
	// ahead describes the next lines, of which there are scouted bytes.
	ahead   []run
	scouted int
	turn    int64
}

// run is some lines of which only the last may hold flows.
type run struct {
	length int
	start  int64
}

func byTurn(a, b *mergedLog) int {
	return cmp.Or(cmp.Compare(a.turn, b.turn), cmp.Compare(a.rank, b.rank))
}

// restart lets the logs that have grown join in.
func (m *merge) restart(logs []*tail.Log, decoders map[string]*logDecoder) {
	before := make(map[*tail.Log]*mergedLog, len(m.waiting))
	for _, log := range m.waiting {
		before[log.Log] = log
	}
	m.waiting = nil
	for rank, log := range logs {
		if log.Peek(0) != nil {
			merged := cmp.Or(before[log], &mergedLog{Log: log, decoder: decoders[log.Name()]})
			merged.rank, m.waiting = rank, append(m.waiting, merged)
		}
	}
	if len(m.waiting) > 1 {
		for _, log := range m.waiting {
			m.scout(log)
		}
		slices.SortFunc(m.waiting, byTurn)
	}
}

// next takes a line from its log. It returns none once every log has been read as far as it went.
func (m *merge) next() (*mergedLog, []byte) {
	if len(m.waiting) == 0 {
		return nil, nil
	}
	log := m.waiting[0]
	line := log.Peek(0)
	log.Take(line)
	switch {
	case log.scouted > 0:
		log.pass(len(line))
	case log.Offset() <= headerBytes:
		m.startOf(log, line)
	}
	if log.Peek(0) == nil {
		m.waiting = m.waiting[1:]
	} else if len(m.waiting) > 1 {
		m.scout(log)
		place, _ := slices.BinarySearchFunc(m.waiting[1:], log, byTurn)
		copy(m.waiting, m.waiting[1:place+1])
		m.waiting[place] = log
	}
	return log, line
}

func (l *mergedLog) pass(length int) {
	l.scouted = max(l.scouted-length, 0)
	for len(l.ahead) > 0 && length >= l.ahead[0].length {
		length, l.ahead = length-l.ahead[0].length, l.ahead[1:]
	}
	if len(l.ahead) > 0 {
		l.ahead[0].length -= length
	}
}

// scout works out the log's turn. Lines without a flow are due at once.
func (m *merge) scout(log *mergedLog) {
	for len(log.ahead) < lookAhead && log.Peek(log.scouted) != nil {
		log.ahead = append(log.ahead, m.nextRun(log))
	}
	log.turn = slices.MinFunc(log.ahead, func(a, b run) int { return cmp.Compare(a.start, b.start) }).start
	if log.ahead[0].start == noFlow {
		log.turn = math.MinInt64
	}
}

func (m *merge) nextRun(log *mergedLog) run {
	next := run{start: noFlow}
	for range maxRun {
		line := log.Peek(log.scouted)
		if line == nil || next.start != noFlow {
			break
		}
		log.scouted += len(line)
		next = run{length: next.length + len(line), start: m.startOf(log, line)}
	}
	return next
}

func (m *merge) startOf(log *mergedLog, line []byte) int64 {
	m.flows = log.decoder.scout.Decode(m.flows[:0], line, log.Modified())
	if len(m.flows) == 0 {
		return noFlow
	}
	return m.flows[0].Start.UnixNano()
}
