package detector

import (
	"cmp"
	"math"
	"slices"

	"github.com/flowprism/flowprism/internal/linalg/spectral"
)

const (
	maxSpectrumPoints = 100
	maxPlanePoints    = 400
)

// spectrumPoints lists the chosen eigenpair among the largest of its own spectrum and of the other components.
func spectrumPoints(own spectral.Spectrum, chosen int, components ...spectral.Spectrum) []SpectrumPoint {
	if len(components) == 0 {
		components = []spectral.Spectrum{own}
	}
	var points []SpectrumPoint
	for _, s := range components {
		for at := range s.Values {
			if &s.Values[at] != &own.Values[chosen] {
				points = append(points, SpectrumPoint{Eigenvalue: s.Values[at], L1: s.L1[at]})
			}
		}
	}
	falling := func(a, b SpectrumPoint) int { return cmp.Compare(b.Eigenvalue, a.Eigenvalue) }
	slices.SortStableFunc(points, falling)
	points = points[:min(len(points), maxSpectrumPoints-1)]
	points = append(points, SpectrumPoint{own.Values[chosen], own.L1[chosen], true})
	slices.SortStableFunc(points, falling)
	return points
}

// strongest leaves out the components that can have no point among the largest.
func strongest(components []spectral.Spectrum) []spectral.Spectrum {
	components = slices.DeleteFunc(components, func(s spectral.Spectrum) bool { return len(s.Values) == 0 })
	if len(components) <= maxSpectrumPoints {
		return components
	}
	slices.SortStableFunc(components, func(a, b spectral.Spectrum) int {
		return cmp.Compare(slices.Max(b.Values), slices.Max(a.Values))
	})
	return components[:maxSpectrumPoints]
}

// plane places the hosts that lie furthest out in the chosen eigenvector and the first of the others.
// If hosts is not nil, it gives the host of each entry.
func plane(s spectral.Spectrum, chosen int, hosts []int32) []PlanePoint {
	points := make([]PlanePoint, len(s.Vectors[chosen]))
	other := 1 - min(chosen, 1)
	for at, x := range s.Vectors[chosen] {
		points[at] = PlanePoint{Host: int32(at), X: x}
		if hosts != nil {
			points[at].Host = hosts[at]
		}
		if other < len(s.Vectors) {
			points[at].Y = s.Vectors[other][at]
		}
	}
	slices.SortStableFunc(points, func(a, b PlanePoint) int {
		return cmp.Compare(math.Hypot(b.X, b.Y), math.Hypot(a.X, a.Y))
	})
	return slices.Clone(points[:min(len(points), maxPlanePoints)])
}
