package graphstore

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/flowprism/flowprism/internal/container/index"
	"github.com/flowprism/flowprism/window"
)

// Options shape a Store.
type Options struct {
	// Window is a whole number of Steps.
	Window, Step time.Duration
	// MaxHosts, MaxPairs and MaxHistory bound the hosts, the pairs in the window and the
	// remembered pairs. Zero means no bound.
	MaxHosts, MaxPairs, MaxHistory int
}

// Store is one graph and its history. It is for one goroutine.
type Store struct {
	options Options
	steps   int // in a window
	tick    uint32

	hosts hostTable
	known pairTable
	pairs []livePair
	free  []uint32 // places in pairs
	// occupied has a bit for each place in pairs, since most are free for long after a flood.
	occupied bitset
	// ring[tick%steps] is the newest step of the window.
	ring [][]sighting
	// departed lists the steady pairs that left the window as each of its steps began, by their place in known.
	departed [][]uint32

	history history
	batch   []contact
	// prefetched keeps the compiler from leaving out the reads of a prefetch.
	prefetched uint32
}

// livePair is a pair in the window. Its memory moves here from the history, and goes back when it leaves.
type livePair struct {
	key pairKey
	// known is its place in the pairTable.
	known uint32
	// flows[0] were opened by key.low, and flows[1] by key.high.
	flows  [2]uint32
	memory memory
	// newest is the position of its sighting in the newest step, if it has one there.
	newest uint32
	// sightings is the number of steps that hold it; the oldest held of them will not be learnt.
	sightings, held uint16
	// port and protocol are those of its busiest link in the latest step that holds it.
	port      uint16
	protocol  uint8
	explained bool
	traffic   Traffic
}

// sighting is a pair's traffic in one step. The top bit of flows says that key.high opened most of it.
type sighting struct{ pair, flows uint32 }

const (
	fromHigh = 1 << 31
	// maxStepFlows keeps the sum over the longest window within 32 bits.
	maxStepFlows = 1 << 21
)

func (s sighting) count() uint32  { return s.flows &^ fromHigh }
func (s sighting) opener() uint32 { return s.flows >> 31 }

// MaxSteps is the most steps that a window may have.
const MaxSteps = 1440

// Check says what is wrong with the options, if anything is.
func (o Options) Check() error {
	if o.Step <= 0 || o.Window < o.Step || o.Window/o.Step > MaxSteps {
		return fmt.Errorf("graphstore: a window of %v does not hold 1 to %d steps of %v", o.Window, MaxSteps, o.Step)
	}
	return nil
}

// New returns an empty store. It panics if the options fail their Check.
func New(options Options) *Store {
	if err := options.Check(); err != nil {
		panic(err)
	}
	steps := int(options.Window / options.Step)
	for _, bound := range []*int{&options.MaxHosts, &options.MaxPairs, &options.MaxHistory} {
		if *bound <= 0 {
			*bound = math.MaxInt32
		}
	}
	return &Store{
		options:  options,
		steps:    steps,
		hosts:    hostTable{ids: index.New(0)},
		known:    pairTable{ids: index.New(0)},
		ring:     make([][]sighting, steps),
		departed: make([][]uint32, steps),
		history:  history{scale: 1},
	}
}

// Size counts what a store holds.
type Size struct {
	// Hosts are in the window or remembered. Pairs are in the window, and History counts the other remembered ones.
	Hosts, Pairs, History int
	// Evicted counts the pairs that were forgotten early to keep within a bound, since the store was made or loaded.
	Evicted uint64
}

// Size returns the present counts.
func (s *Store) Size() Size {
	return Size{Hosts: s.hosts.ids.Len(), Pairs: s.livePairs(), History: s.remembered(), Evicted: s.history.evicted}
}

// Add puts links, in the order of a window.Slice, into the newest step.
// It returns the flows that a bound made it shed.
func (s *Store) Add(links []window.Link) (shed uint64) {
	for len(links) > 0 {
		var batch []contact
		batch, links = s.nextContacts(links)
		s.prefetch(batch)
		for i := range batch {
			c := &batch[i]
			id, opener, admitted := s.admit(&c.ends)
			if admitted {
				s.sight(id, opener, c)
			} else {
				shed += uint64(c.flows)
			}
		}
	}
	return shed
}

// nextContacts sums the leading links into a batch of contacts, which is good until the next call.
func (s *Store) nextContacts(links []window.Link) (batch []contact, rest []window.Link) {
	s.batch = s.batch[:0]
	for len(links) > 0 && len(s.batch) < batchSize {
		s.batch = append(s.batch, contact{})
		c := &s.batch[len(s.batch)-1]
		links = c.sum(links)
		if c.from == c.to {
			s.batch = s.batch[:len(s.batch)-1]
			continue
		}
		s.hashEnds(&c.ends)
	}
	return s.batch, links
}

// Slide retires the oldest step into the history, and opens a new one.
func (s *Store) Slide() {
	s.tick++
	oldest := s.newestStep()
	s.leave(*oldest)
	if cap(*oldest) > 4*len(*oldest) {
		*oldest = nil
	}
	*oldest = (*oldest)[:0]
	s.age()
}

// leave takes a step's sightings out of the window, and learns those that are not held.
func (s *Store) leave(step []sighting) {
	departed := &s.departed[s.tick%uint32(s.steps)]
	*departed = (*departed)[:0]
	if len(step) == 0 {
		return
	}
	steady := s.steadySteps()
	for batch := range slices.Chunk(step, batchSize) {
		s.prefetchSightings(batch)
		for _, seen := range batch {
			pair := &s.pairs[seen.pair]
			if pair.held > 0 {
				pair.held--
			} else {
				s.learn(pair, seen)
			}
			pair.explained = pair.explained && pair.held > 0
			pair.flows[seen.opener()] -= seen.count()
			pair.sightings--
			if pair.sightings > 0 {
				continue
			}
			if pair.memory.steps >= steady {
				*departed = append(*departed, pair.known)
			}
			s.retire(seen.pair)
		}
	}
}

func (s *Store) newestStep() *[]sighting { return &s.ring[s.tick%uint32(s.steps)] }

func (s *Store) sight(id, opener uint32, c *contact) {
	step, pair := s.newestStep(), &s.pairs[id]
	if int(pair.newest) >= len(*step) || (*step)[pair.newest].pair != id {
		pair.newest = uint32(len(*step))
		pair.sightings++
		*step = append(*step, sighting{pair: id})
	}
	seen := &(*step)[pair.newest]
	pair.flows[seen.opener()] -= seen.count()
	leads := c.flows > seen.count()
	pair.record(c, opener, leads)
	if !leads {
		opener = seen.opener()
	}
	seen.flows = min(seen.count()+c.flows, maxStepFlows) | opener<<31
	pair.flows[opener] += seen.count()
}

// retire takes a pair out of the window. History keeps it if it has learnt anything of it.
func (s *Store) retire(id uint32) {
	pair := &s.pairs[id]
	s.hosts.all[pair.key.low].degree--
	s.hosts.all[pair.key.high].degree--
	if pair.memory.steps > 0 {
		s.known.all[pair.known] = knownPair{key: pair.key, memory: pair.memory}
	} else {
		s.dropKnown(pair.known)
	}
	*pair = livePair{}
	s.free = append(s.free, id)
	s.occupied.clear(id)
}
