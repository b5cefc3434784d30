package health

import (
	"errors"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/sink"
	"github.com/flowprism/flowprism/window"
)

func TestEveryLossIsAProblemUntilItIsNoLongerRecent(t *testing.T) {
	for name, c := range map[string]struct {
		lose  func(p *process)
		state State
		level Level
		says  string
	}{
		"a few late":     {func(p *process) { p.Late++ }, Dropping, Warning, "200 came too late"},
		"most late":      {func(p *process) { p.Late += 85 }, Dropping, Critical, "17,000 came too late"},
		"shed":           {func(p *process) { p.Shed += 10 }, Dropping, Warning, "2,000 were past a limit"},
		"outdated":       {func(p *process) { p.Outdated += 100 }, Dropping, Critical, "20,000 were older"},
		"some garbage":   {func(p *process) { p.Unreadable += 5 }, Unreadable, Warning, "1,000 in all"},
		"mostly garbage": {func(p *process) { p.Unreadable += 900 }, Unreadable, Critical, "90% of recent"},
		"retention":      {func(p *process) { p.Lost += 7 }, RecordsLost, Warning, "1,400 in all"},
		"datagrams": {func(p *process) { p.Datagrams, p.DatagramsLost = p.Datagrams+9, p.DatagramsLost+1 },
			DatagramsLost, Warning, "10% of recent"},
		"timeouts": {func(p *process) { p.Unscored++ }, Unscored, Warning, "200 in all"},
		"findings": {func(p *process) { p.ShedFindings++ }, Unscored, Warning, "limits.open_incidents"},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(p *process) {
				p.pass(200*time.Second, func() { c.lose(p) })
				p.expect(c.state, c.level, c.says)
				p.pass(recentPeriod/2, nil)
				if p.report.State != c.state {
					p.t.Errorf("a recent loss gives the state %s", p.report.State)
				}
				p.pass(recentPeriod/2+2*samplePause, nil)
				p.expect(Healthy, OK)
			})
		})
	}
}

func TestACauseOfDropsThatHasEndedIsNotBlamed(t *testing.T) {
	simulate(t, func(p *process) {
		p.Shed = 5000
		p.pass(10*time.Minute, func() { p.Late++ })
		p.expect(Dropping, Warning, "5,600 in all", "600 came too late", "max_delay")
		if strings.Contains(p.report.Explanation+p.report.Remedy, "limit") {
			p.t.Errorf("blames the limits: %+v", p.report.Condition)
		}
	})
}

func TestAPartitionOfOldFlowsIsNamed(t *testing.T) {
	simulate(t, func(p *process) {
		p.Streams = []window.Source{{Name: "flows/0", Clock: time.Now()},
			{Name: "flows/1", Clock: time.Now(), Old: true}}
		p.pass(time.Minute, func() { p.Late += 10 })
		p.expect(Dropping, Warning, "from flows/1 is far behind")
	})
}

func TestAPartitionThatHoldsScoringBackIsNamed(t *testing.T) {
	for name, c := range map[string]struct {
		slowest    window.Source
		ownLag     int64
		othersLag  int64
		heldBack   bool
		hasNoClock bool
	}{
		"behind":                 {slowest: window.Source{HoldsBack: time.Hour}, heldBack: true},
		"while the others queue": {slowest: window.Source{HoldsBack: time.Hour}, othersLag: 1e6, heldBack: true},
		"never heard from":       {hasNoClock: true, heldBack: true},
		"within a window":        {slowest: window.Source{HoldsBack: time.Minute}},
		"reading its backlog":    {slowest: window.Source{HoldsBack: time.Hour}, ownLag: 1e6},
		"idle":                   {slowest: window.Source{Idle: true}, hasNoClock: true},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(p *process) {
				c.slowest.Name = "flows/1"
				if !c.hasNoClock {
					c.slowest.Clock = time.Now().Add(-c.slowest.HoldsBack)
				}
				p.Streams = []window.Source{{Name: "flows/0", Clock: time.Now()}, c.slowest}
				p.Kafka.Lag[partition(0)], p.Kafka.Lag[partition(1)] = c.othersLag, c.ownLag
				p.stuck = c.heldBack
				p.pass(time.Minute, nil)
				if !c.heldBack {
					if p.report.Has(HeldBack) {
						p.t.Errorf("blames the partition: %+v", p.report.Problems)
					}
					return
				}
				p.expect(HeldBack, Warning, "waits for flows/1")
				p.pass(10*time.Minute, nil)
				p.expect(HeldBack, Critical, "waits for flows/1")
				p.Streams, p.stuck, p.Kafka.Lag[partition(0)] = nil, false, 0
				p.pass(time.Second, nil)
				p.expect(Healthy, OK)
			})
		})
	}
}

func TestAnOpenTransactionIsNotTakenForLag(t *testing.T) {
	simulate(t, func(p *process) {
		open := kafka.OpenTransaction{Offset: 42, Records: 50_000, Since: time.Now()}
		p.Kafka.Held = map[kafka.Partition]kafka.OpenTransaction{partition(1): open}
		p.Kafka.Lag[partition(1)] = open.Records
		p.pass(time.Minute, nil)
		p.expect(OpenTransaction, Warning, "50,000 records", "flows/1 at offset 42", "commit or abort")
		p.pass(criticalDelay, nil)
		p.expect(OpenTransaction, Critical)
		if len(p.report.Problems) != 1 {
			p.t.Errorf("problems: %+v", p.report.Problems)
		}
	})
}

func TestScoringThatStandsStillIsNoticedWhateverTheCause(t *testing.T) {
	for _, between := range []time.Duration{time.Second, 4 * time.Minute} {
		simulate(t, func(p *process) {
			p.silent, p.stuck = true, true
			p.pass(7*time.Minute, func() {
				if time.Since(p.LastFlow) >= between {
					p.Flows, p.LastFlow = p.Flows+100, time.Now()
				}
			})
			p.expect(Stalled, Critical)
		})
	}
}

func TestSilenceIsBlamedOnTheInputAlone(t *testing.T) {
	simulate(t, func(p *process) {
		p.silent = true
		p.pass(time.Hour, func() {
			if p.report.Has(Stalled) {
				p.t.Fatal("scoring is blamed")
			}
		})
		p.expect(NoFlows, Critical, "from flows for 1h")
	})
}

func TestAStandbyIsNotBlamedForSilenceEvenAsItTakesOver(t *testing.T) {
	simulate(t, func(p *process) {
		p.silent, p.Kafka.Standby = true, true
		p.pass(time.Hour, nil)
		p.expect(Standby, Pending)
		p.Kafka.Standby = false
		p.pass(time.Minute, nil)
		p.expect(Waiting, Pending)
		p.pass(maxSilence, nil)
		p.expect(NoFlows, Critical)
	})
}

func TestLagIsAWarningOnlyIfItGrowsOrAQuotaCausesIt(t *testing.T) {
	simulate(t, func(p *process) {
		p.Kafka.Lag[partition(0)] = 1e6
		p.pass(3*time.Minute, func() { p.Kafka.Lag[partition(0)] -= 50 })
		p.expect(Behind, Pending, "991,000 records")
		p.pass(3*time.Minute, func() { p.Kafka.Lag[partition(0)] += 50 })
		p.expect(Behind, Warning, "more cores")
		p.Kafka.Throttled = true
		p.pass(time.Second, nil)
		p.expect(Behind, Warning, "raise the quota")
	})
}

func TestAStartThatNeverEndsBecomesAFault(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newProcess(t)
		p.silent, p.Unready, p.Joining = true, kafka.ErrJoining, true
		p.pass(joinTime/2, nil)
		if p.report.State != Starting {
			t.Errorf("the state is %s", p.report.State)
		}
		p.pass(joinTime, nil)
		p.expect(NotReady, Critical, "Joining the consumer group.")
	})
}

func TestTheWorstProblemLeadsAndTheOthersAreListed(t *testing.T) {
	simulate(t, func(p *process) {
		p.Sinks = []sink.Status{{Name: "chat"}, {Name: "siem", Failing: true, Error: "connection refused"}}
		p.pass(time.Minute, nil)
		p.expect(SinkFailing, Warning, "reaching siem: connection refused")
		p.Unready = errors.New("the disk is full")
		p.pass(time.Second, nil)
		p.expect(NotReady, Critical, "The disk is full.")
		if !p.report.Has(SinkFailing) {
			p.t.Errorf("problems: %+v", p.report.Problems)
		}
	})
}

func TestHealthIsNotOKUntilEveryGraphOfEveryScopeIsWarm(t *testing.T) {
	simulate(t, func(p *process) {
		have := func(scopes ...engine.ScopeStatus) {
			p.Monitors[0].Scopes = scopes
			p.pass(time.Minute, nil)
		}
		cold := func(string) float64 { return 0.5 }
		have()
		p.expect(Waiting, Pending)
		have(p.scope("", cold))
		p.expect(WarmingUp, Pending, "Nothing can alert")
		have(p.scope("", func(graph string) float64 {
			if graph == "slow" {
				return 0.9999
			}
			return 1
		}))
		p.expect(PartlyWarm, Pending, "graph slow (needs")
		have(p.scope("", warm), p.scope("annex", cold))
		p.expect(PartlyWarm, Pending, "of scope annex")
		have(p.scope("", warm), p.scope("annex", warm))
		p.expect(Healthy, OK)
	})
}

func TestAReplayThatLostFlowsOrWasTooShortIsNotOK(t *testing.T) {
	p := newProcess(t)
	p.Flows = 1000
	expect := func(want State) {
		t.Helper()
		if got := OfReplay(p.Facts, p.watcher.settings.Plans, true); got.State != want {
			t.Errorf("want %s, got %+v", want, got.Condition)
		}
	}
	expect(Healthy)
	p.Monitors[0].Scopes[0] = p.scope("", func(string) float64 { return 0.5 })
	expect(WarmingUp)
	p.Late = 850
	expect(Dropping)
}

func TestTheManualExplainsEveryState(t *testing.T) {
	page, err := os.ReadFile("../../../docs/operations.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, state := range States() {
		if !strings.Contains(string(page), "`"+string(state)+"`") {
			t.Errorf("%s is missing", state)
		}
	}
}
