package linkstore

import (
	"testing"
	"time"

	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/window"
)

func loadTestStore(data []byte, maxLinks int) (*Store, error) {
	s, r := newTestStore(maxLinks), codec.NewReader(data)
	home := s.home
	s.Read(r)
	if err := r.Close(); err != nil {
		return nil, err
	}
	s.SetHome(home)
	return s, nil
}

// ask calls what the tests of surprise and the console call.
func ask(s *Store) {
	for direction := range directions {
		events := s.Since(direction, time.Hour)
		for i := range events {
			e := &events[i]
			s.Coincidence(e)
			s.Obscurity(e)
			s.OpeningChance(e)
			s.RelaysPerDay(e)
			s.UsualOpened(e)
			s.LinksOf(e.Client, Start)
		}
	}
	for _, t := range s.Transfers() {
		s.UsualVolume(&t)
	}
	for _, calls := range s.LatestCalls() {
		s.Precedents().PerDay(calls)
	}
	s.Silence()
}

// A store that loads must be one that can go on, and be saved and loaded again.
func FuzzRead(f *testing.F) {
	const maxLinks = 8
	upload := testLink(2, 3, 443)
	upload.Sent = 10 * leastTransfer
	links := []window.Link{testLink(2, 4, 445), testLink(4, 6, 22), testLink(5, 2, 40000), upload}
	seed := newTestStore(maxLinks)
	for hour := range 30 {
		passHour(seed, links[:1+hour%len(links)]...)
		if hour%13 == 3 {
			f.Add(saved(seed))
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		s, err := loadTestStore(data, maxLinks)
		if err != nil {
			return
		}
		for hour := range 10 {
			ask(s)
			passHour(s, links[hour%len(links)], testLink(8+hour, 2, 80))
		}
		if _, err := loadTestStore(saved(s), maxLinks); err != nil {
			t.Errorf("it saved what it cannot load: %v", err)
		}
	})
}
