package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// operands draws the same numbers for the same seed.
type operands struct{ *rand.Rand }

func (o operands) vector(n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = 0.5 + o.Float64()
	}
	return v
}

func (o operands) panel(n int) Panel {
	p := make(Panel, n)
	for i := range p {
		p[i] = Row(o.vector(Width))
	}
	return p
}

func (o operands) block() *Block { return (*Block)(o.panel(Width)) }

func (o operands) pattern(n int) Rows {
	a := Rows{Start: []int{0}}
	for range n {
		for range o.IntN(11) {
			a.Cols = append(a.Cols, int32(o.IntN(n)))
		}
		a.Start = append(a.Start, len(a.Cols))
	}
	a.Cols = slices.Grow(a.Cols, Lookahead)
	return a
}

func (o operands) multiply(p Panel, a Rows) {
	x := o.panel(len(p))
	if o.IntN(2) == 0 {
		x = append(x, make(Panel, CachedRows)...)
	}
	Multiply(p, a, x, p, Recurrence{Product: 0.7, Current: -1.3, Previous: 2}, 1, len(p)-1)
}

// Each case changes p, which has rows to spare at both ends, so that a stray write shows.
func TestAssemblyAgreesWithThePortableKernels(t *testing.T) {
	if !accelerated {
		t.Skip("this processor lacks AVX2 or FMA")
	}
	defer func() { accelerated = true }()
	for name, change := range map[string]func(o operands, p Panel, n int){
		"AddGram":    func(o operands, p Panel, n int) { AddGram((*Block)(p[1:]), o.panel(n), o.panel(n)) },
		"AddProduct": func(o operands, p Panel, n int) { AddProduct(p[1:][:n], o.panel(n), o.block()) },
		"Divide":     func(o operands, p Panel, n int) { Divide(p[1:][:n], o.block()) },
		"Dot":        func(o operands, p Panel, n int) { p[0] = Dot(p[1:][:n], o.vector(n)) },
		"AddOuter":   func(o operands, p Panel, n int) { AddOuter(p[1:][:n], o.vector(n), o.block()[0]) },
		"Rotate": func(o operands, p Panel, n int) {
			rotations := make([]Rotation, n)
			for i, angle := range o.vector(n) {
				rotations[i].Sin, rotations[i].Cos = math.Sincos(angle)
			}
			Rotate(p[1:], rotations)
		},
		"Multiply by ones": func(o operands, p Panel, _ int) { o.multiply(p, o.pattern(len(p))) },
		"Multiply": func(o operands, p Panel, _ int) {
			a := o.pattern(len(p))
			a.Values = o.vector(len(a.Cols))
			o.multiply(p, a)
		},
	} {
		t.Run(name, func(t *testing.T) {
			for n := range 70 {
				run := func(assembly bool) Panel {
					accelerated = assembly
					o := operands{rand.New(rand.NewPCG(uint64(n), 0))}
					p := o.panel(n + 6)
					change(o, p, n)
					return p
				}
				got, want := run(true), run(false)
				for i := range want {
					if miss := want[i].plus(-1, &got[i]); !(math.Abs(miss[0])+math.Abs(miss[1])+math.Abs(miss[2])+math.Abs(miss[3]) < 1e-12) {
						t.Fatalf("%d rows: row %d is %v, want %v", n, i, got[i], want[i])
					}
				}
			}
		})
	}
}
