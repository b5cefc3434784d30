package linkstore

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/window"
)

func newTestStore(maxLinks int) *Store {
	s := New(Options{Window: 6 * time.Hour, Step: time.Hour, MaxLinks: maxLinks})
	s.SetHome([]netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")})
	return s
}

// testHost is inside if n is even.
func testHost(n int) window.Address {
	return window.AddressOf(netip.AddrFrom4([4]byte{byte(10 + n%2), byte(n >> 16), byte(n >> 8), byte(n)}))
}

func testLink(client, server int, port uint16) window.Link {
	return window.Link{Client: testHost(client), Server: testHost(server), Protocol: 6, Port: port, Requests: 1}
}

func passHour(s *Store, links ...window.Link) {
	s.Add(window.Slice{Start: time.Unix(1_700_000_000+3600*int64(s.Tick()), 0), Links: links})
	s.Slide()
}

func saved(s *Store) []byte {
	var w codec.Writer
	s.Write(&w)
	return w.Data
}

func isNew(s *Store, l window.Link) bool {
	s.Add(window.Slice{Links: []window.Link{l}})
	return s.IsEvent(Traffic{Client: l.Client, Server: l.Server, Service: ServiceOf(l.Protocol, l.Port)})
}

// Loading checks that hosts, links and events refer to each other rightly, so this also tests that they always do.
func TestALoadedStoreGoesOnAsTheOriginalDoes(t *testing.T) {
	const maxLinks = 300
	for seed := range uint64(8) {
		random := rand.New(rand.NewPCG(seed, 0))
		original, reloaded := newTestStore(maxLinks), newTestStore(maxLinks)
		for hour := range 700 {
			var links []window.Link
			for range random.IntN(12) {
				l := testLink(random.IntN(12), random.IntN(12+hour%200), []uint16{22, 443, 445, 40000, 50000}[random.IntN(5)])
				l.Sent = uint64(random.ExpFloat64() * leastTransfer)
				links = append(links, l)
			}
			picked, state := []Selection{{Client: testHost(random.IntN(12)), Server: testHost(random.IntN(12)), AllServices: true}}, State(random.IntN(5))
			for _, s := range []*Store{original, reloaded} {
				s.Decide(picked, state)
				passHour(s, links...)
			}
			if size := original.Size(); size.Links > maxLinks {
				t.Fatalf("seed %d: %d links are past the limit", seed, size.Links)
			}
			if random.IntN(20) == 0 {
				r, home := codec.NewReader(saved(reloaded)), reloaded.home
				reloaded = newTestStore(maxLinks)
				reloaded.Read(r)
				reloaded.SetHome(home)
				if err := r.Close(); err != nil {
					t.Fatalf("seed %d, hour %d: %v", seed, hour, err)
				}
			}
		}
		if !bytes.Equal(saved(original), saved(reloaded)) || original.Size().Evicted == 0 {
			t.Errorf("seed %d: the stores differ, or the limit was never reached: %+v", seed, original.Size())
		}
	}
}

func TestWhatMakesALinkNew(t *testing.T) {
	usual := testLink(2, 4, 445)
	for name, c := range map[string]struct {
		earlier, now window.Link
		state        State
		hours        int
		want         bool
	}{
		"a known link":           {usual, usual, Undecided, 48, false},
		"another service":        {usual, testLink(2, 4, 22), Undecided, 48, true},
		"the other direction":    {usual, testLink(4, 2, 445), Undecided, 48, true},
		"another dynamic port":   {testLink(2, 4, 49200), testLink(2, 4, 60001), Undecided, 48, false},
		"a month later":          {usual, usual, Undecided, 30 * 24, true},
		"a link of an incident":  {usual, usual, Held, 48, true},
		"a link that was learnt": {usual, usual, Accepted, 48, false},
	} {
		s := newTestStore(1000)
		passHour(s, c.earlier)
		s.Decide([]Selection{{Client: c.earlier.Client, Server: c.earlier.Server, AllServices: true}}, c.state)
		for range c.hours {
			passHour(s)
		}
		if got := isNew(s, c.now); got != c.want {
			t.Errorf("%s: new is %v", name, got)
		}
	}
}
