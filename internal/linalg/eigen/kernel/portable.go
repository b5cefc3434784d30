package kernel

func addGramGo(c *Block, p, q Panel) {
	for j := range c {
		var s0, s1, s2, s3 float64
		for i := range p {
			x, y := p[i][j], &q[i]
			s0, s1, s2, s3 = s0+x*y[0], s1+x*y[1], s2+x*y[2], s3+x*y[3]
		}
		c[j] = c[j].plus(1, &Row{s0, s1, s2, s3})
	}
}

func addProductGo(q, p Panel, c *Block) {
	for i := range q {
		x, y := &p[i], &q[i]
		for j := range y {
			y[j] += x[0]*c[0][j] + x[1]*c[1][j] + x[2]*c[2][j] + x[3]*c[3][j]
		}
	}
}

func divideGo(p Panel, unit *Block, scale *Row) {
	for i := range p {
		x := &p[i]
		x1 := x[1] - x[0]*unit[0][1]
		x2 := x[2] - x[0]*unit[0][2] - x1*unit[1][2]
		x3 := x[3] - x[0]*unit[0][3] - x1*unit[1][3] - x2*unit[2][3]
		*x = Row{x[0] * scale[0], x1 * scale[1], x2 * scale[2], x3 * scale[3]}
	}
}

func dotGo(sum *Row, p Panel, v []float64) {
	var s0, s1, s2, s3 float64
	for i := range p {
		x, y := v[i], &p[i]
		s0, s1, s2, s3 = s0+x*y[0], s1+x*y[1], s2+x*y[2], s3+x*y[3]
	}
	*sum = Row{s0, s1, s2, s3}
}

func addOuterGo(p Panel, v []float64, r *Row) {
	for i := range p {
		p[i] = p[i].plus(v[i], r)
	}
}

func rotateGo(p Panel, rotations []Rotation) {
	for i, r := range rotations {
		x, y := &p[i], &p[i+1]
		for j := range x {
			x[j], y[j] = r.Cos*x[j]+r.Sin*y[j], r.Cos*y[j]-r.Sin*x[j]
		}
	}
}

func multiplyGo(y Panel, start []int, cols []int32, values []float64, x, own, z Panel, w *Recurrence) {
	at := 0
	for i := range y {
		var s0, s1, s2, s3 float64
		for end := start[i+1] - start[0]; at < end; at++ {
			v, r := 1.0, &x[cols[at]]
			if values != nil {
				v = values[at]
			}
			s0, s1, s2, s3 = s0+v*r[0], s1+v*r[1], s2+v*r[2], s3+v*r[3]
		}
		y[i] = Row{s0, s1, s2, s3}.Times(w.Product).plus(w.Current, &own[i]).plus(w.Previous, &z[i])
	}
}
