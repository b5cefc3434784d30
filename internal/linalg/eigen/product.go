package eigen

import (
	"sort"

	"github.com/flowprism/flowprism/internal/linalg/eigen/kernel"
)

// product multiplies panels by an operator.
type product struct {
	*space
	rows  kernel.Rows
	terms []Term
	// cuts divide the rows into stripes of equal work.
	cuts []int
	// dots holds vᵀx for each term and stripe.
	dots []kernel.Row
}

// rowCost is the cost of a row apart from its elements, in elements.
const rowCost = 4

func newProduct(s *space, rows kernel.Rows, terms []Term) *product {
	stripes := s.stripes()
	p := &product{space: s, rows: rows, terms: terms, cuts: make([]int, stripes+1), dots: make([]kernel.Row, stripes*len(terms))}
	for i := range p.cuts {
		p.cuts[i] = sort.Search(s.n, func(row int) bool { return rows.Start[row]+rowCost*row >= i*p.work()/stripes })
	}
	return p
}

// work is the cost of one product, in row operations.
func (p *product) work() int { return len(p.rows.Cols) + rowCost*p.n }

// multiply sets y to w.Product·Ax + w.Current·x + w.Previous·z. y may be z, but not x.
func (p *product) multiply(y, x, z kernel.Panel, w kernel.Recurrence) {
	weights := p.weigh(x, w.Product)
	p.team.each(len(p.cuts)-1, p.work(), func(stripe int) {
		for lo, end := p.cuts[stripe], p.cuts[stripe+1]; lo < end; lo += tileRows {
			hi := min(lo+tileRows, end)
			kernel.Multiply(y, p.rows, x, z, w, lo, hi)
			for t, term := range p.terms {
				kernel.AddOuter(y[lo:hi], term.Vector[lo:hi], weights[t])
			}
		}
	})
}

// weigh returns scale·Scale·vᵀx for each term.
func (p *product) weigh(x kernel.Panel, scale float64) []kernel.Row {
	count, stripes := len(p.terms), p.stripes()
	p.team.each(stripes, count*p.n, func(stripe int) {
		lo, hi := stripe*p.n/stripes, (stripe+1)*p.n/stripes
		for t, term := range p.terms {
			p.dots[stripe*count+t] = kernel.Dot(x[lo:hi], term.Vector[lo:hi]).Times(scale * term.Scale)
		}
	})
	for at := count; at < len(p.dots); at++ {
		for lane, dot := range p.dots[at] {
			p.dots[at%count][lane] += dot
		}
	}
	return p.dots[:count]
}
