package kernel

// AddGram adds pᵀq to c.
func AddGram(c *Block, p, q Panel) {
	if accelerated {
		addGramAVX2(c, p, q[:len(p)])
	} else {
		addGramGo(c, p, q[:len(p)])
	}
}

// AddProduct adds pc to q.
func AddProduct(q, p Panel, c *Block) {
	if accelerated {
		addProductAVX2(q, p[:len(q)], c)
	} else {
		addProductGo(q, p[:len(q)], c)
	}
}

// Divide replaces p by pr⁻¹, for an upper triangular r. It substitutes, which is stable where an explicit inverse is not.
func Divide(p Panel, r *Block) {
	var unit Block
	var scale Row
	for i := range r {
		scale[i] = 1 / r[i][i]
		for j := i + 1; j < Width; j++ {
			unit[i][j] = r[i][j] * scale[i]
		}
	}
	if accelerated {
		divideAVX2(p, &unit, &scale)
	} else {
		divideGo(p, &unit, &scale)
	}
}

// Dot returns vᵀp.
func Dot(p Panel, v []float64) (sum Row) {
	if accelerated {
		dotAVX2(&sum, p, v[:len(p)])
	} else {
		dotGo(&sum, p, v[:len(p)])
	}
	return sum
}

// AddOuter adds the outer product vr to p.
func AddOuter(p Panel, v []float64, r Row) {
	if accelerated {
		addOuterAVX2(p, v[:len(p)], &r)
	} else {
		addOuterGo(p, v[:len(p)], &r)
	}
}

// Rotate applies each rotation i in turn to rows i and i+1.
func Rotate(p Panel, rotations []Rotation) {
	if accelerated {
		rotateAVX2(p[:len(rotations)+1], rotations)
	} else {
		rotateGo(p[:len(rotations)+1], rotations)
	}
}

// Multiply sets rows lo to hi of y to those of w.Product·ax + w.Current·x + w.Previous·z.
// y may be z, but not x. Every column of a must be a row of x.
func Multiply(y Panel, a Rows, x, z Panel, w Recurrence, lo, hi int) {
	start := a.Start[lo : hi+1]
	first, last := start[0], start[hi-lo]
	cols, values := a.Cols[first:last:last+Lookahead], a.Values
	if values != nil {
		values = values[first:last]
	}
	switch {
	case !accelerated:
		multiplyGo(y[lo:hi], start, cols, values, x, x[lo:hi], z[lo:hi], &w)
	case values == nil:
		multiplyOnesAVX2(y[lo:hi], start, cols, nil, x, x[lo:hi], z[lo:hi], &w)
	default:
		multiplyAVX2(y[lo:hi], start, cols, values, x, x[lo:hi], z[lo:hi], &w)
	}
}
