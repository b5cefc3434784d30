package simulate

import (
	"context"
	"math/rand/v2"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"
	"gonum.org/v1/gonum/stat"

	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/internal/linalg/eigen"
	"github.com/flowprism/flowprism/internal/linalg/sparse"
	"github.com/flowprism/flowprism/internal/linalg/spectral"
)

// folds is the number of L1 baselines. Each leaves out the graphs that it will judge, since a graph looks
// ordinary to a baseline that has learnt it.
const folds = 20

// Result is one detector's performance in one experiment.
type Result struct {
	Detector Detector `json:"detector"`
	EER      float64  `json:"eer"`
	// Precision is the mean over the graphs with a signal.
	Precision  float64 `json:"precision_at_35_recall"`
	Background string  `json:"background"`
	Experiment
	Expected string `json:"expected"`
	Vertices int    `json:"vertices"`
	Trials   int    `json:"trials"`
	Seed     uint64 `json:"seed"`
	// SignalPower and NoisePower are mean spectral norms: of the subgraph's adjacency, and of the background's residual.
	SignalPower float64 `json:"signal_power"`
	NoisePower  float64 `json:"noise_power"`
	// DualityGap is the median distance that the relaxation left between its objective and its bound.
	DualityGap float64 `json:"duality_gap,omitempty"`
}

// Study holds the graphs without a signal, against which every experiment of a design is judged.
type Study struct {
	model
	progress  func()
	nulls     []trial
	baselines [folds]spectral.L1Baseline
}

// Start examines the graphs without a signal. It calls progress after each graph, from any goroutine, as Run does.
func Start(ctx context.Context, d Design, progress func()) (*Study, error) {
	if err := d.Validate(); err != nil {
		return nil, err
	}
	m, err := newModel(d)
	if err != nil {
		return nil, err
	}
	s := &Study{model: m, progress: progress}
	s.nulls, err = s.trials(ctx, d.nullGraphs(), func(ctx context.Context, i int) (t trial, err error) {
		b := m.residual(m.background(s.random(i, false)))
		if t, err = d.examine(ctx, b, nil, nil); err == nil {
			t.power, err = spectral.Power(ctx, b, solverOptions())
		}
		return t, err
	})
	if err != nil {
		return nil, err
	}
	for i, t := range s.nulls {
		for fold := range s.baselines {
			if fold != i%folds {
				s.baselines[fold].Learn(t.norms, len(s.nulls))
			}
		}
	}
	for i, t := range s.nulls {
		deviation, _ := s.baselines[i%folds].Deviation(t.norms)
		t.verdicts[L1] = verdict{statistic: deviation}
	}
	s.nulls = s.nulls[:d.Trials]
	return s, nil
}

// random gives each trial a stream of its own, so that no result depends on the number of threads.
// The experiments share theirs, which keeps chance out of the differences between them.
func (s *Study) random(trial int, withSignal bool) *rand.Rand {
	stream := 2 * uint64(trial)
	if withSignal {
		stream++
	}
	return rand.New(rand.NewPCG(s.Seed, stream))
}

func (s *Study) trials(ctx context.Context, count int, one func(context.Context, int) (trial, error)) ([]trial, error) {
	all := make([]trial, count)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i := range all {
		group.Go(func() (err error) {
			if err = ctx.Err(); err == nil {
				all[i], err = one(ctx, i)
				s.progress()
			}
			return err
		})
	}
	return all, group.Wait()
}

// Run does each experiment in turn, and reports its results as soon as it has them.
func (s *Study) Run(ctx context.Context, report func([]Result) error) error {
	for _, e := range s.experiments() {
		signals, err := s.trials(ctx, s.Trials, func(ctx context.Context, i int) (t trial, err error) {
			random := s.random(i, true)
			background := s.background(random)
			signal, places := s.signal(e, random)
			if t, err = s.examine(ctx, s.residual(embed(background, signal, places)), places, &s.baselines[i%folds]); err == nil {
				t.power, err = spectral.Power(ctx, eigen.Operator{Sparse: sparse.New(len(places), signal)}, solverOptions())
			}
			return t, err
		})
		if err != nil {
			return err
		}
		if err := report(s.results(e, signals)); err != nil {
			return err
		}
	}
	return nil
}

func (s *Study) results(e Experiment, signals []trial) (results []Result) {
	power := func(t trial) float64 { return t.power }
	for _, detector := range s.detectors() {
		statistic := func(t trial) float64 { return t.verdicts[detector].statistic }
		r := Result{
			Detector:   detector,
			EER:        figure.Round(equalErrorRate(column(s.nulls, statistic), column(signals, statistic))),
			Precision:  mean(signals, func(t trial) float64 { return t.verdicts[detector].precision }),
			Background: s.Background, Experiment: e, Expected: s.Expected, Vertices: s.Vertices, Trials: s.Trials, Seed: s.Seed,
			SignalPower: mean(signals, power), NoisePower: mean(s.nulls, power),
		}
		if detector == Relaxation || detector == RelaxationObjective {
			gaps := column(slices.Concat(s.nulls, signals), func(t trial) float64 { return t.dualityGap })
			slices.Sort(gaps)
			r.DualityGap = figure.Round(gaps[len(gaps)/2])
		}
		results = append(results, r)
	}
	return results
}

func column(trials []trial, of func(trial) float64) []float64 {
	values := make([]float64, len(trials))
	for i, t := range trials {
		values[i] = of(t)
	}
	return values
}

func mean(trials []trial, of func(trial) float64) float64 {
	return figure.Round(stat.Mean(column(trials, of), nil))
}
