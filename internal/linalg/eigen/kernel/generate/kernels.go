package main

import (
	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"github.com/flowprism/flowprism/internal/linalg/eigen/kernel"
)

// addGram multiplies by rearranged rows, which takes fewer loads than broadcasting each element.
// Accumulator s holds in lane j the element (j xor s, j) of pᵀq.
func addGram() {
	begin("addGramAVX2", "func(c *Block, p, q Panel)")
	c, p, q := pointer("c"), slice("p", rowBytes), slice("q", rowBytes)
	sums := zeros(2 * width)
	loop("rows", length("p"), 2, func(i int) {
		p.prefetch(i)
		x, y, swapped := load(p.at(i, 0)), load(q.at(i, 0)), asm.YMM()
		asm.VPERM2F128(operand.Imm(1), x, x, swapped)
		for half, r := range []reg.VecVirtual{x, swapped} {
			asm.VFMADD231PD(r, y, sums[width*i+2*half])
			asm.VPERMILPD(operand.Imm(0b0101), r, r)
			asm.VFMADD231PD(r, y, sums[width*i+2*half+1])
		}
	}, p, q)
	for s := range width {
		asm.VADDPD(sums[width+s], sums[s], sums[s])
	}
	for i := range width {
		row := asm.YMM()
		asm.VMOVAPD(sums[i], row)
		for j := 1; j < width; j++ {
			asm.VBLENDPD(operand.Imm(1<<j), sums[i^j], row, row)
		}
		asm.VADDPD(c.at(i, 0), row, row)
		asm.VMOVUPD(row, c.at(i, 0))
	}
	end()
}

func addProduct() {
	begin("addProductAVX2", "func(q, p Panel, c *Block)")
	q, p, c := slice("q", rowBytes), slice("p", rowBytes), loadRows(pointer("c"), width)
	loop("rows", length("q"), 4, func(i int) {
		p.prefetch(i)
		sum := load(q.at(i, 0))
		for lane := range width {
			asm.VFMADD231PD(broadcast(p.at(i, lane)), c[lane], sum)
		}
		asm.VMOVUPD(sum, q.at(i, 0))
	}, q, p)
	end()
}

func divide() {
	begin("divideAVX2", "func(p Panel, unit *Block, scale *Row)")
	p, unit, scale := slice("p", rowBytes), loadRows(pointer("unit"), width-1), load(pointer("scale").at(0, 0))
	loop("rows", length("p"), 2, func(i int) {
		x, solved := load(p.at(i, 0)), asm.YMM()
		for lane, row := range unit {
			asm.VPERMPD(operand.Imm(uint64(lane*0b01010101)), x, solved)
			asm.VFNMADD231PD(solved, row, x)
		}
		asm.VMULPD(scale, x, x)
		asm.VMOVUPD(x, p.at(i, 0))
	}, p)
	end()
}

func dot() {
	begin("dotAVX2", "func(sum *Row, p Panel, v []float64)")
	p, v, sums := slice("p", rowBytes), slice("v", 8), zeros(4)
	loop("rows", length("p"), len(sums), func(i int) {
		asm.VFMADD231PD(p.at(i, 0), broadcast(v.at(i, 0)), sums[i])
	}, p, v)
	asm.VMOVUPD(total(sums), pointer("sum").at(0, 0))
	end()
}

func addOuter() {
	begin("addOuterAVX2", "func(p Panel, v []float64, r *Row)")
	p, v, r := slice("p", rowBytes), slice("v", 8), load(pointer("r").at(0, 0))
	loop("rows", length("p"), 4, func(i int) {
		x := broadcast(v.at(i, 0))
		asm.VFMADD213PD(p.at(i, 0), r, x)
		asm.VMOVUPD(x, p.at(i, 0))
	}, p, v)
	end()
}

func rotate() {
	begin("rotateAVX2", "func(p Panel, rotations []Rotation)")
	p, rotations := slice("p", rowBytes), slice("rotations", 16)
	x := load(p.at(0, 0))
	loop("rows", length("rotations"), 2, func(i int) {
		cos, sin := broadcast(rotations.at(i, 0)), broadcast(rotations.at(i, 1))
		y, upper := load(p.at(i+1, 0)), asm.YMM()
		asm.VMULPD(sin, y, upper)
		asm.VFMADD231PD(cos, x, upper)
		asm.VMOVUPD(upper, p.at(i, 0))
		asm.VMULPD(cos, y, y)
		asm.VFNMADD213PD(y, sin, x)
	}, p, rotations)
	asm.VMOVUPD(x, p.at(0, 0))
	end()
}

// multiply emits the sparse product, for a matrix with values or for one of ones.
func multiply(name string, weighted bool) {
	begin(name, "func(y Panel, start []int, cols []int32, values []float64, x, own, z Panel, w *Recurrence)")
	y, own, z, x := slice("y", rowBytes), slice("own", rowBytes), slice("z", rowBytes), slice("x", rowBytes)
	start, cols, w := slice("start", 8), slice("cols", 4), pointer("w")
	product, current, previous := broadcast(w.at(0, 0)), broadcast(w.at(0, 1)), broadcast(w.at(0, 2))
	var values cursor
	elements := []cursor{cols}
	if weighted {
		values = slice("values", 8)
		elements = append(elements, values)
	}
	rowOf := func(element int) operand.Mem {
		offset := asm.GP64()
		asm.MOVL(cols.at(element, 0), offset.As32())
		asm.SHLQ(operand.Imm(5), offset)
		return operand.Mem{Base: x.address, Index: offset, Scale: 1}
	}
	rows := length("y")
	emit := func(label string, prefetch bool) {
		loop(label, rows, 1, func(int) {
			count, sums := asm.GP64(), zeros(2)
			asm.MOVQ(start.at(1, 0), count)
			asm.SUBQ(start.at(0, 0), count)
			loop(label+"_elements", count, 4, func(i int) {
				if prefetch {
					asm.PREFETCHT2(rowOf(i + kernel.Lookahead))
				}
				if sum := sums[i%len(sums)]; weighted {
					asm.VFMADD231PD(rowOf(i), broadcast(values.at(i, 0)), sum)
				} else {
					asm.VADDPD(rowOf(i), sum, sum)
				}
			}, elements...)
			result := asm.YMM()
			asm.VMULPD(own.at(0, 0), current, result)
			asm.VFMADD231PD(z.at(0, 0), previous, result)
			asm.VFMADD231PD(total(sums), product, result)
			asm.VMOVUPD(result, y.at(0, 0))
		}, y, own, z, start)
		end()
	}
	asm.CMPQ(length("x"), operand.I32(kernel.CachedRows))
	asm.JG(operand.LabelRef("large"))
	emit("cached", false)
	asm.Label("large")
	emit("uncached", true)
}
