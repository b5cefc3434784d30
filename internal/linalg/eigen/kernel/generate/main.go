// Command generate writes the AVX2 kernels. Each does what the portable function of the same name does.
package main

import (
	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"github.com/flowprism/flowprism/internal/linalg/eigen/kernel"
)

const (
	width    = kernel.Width
	rowBytes = 8 * width
)

func main() {
	asm.Package("github.com/flowprism/flowprism/internal/linalg/eigen/kernel")
	asm.ConstraintExpr("amd64")
	addGram()
	addProduct()
	divide()
	dot()
	addOuter()
	rotate()
	multiply("multiplyAVX2", true)
	multiply("multiplyOnesAVX2", false)
	asm.Generate()
}

func begin(name, signature string) {
	asm.TEXT(name, asm.NOSPLIT, signature)
	asm.Pragma("noescape")
}

func end() {
	asm.VZEROUPPER()
	asm.RET()
}

// cursor walks through an array whose elements have size bytes.
type cursor struct {
	address reg.Register
	size    int
}

// at addresses the float64 or row that lies lane places into element i.
func (c cursor) at(i, lane int) operand.Mem {
	return operand.Mem{Base: c.address, Disp: i*c.size + 8*lane}
}

// prefetch asks, once for each cache line, for the row that will be read a little later.
func (c cursor) prefetch(i int) {
	const line, ahead = 64, 96
	if i*c.size%line == 0 {
		asm.PREFETCHT2(c.at(i+ahead, 0))
	}
}

func slice(name string, size int) cursor {
	return cursor{asm.Load(asm.Param(name).Base(), asm.GP64()), size}
}

func pointer(name string) cursor { return cursor{asm.Load(asm.Param(name), asm.GP64()), rowBytes} }

func length(name string) reg.Register { return asm.Load(asm.Param(name).Len(), asm.GP64()) }

// loop emits body for count elements, unrolled and then singly, and moves the cursors on.
func loop(name string, count reg.Register, unroll int, body func(i int), cursors ...cursor) {
	asm.CMPQ(count, operand.Imm(uint64(unroll)))
	asm.JL(operand.LabelRef(name + "_done"))
	asm.Label(name)
	for i := range unroll {
		body(i)
	}
	for _, c := range cursors {
		asm.ADDQ(operand.I32(unroll*c.size), c.address)
	}
	asm.SUBQ(operand.Imm(uint64(unroll)), count)
	asm.CMPQ(count, operand.Imm(uint64(unroll)))
	asm.JGE(operand.LabelRef(name))
	asm.Label(name + "_done")
	if unroll > 1 {
		loop(name+"_rest", count, 1, body, cursors...)
	}
}

func load(from operand.Mem) reg.VecVirtual {
	r := asm.YMM()
	asm.VMOVUPD(from, r)
	return r
}

func broadcast(from operand.Mem) reg.VecVirtual {
	r := asm.YMM()
	asm.VBROADCASTSD(from, r)
	return r
}

func loadRows(from cursor, count int) (rows []reg.VecVirtual) {
	for i := range count {
		rows = append(rows, load(from.at(i, 0)))
	}
	return rows
}

// zeros returns accumulators. Several of them hide the latency of an addition.
func zeros(count int) (sums []reg.VecVirtual) {
	for range count {
		r := asm.YMM()
		asm.VXORPD(r, r, r)
		sums = append(sums, r)
	}
	return sums
}

// total adds up a power of two of accumulators.
func total(sums []reg.VecVirtual) reg.VecVirtual {
	for half := len(sums) / 2; half > 0; half /= 2 {
		for i := range half {
			asm.VADDPD(sums[half+i], sums[i], sums[i])
		}
	}
	return sums[0]
}
