package spectral

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"

	"github.com/flowprism/flowprism/internal/linalg/eigen"
)

// MaxRelaxationSize is the most vertices that Relax takes. Its matrices are dense.
const MaxRelaxationSize = 1024

const (
	relaxationRank = 6 * width
	stepsPerRound  = 10
	roundsPerCheck = 20
	// relaxationGap is the distance from the optimum at which Relax stops, in the units of an eigenvalue.
	relaxationGap = 0.02
)

// relaxationChecks gives every size about the same time. The objective settles well within it, and the bound often later.
func relaxationChecks(n int) int { return min(max(2*512*512/(n*n), 2), 50) }

// Relaxation is the solution of the paper's semidefinite form of sparse PCA.
type Relaxation struct {
	// Vector is the principal eigenvector of the solution. A small L1 norm is the paper's sign of a subgraph.
	Vector []float64
	// Objective is what the solution reaches, and Bound is what duality proves that none exceeds.
	Objective, Bound float64
}

// Relax maximises tr(BX) − penalty·Σ|Xᵢⱼ| over the positive semidefinite X of trace 1.
//
// The dual is to minimise λmax(B − U) over |Uᵢⱼ| ≤ penalty. Each round of the method of multipliers maximises a
// smoothed objective over X = VVᵀ/‖V‖², for a thin V (Burer and Monteiro), and then moves U.
func Relax(ctx context.Context, b eigen.Operator, penalty float64) (Relaxation, error) {
	n := b.Sparse.Size()
	if n == 0 || n > MaxRelaxationSize {
		return Relaxation{}, fmt.Errorf("the semidefinite relaxation takes 1 to %d vertices, not %d", MaxRelaxationSize, n)
	}
	l := newLagrangian(b, penalty)
	random := rand.New(rand.NewPCG(1, 1))
	factor := make([]float64, l.size*relaxationRank)
	for i := range factor[:n*relaxationRank] {
		factor[i] = random.NormFloat64()
	}

	solution := Relaxation{Bound: math.Inf(1)}
	for range relaxationChecks(n) {
		for range roundsPerCheck {
			floats.Scale(1/floats.Norm(factor, 2), factor)
			l.stiffen(factor)
			factor = l.maximise(factor)
			solution.Objective = l.moveMultipliers(factor)
		}
		bound, err := l.dualBound(ctx)
		if err != nil {
			return Relaxation{}, err
		}
		if solution.Bound = min(solution.Bound, bound); solution.Bound-solution.Objective <= relaxationGap {
			break
		}
	}

	var svd mat.SVD
	if !svd.Factorize(mat.NewDense(n, relaxationRank, factor[:n*relaxationRank]), mat.SVDThinU) {
		return Relaxation{}, eigen.ErrNoConvergence
	}
	var left mat.Dense
	svd.UTo(&left)
	solution.Vector = mat.Col(nil, 0, &left)
	Orient(solution.Vector)
	return solution, nil
}

// maximise takes a round of quasi-Newton steps from the factor V.
func (l *lagrangian) maximise(factor []float64) []float64 {
	problem := optimize.Problem{
		Func: func(v []float64) float64 { return -l.evaluate(v) },
		// The line search asks for the gradient only where it has just asked for the value.
		Grad: func(gradient, _ []float64) { floats.ScaleTo(gradient, -1, l.gradient) },
	}
	// A line search that fails at the optimum is no harm: the duality gap judges the result.
	result, _ := optimize.Minimize(problem, factor, &optimize.Settings{MajorIterations: stepsPerRound}, &optimize.LBFGS{Store: 5})
	return result.X
}
