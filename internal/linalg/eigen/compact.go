package eigen

import (
	"math"
	"slices"

	"github.com/flowprism/flowprism/internal/linalg/eigen/kernel"
)

// longRow is the length from which rows are not sorted further.
const longRow = 64

// compact is an operator laid out for speed: twins are merged, and rows are in order of falling length. Then the
// processor predicts where a row ends, and the rows that are read most share cache lines.
type compact struct {
	twins
	rows  kernel.Rows
	terms []Term
	// place is where each of the operator's rows went.
	place []int32
}

func newCompact(op Operator) *compact {
	c := &compact{twins: findTwins(op)}
	origin := c.arrange(op)
	roots := make([]float64, c.classes)
	for p, i := range origin {
		roots[p] = math.Sqrt(float64(c.size[i]))
	}
	for _, term := range op.Terms {
		vector := make([]float64, c.classes)
		for p, i := range origin {
			vector[p] = roots[p] * term.Vector[i]
		}
		c.terms = append(c.terms, Term{Scale: term.Scale, Vector: vector})
	}
	c.copyRows(op, origin, roots)
	return c
}

func (c *compact) merged() bool { return c.classes < len(c.first) }

// arrange sets the places and the rows' starts, and returns the row that went to each place.
func (c *compact) arrange(op Operator) (origin []int32) {
	lengths := make([]int32, len(c.first))
	bucket := func(i int) int32 { return max(longRow-lengths[i], 0) }
	var next [longRow + 2]int32
	for i, size := range c.size {
		if size == 0 {
			continue
		}
		cols, _ := op.Sparse.Row(i)
		lengths[i] = int32(len(cols))
		if c.merged() {
			for _, j := range cols {
				lengths[i] -= 1 - min(c.size[j], 1)
			}
		}
		next[bucket(i)+1]++
	}
	for b := range longRow {
		next[b+1] += next[b]
	}
	origin, c.place = make([]int32, c.classes), make([]int32, len(c.first))
	for i, first := range c.first {
		if int(first) == i {
			origin[next[bucket(i)]], c.place[i] = first, next[bucket(i)]
			next[bucket(i)]++
		}
		c.place[i] = c.place[first]
	}
	c.rows.Start = make([]int, c.classes+1)
	for p, i := range origin {
		c.rows.Start[p+1] = c.rows.Start[p] + int(lengths[i])
	}
	return origin
}

func (c *compact) copyRows(op Operator, origin []int32, roots []float64) {
	_, _, all := op.Sparse.Compressed()
	merged, elements := c.merged(), c.rows.Start[c.classes]
	c.rows.Cols = make([]int32, elements, elements+kernel.Lookahead)
	if merged || slices.ContainsFunc(all, func(value float64) bool { return value != 1 }) {
		c.rows.Values = make([]float64, elements)
	}
	for p, i := range origin {
		cols, values := op.Sparse.Row(int(i))
		to := c.rows.Start[p]
		for at, j := range cols {
			if merged && c.size[j] == 0 {
				continue
			}
			c.rows.Cols[to] = c.place[j]
			if c.rows.Values != nil {
				c.rows.Values[to] = values[at] * (roots[p] * roots[c.place[j]])
			}
			to++
		}
	}
}

// restore turns eigenpairs of the compact form into the operator's top k, or those of them that reach the floor.
func (c *compact) restore(pairs Pairs, k int, options Options) Pairs {
	n, count := len(c.place), len(pairs.Vectors)
	parts := min(options.Workers, count)
	team(options.Workers).each(parts, n*count, func(part int) {
		var spare []float64
		for rank := part; rank < count; rank += parts {
			spare, pairs.Vectors[rank] = pairs.Vectors[rank], c.spread(spare, pairs.Vectors[rank])
		}
	})
	if options.floor() <= 0 {
		pairs = merge(pairs, c.differences(k-pairs.reaching(0)), k)
	}
	count = pairs.reaching(options.floor())
	return Pairs{Values: pairs.Values[:count], Vectors: pairs.Vectors[:count]}
}

// spread returns the operator's vector for one of the compact form, which it destroys. It reuses spare if that fits.
func (c *compact) spread(spare, short []float64) []float64 {
	if len(spare) != len(c.place) {
		spare = make([]float64, len(c.place))
	}
	for i, p := range c.place {
		if c.size[i] > 1 {
			short[p] /= math.Sqrt(float64(c.size[i]))
		}
		spare[i] = short[p]
	}
	return spare
}
