package surprise

import (
	"cmp"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/internal/engine/linkstore"
	"github.com/flowprism/flowprism/internal/linalg/null"
)

// Watch applies tests to a link store, step after step. It is for one goroutine.
type Watch struct {
	Store *linkstore.Store
	// Calibration is that of every test. Its FloorScale is a factor on the rate of a floor, and not on its surprise.
	Calibration detector.Calibration

	tests []test
	// leads are those of the last day, oldest first.
	leads []Lead
}

type test struct {
	definition
	null null.Null
}

const (
	leadLife = 24 * time.Hour
	maxLeads = 2000
	// maxKeptLinks bounds the evidence of a lead that is kept.
	maxKeptLinks = 64
	// reach is how far past its null's record a surprise must be to alert, whatever the fit says.
	reach = 0.25
)

// NewWatch returns a watch that has learnt nothing. It passes over names that are not among Tests.
func NewWatch(store *linkstore.Store, tests []detector.Test, calibration detector.Calibration) *Watch {
	w := &Watch{Store: store, Calibration: calibration}
	for _, name := range tests {
		if d, exists := definitionOf(name); exists {
			w.tests = append(w.tests, test{definition: d, null: null.Null{Prior: null.Prior{Floor: d.floor, Reach: reach}}})
		}
	}
	return w
}

// Score is the outcome of one test on one step.
type Score struct {
	Statistic, Threshold, PValue, WarmUp float64
	Findings                             []detector.Finding
	// ordinary is the highest surprise that has no part in an incident. It is what the null learns.
	ordinary float64
}

// Result is the outcome of all the tests on one step.
type Result struct {
	// Scores come in the order of the tests.
	Scores []Score
	leads  []Lead
}

// Score tests the present step, and learns nothing from it. It writes the hosts and pairs of the findings into g.
func (w *Watch) Score(g *graphstore.Graph) Result {
	var result Result
	drawn, found := newSketch(g), w.searchAll()
	for at := range w.tests {
		t := &w.tests[at]
		var sums []combination
		if t.search == nil {
			sums = combine(w.recentLeads(result.leads), w.Store.Tick(), w.Store.Size().Insiders)
		} else {
			leads := found[at]
			result.leads = append(result.leads, leads...)
			sums = singly(leads)
		}
		result.Scores = append(result.Scores, w.judge(t, sums, drawn))
	}
	dropPieces(result.Scores)
	return result
}

// dropPieces leaves out the spreads that are only a small part of an overlay, which has many paths in time order.
func dropPieces(scores []Score) {
	sizeOfOverlay := map[int32]int{} // by pair
	for _, score := range scores {
		for _, f := range score.Findings {
			for at := 0; f.Test == Overlay && at < len(f.Pairs); at++ {
				sizeOfOverlay[f.Pairs[at]] = max(sizeOfOverlay[f.Pairs[at]], len(f.Pairs))
			}
		}
	}
	for at := range scores {
		scores[at].Findings = slices.DeleteFunc(scores[at].Findings, func(f detector.Finding) bool {
			isOutside := func(pair int32) bool { return 2*sizeOfOverlay[pair] <= 3*len(f.Pairs) }
			return f.Kind == detector.Spread && !slices.ContainsFunc(f.Pairs, isOutside)
		})
	}
}

// searchAll returns the leads of each test. A search only reads the store, so several can run at once.
func (w *Watch) searchAll() [][]Lead {
	const parallelEvents = 2000
	found := make([][]Lead, len(w.tests))
	var searching sync.WaitGroup
	for at := range w.tests {
		switch t := &w.tests[at]; {
		case t.search == nil:
		case w.Store.Size().Events >= parallelEvents:
			searching.Go(func() { found[at] = w.search(t) })
		default:
			found[at] = w.search(t)
		}
	}
	searching.Wait()
	return found
}

func (w *Watch) search(t *test) []Lead {
	leads := slices.DeleteFunc(t.search(w.Store), func(l Lead) bool { return l.Surprise < leastLead })
	for i := range leads {
		leads[i].Test, leads[i].stage, leads[i].Tick = t.test, t.stage, w.Store.Tick()
	}
	return leads
}

func singly(leads []Lead) (sums []combination) {
	for i := range leads {
		if !leads[i].needsCompany {
			sums = append(sums, combination{[]*Lead{&leads[i]}, float64(leads[i].Surprise)})
		}
	}
	return sums
}

func (w *Watch) judge(t *test, sums []combination, drawn *sketch) Score {
	c := w.Calibration
	floor := max(t.floor+math.Log(cmp.Or(c.FloorScale, 1)), t.floor/2)
	level := null.Level{FalseAlarm: c.FalseAlarm, Overlap: c.Overlap}
	// A lead stays for hours, so a young null holds the same few again and again, and its fit is far too narrow.
	level.Floor = max(floor, (1+reach)*t.null.Record(level))
	score := Score{Threshold: t.null.Threshold(level), WarmUp: min(float64(t.null.Len())/float64(max(c.WarmUp, 1)), 1)}
	slices.SortStableFunc(sums, func(a, b combination) int { return cmp.Compare(b.surprise, a.surprise) })
	told := map[*Lead]bool{}
	for _, sum := range sums {
		score.Statistic = max(score.Statistic, sum.surprise)
		if score.WarmUp < 1 || sum.surprise <= score.Threshold {
			if !slices.ContainsFunc(sum.parts, (*Lead).isHeld) {
				score.ordinary = max(score.ordinary, sum.surprise)
			}
			continue
		}
		for _, part := range sum.parts {
			if told[part] {
				continue
			}
			told[part] = true
			f := drawn.finding(part)
			f.Test, f.Statistic, f.Threshold, f.PValue = t.test, sum.surprise, score.Threshold, t.null.PValue(sum.surprise, level)
			score.Findings = append(score.Findings, f)
		}
	}
	score.PValue = t.null.PValue(score.Statistic, level)
	return score
}

// recentLeads returns the fresh leads, and the kept ones within reach that those do not replace.
func (w *Watch) recentLeads(fresh []Lead) (recent []*Lead) {
	replaced := keysOf(fresh)
	for i := range fresh {
		if fresh[i].stage != noStage {
			recent = append(recent, &fresh[i])
		}
	}
	for i := len(w.leads) - 1; i >= 0 && len(recent) > 0; i-- {
		l := &w.leads[i]
		if w.Store.Tick()-l.Tick > w.Store.Steps(leadReach) {
			break
		}
		if !replaced[l.key()] {
			recent = append(recent, l)
		}
	}
	return recent
}

// Keep adds a result's leads to those that later ones may join.
func (w *Watch) Keep(result Result) {
	fresh := slices.DeleteFunc(result.leads, func(l Lead) bool { return l.stage == noStage })
	replaced := keysOf(fresh)
	w.leads = slices.DeleteFunc(w.leads, func(l Lead) bool {
		return w.Store.Tick()-l.Tick > w.Store.Steps(leadLife) || len(replaced) > 0 && replaced[l.key()]
	})
	for _, l := range fresh {
		if len(l.Links) <= maxKeptLinks && replaced[l.key()] {
			w.leads = append(w.leads, l)
			delete(replaced, l.key())
		}
	}
	if excess := len(w.leads) - maxLeads; excess > 0 {
		w.dropWeakest(excess + maxLeads/10)
	}
}

func (w *Watch) dropWeakest(count int) {
	surprises := make([]float32, len(w.leads))
	for i := range w.leads {
		surprises[i] = w.leads[i].Surprise
	}
	slices.Sort(surprises)
	cutoff := surprises[count-1]
	w.leads = slices.DeleteFunc(w.leads, func(l Lead) bool {
		drop := count > 0 && l.Surprise <= cutoff
		if drop {
			count--
		}
		return drop
	})
}

// Learn adds a result to the nulls. What alerted stays out, or one attack would raise the threshold for the next.
func (w *Watch) Learn(result Result) {
	for at := range w.tests {
		w.tests[at].null.Add(result.Scores[at].ordinary, max(w.Calibration.Memory, w.Calibration.WarmUp, 1))
	}
}

// Forget takes the latest windows out of the nulls again, but not so many that warm-up would resume.
func (w *Watch) Forget(windows int) {
	for at := range w.tests {
		w.tests[at].null.Forget(windows, w.Calibration.WarmUp)
	}
}

// Decide gives a state to the selected traffic, in the store and in the kept leads.
// A lead of which nothing is suspect any longer is dropped.
func (w *Watch) Decide(selections []linkstore.Selection, state linkstore.State) {
	decide := w.Store.Decide(selections, state)
	w.leads = slices.DeleteFunc(w.leads, func(l Lead) bool {
		suspect := false
		for i := range l.Links {
			decide(&l.Links[i].Traffic)
			suspect = suspect || l.Links[i].State.IsSuspect()
		}
		return !suspect
	})
}

// Leads returns those of the last day, oldest first. They are good until the watch next changes.
func (w *Watch) Leads() []Lead { return w.leads }
