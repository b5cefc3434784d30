// Package drill plants attacks in recorded traffic, and measures how many the monitor finds, how well and how soon.
package drill

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/window"
)

// Options shape a drill.
type Options struct {
	Attacks []Attack
	// Trials is how often each attack is planted, each time at another moment and among other hosts.
	Trials int
	Seed   uint64
	// Port is the TCP port of the attacks. Zero gives each trial one that suits its shape.
	Port uint16
	// Progress, if set, is told of each finished trial, from any goroutine.
	Progress func(total int)
}

type drill struct {
	Options
	config  engine.Config
	plans   []engine.Plan
	traffic []window.Slice
	// step is the length of a slice.
	step time.Duration
}

// moment is a place in the traffic, and the attacks to try there.
type moment struct {
	slice, trial int
	pace         pace
	attacks      []int
}

// Run takes the traffic through a monitor once untouched. At each chosen moment it copies that monitor for each attack,
// so that no trial affects another. The slices are in order of start.
func Run(ctx context.Context, traffic []window.Slice, config engine.Config, options Options) (Result, error) {
	d := &drill{Options: options, config: config, plans: config.Plans(), traffic: traffic, step: config.WindowOptions().Step}
	var moments []moment
	for p := range paces {
		moments = append(moments, d.moments(p)...)
	}
	if len(moments) == 0 {
		return Result{}, d.tooShort()
	}
	slices.SortStableFunc(moments, func(a, b moment) int { return a.slice - b.slice })

	outcomes := make([][]outcome, len(d.Attacks))
	for at := range outcomes {
		outcomes[at] = make([]outcome, d.Trials)
	}
	total := 0
	for _, at := range moments {
		total += len(at.attacks)
	}
	trials, ctx := errgroup.WithContext(ctx)
	trials.SetLimit(runtime.GOMAXPROCS(0))
	untouched, err := d.runUntouched(ctx, moments, func(at moment, saved []byte, status engine.Status) {
		span := d.plans[0].Window
		if at.pace == sparse {
			span = 24 * time.Hour
		}
		active := d.activityBefore(at.slice, span, status)
		for _, attack := range at.attacks {
			trials.Go(func() (err error) {
				outcomes[attack][at.trial], err = d.try(ctx, saved, at, d.Attacks[attack], active)
				if d.Progress != nil {
					d.Progress(total)
				}
				return err
			})
		}
	})
	if failure := trials.Wait(); failure != nil {
		err = failure
	}
	return summarise(d.Attacks, outcomes, untouched), err
}

func (d *drill) runUntouched(ctx context.Context, moments []moment, visit func(moment, []byte, engine.Status)) (Untouched, error) {
	m := engine.New(d.config, engine.Options{})
	var untouched Untouched
	var watched time.Duration
	advance := func(slices []window.Slice, through time.Time) error {
		report, err := m.Advance(ctx, slices, through)
		for _, a := range report.Alerts {
			if a.Status == alert.Open {
				untouched.Incidents++
			}
		}
		var latest time.Time
		for _, s := range report.Scores {
			if s.Graph == d.plans[0].Name && s.WarmUp == 1 && s.WindowEnd.After(latest) {
				watched, latest = watched+d.plans[0].Step, s.WindowEnd
			}
		}
		return err
	}
	for at, slice := range d.traffic {
		if err := advance(nil, slice.Start); err != nil {
			return untouched, err
		}
		for ; len(moments) > 0 && moments[0].slice == at; moments = moments[1:] {
			saved, err := m.MarshalBinary()
			if err != nil {
				return untouched, err
			}
			visit(moments[0], saved, m.Status())
		}
		if err := advance(d.traffic[at:at+1], time.Time{}); err != nil {
			return untouched, err
		}
	}
	err := advance(nil, d.end())
	untouched.Hours = figure.Round(watched.Hours())
	untouched.PerDay = figure.Round(float64(untouched.Incidents) / (watched.Hours() / 24))
	return untouched, err
}

func (d *drill) end() time.Time { return d.traffic[len(d.traffic)-1].Start.Add(d.step) }

func (d *drill) tooShort() error {
	var needs []time.Duration
	for _, a := range d.Attacks {
		if plan := d.plan(a.pattern().pace); plan != nil {
			needs = append(needs, plan.WarmUp()+d.duration(a)+d.patience(a))
		}
	}
	if len(needs) == 0 {
		return errors.New("no graph has the detector surprise, which these shapes are meant for; add one, or plant other shapes")
	}
	return fmt.Errorf("the traffic is too short for a drill, which needs over %s of it; give it more, or a shorter --window and --step",
		figure.Duration(slices.Min(needs)))
}

// moments spreads the trials of the attacks of one pace over the traffic that follows warm-up.
func (d *drill) moments(p pace) (moments []moment) {
	var attacks, eligible []int
	var longest time.Duration
	for at, a := range d.Attacks {
		if a.pattern().pace == p && d.plan(p) != nil {
			attacks, longest = append(attacks, at), max(longest, d.duration(a)+d.patience(a))
		}
	}
	if len(attacks) == 0 {
		return nil
	}
	var seen time.Duration
	var last time.Time
	for at, slice := range d.traffic {
		if seen >= d.plan(p).WarmUp() && !slice.Start.Add(d.step+longest).After(d.end()) {
			eligible = append(eligible, at)
		}
		if slice.Start.After(last) {
			seen, last = seen+d.step, slice.Start
		}
	}
	random := rand.New(rand.NewPCG(d.Seed, 0))
	for trial := 0; trial < d.Trials && len(eligible) > 0; trial++ {
		place := (float64(trial) + random.Float64()) / float64(d.Trials)
		moments = append(moments, moment{eligible[int(place*float64(len(eligible)))], trial, p, attacks})
	}
	return moments
}

// plan is the graph that is meant to find attacks of a pace, or nil.
func (d *drill) plan(p pace) (found *engine.Plan) {
	for at := range d.plans {
		suits := d.plans[at].WatchesLinks() == (p == sparse)
		if suits && (found == nil || p == slow) {
			found = &d.plans[at]
		}
	}
	return found
}

// duration is the time over which an attack's flows are spread. For a quick one it is 2 minutes, where windows last 5.
func (d *drill) duration(a Attack) time.Duration {
	if a.pattern().pace == quick {
		return d.plans[0].Window * 2 / 5
	}
	return a.slowed(a.pattern().longest)
}

// patience is how long after its end an attack may be reported. For a quick one, that makes a window and two steps from its start.
func (d *drill) patience(a Attack) time.Duration {
	switch a.pattern().pace {
	case slow:
		return 2 * d.plan(slow).Step
	case sparse:
		return max(time.Hour, d.plan(sparse).Step)
	default:
		return d.plans[0].Window + 2*d.plans[0].Step - d.duration(a)
	}
}
