package health

import (
	"math"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/flowprism/flowprism/window"
)

// These end the exporters' addresses.
const (
	mendedRouter = iota + 1
	lateRouter
	coreRouter
	branchRouter
	otherRouter
	cloudRouter
	retiredRouter
)

// send gives an exporter flows, on a partition whose clock is so far ahead of the wall clock.
func (p *process) send(router int, flows uint64, ahead time.Duration) *window.Exporter {
	address := netip.AddrFrom4([4]byte{10, 0, byte(router >> 8), byte(router)})
	for i := range p.Exporters {
		if e := &p.Exporters[i]; e.Address == address {
			e.Flows, e.Last = e.Flows+flows, time.Now().Add(ahead)
			return e
		}
	}
	p.Exporters = append(p.Exporters, window.Exporter{Address: address})
	return p.send(router, flows, ahead)
}

func every(period time.Duration) bool { return time.Now().Unix()%int64(period.Seconds()) == 0 }

func (p *process) expectNoStop() {
	p.t.Helper()
	if p.report.Has(ExporterStopped) {
		p.t.Fatalf("a false stop: %+v", p.report.Problems)
	}
}

func TestEachExporterIsListedAndOnlyTheLateOneIsBlamed(t *testing.T) {
	simulate(t, func(p *process) {
		p.send(mendedRouter, 500, 0).Late = 500
		p.Late = 500
		p.pass(10*time.Minute, func() {
			p.send(mendedRouter, 90, 0).Offset = 3 * time.Hour
			late := p.send(lateRouter, 10, 0)
			late.Late, late.Old, late.Moved, p.Late = late.Late+1, late.Old+1, late.Moved+1, p.Late+2
		})
		p.expect(Dropping, Warning, "1,700 came too late to be scored: 1,200 from 10.0.0.2.")
		mended, late := p.report.Exporters[0], p.report.Exporters[1]
		if math.Abs(mended.Rate-90) > 1 || mended.OffsetSeconds != 3*3600 || mended.Dropping() {
			p.t.Errorf("listed as %+v", mended)
		}
		if late.Flows != 6000 || late.Moved != 600 || !late.Dropping() || !late.LastRecord.Equal(time.Now()) {
			p.t.Errorf("listed as %+v", late)
		}
		if said := p.logs.FilterMessageSnippet("The clock of 10.0.0.1 is about 3h fast").Len(); said != 1 {
			p.t.Errorf("the offset was logged %d times", said)
		}
	})
}

func TestAnExporterThatStopsIsNoticedWhateverThePartitionsClocks(t *testing.T) {
	for _, ahead := range []time.Duration{0, 3 * time.Hour, -3 * time.Hour} {
		simulate(t, func(p *process) {
			core := func() { p.send(coreRouter, 90, 0) }
			both := func() {
				core()
				if every(20 * time.Second) {
					p.send(branchRouter, 60, ahead)
				}
			}
			p.pass(20*time.Minute, func() {
				both()
				p.expectNoStop()
			})
			p.pass(4*time.Minute, core)
			p.expect(Healthy, OK)
			p.pass(2*time.Minute, core)
			p.expect(ExporterStopped, Warning, "nothing has come from 10.0.0.4 for 6m")
			if p.report.Exporters[0].Stopped || !p.report.Exporters[1].Stopped {
				p.t.Errorf("listed as %+v", p.report.Exporters)
			}
			p.pass(time.Minute, both)
			p.expect(Healthy, OK)
		})
	}
}

func TestABurstDatedAheadNeitherFeignsNorHidesAStop(t *testing.T) {
	simulate(t, func(p *process) {
		core := func() { p.send(coreRouter, 90, 0) }
		p.pass(10*time.Second, func() {
			core()
			p.send(branchRouter, 100, 0)
		})
		p.send(otherRouter, 20, 48*time.Hour)
		p.pass(time.Minute, core)
		if p.report.Exporters[1].Stopped {
			p.t.Errorf("a minute's pause is taken for a stop: %+v", p.report.Exporters)
		}
		p.pass(5*time.Minute, core)
		p.expect(ExporterStopped, Warning, "nothing has come from 10.0.0.4 for 6m")
	})
}

func TestALeapOfTheClockIsNoSilenceOfALiveExporter(t *testing.T) {
	simulate(t, func(p *process) {
		p.pass(10*time.Minute, func() {
			p.send(coreRouter, 90, -2*time.Hour)
			p.send(branchRouter, 10, -2*time.Hour)
		})
		mended := func() { p.send(coreRouter, 90, 0) }
		p.pass(4*time.Minute, func() {
			mended()
			p.expectNoStop()
		})
		p.pass(2*time.Minute, mended)
		p.expect(ExporterStopped, Warning, "nothing has come from 10.0.0.4 for 6m")
	})
}

func TestAStopWithinABacklogIsNoticedOnceThatIsRead(t *testing.T) {
	simulate(t, func(p *process) {
		p.Kafka.Lag[partition(0)] = 1e6
		p.send(branchRouter, 1000, -2*time.Hour)
		p.send(coreRouter, 1000, -time.Hour)
		p.pass(time.Minute, p.expectNoStop)
		p.Kafka.Lag[partition(0)] = 0
		p.pass(time.Second, func() { p.send(coreRouter, 1000, 0) })
		p.expect(ExporterStopped, Warning, "10.0.0.4 for 2h1m")
	})
}

func TestOnlyARealDifferenceOfPartitionsClocksExcusesAnExporter(t *testing.T) {
	for offset, stopped := range map[time.Duration]bool{0: true, -time.Hour: false} {
		simulate(t, func(p *process) {
			p.Streams = []window.Source{{Clock: time.Now()}, {Clock: time.Now(), Offset: offset}}
			p.pass(time.Second, func() { p.send(coreRouter, 1000, 0) })
			p.pass(time.Second, func() { p.send(branchRouter, 1000, -time.Hour) })
			p.pass(time.Minute, nil)
			if p.report.Has(ExporterStopped) != stopped {
				p.t.Errorf("with an offset of %v, the problems are %+v", offset, p.report.Problems)
			}
		})
	}
}

func TestAnExporterIsNotMissedWithoutCause(t *testing.T) {
	for name, quiet := range map[string]func(p *process){
		"it has hardly sent": func(p *process) { p.send(otherRouter, establishedFlows-1, 0) },
		"it has no name":     func(p *process) { p.send(otherRouter, 1000, 0).Address = netip.Addr{} },
		"its partition has moved to another node": func(p *process) {
			p.pass(time.Minute, func() { p.send(otherRouter, 10, 0) })
			p.Kafka.Assignments++
		},
		"it sends seldom": func(p *process) {
			p.pass(5*time.Hour, func() {
				if every(2 * time.Minute) {
					p.send(otherRouter, 1, 0)
				}
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(p *process) {
				quiet(p)
				p.pass(30*time.Minute, func() {
					p.send(coreRouter, 100, 0)
					p.expectNoStop()
				})
			})
		})
	}
}

func TestAnExporterThatSendsInBurstsIsMissedOnlyOnce(t *testing.T) {
	simulate(t, func(p *process) {
		p.pass(3*time.Hour, func() {
			p.send(coreRouter, 100, 0)
			if every(10 * time.Minute) {
				p.send(cloudRouter, 5000, 0)
			}
		})
		if ended := p.logs.FilterMessageSnippet("No longer a problem: Exporter stopped").Len(); ended != 1 {
			p.t.Errorf("it was missed %d times", ended)
		}
		p.pass(25*time.Minute, func() { p.send(coreRouter, 100, 0) })
		p.expect(ExporterStopped, Warning, "10.0.0.6")
	})
}

func TestAnExporterThatIsGoneForADayIsOnlyListed(t *testing.T) {
	simulate(t, func(p *process) {
		p.send(retiredRouter, 1000, 0)
		p.pass(time.Second, nil)
		time.Sleep(retiredAfter)
		p.pass(time.Minute, func() { p.send(coreRouter, 100, 0) })
		p.expect(Healthy, OK)
		if !p.report.Exporters[0].Stopped {
			p.t.Errorf("listed as %+v", p.report.Exporters[0])
		}
	})
}

func TestAThousandFaultyExportersMakeAShortReport(t *testing.T) {
	simulate(t, func(p *process) {
		for i := range 1000 {
			p.send(100+i, 1000, 0).Offset = time.Hour
		}
		p.pass(time.Second, nil)
		time.Sleep(10 * time.Minute)
		p.pass(time.Second, func() { p.send(coreRouter, 100, 0) })
		p.expect(ExporterStopped, Warning, "and 997 more")
		if named := strings.Count(p.report.Explanation, "10.0."); named != maxNamed || len(p.report.Notes) != maxNotes {
			p.t.Errorf("%d are named, and there are %d notes", named, len(p.report.Notes))
		}
	})
}
