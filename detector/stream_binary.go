package detector

import (
	"math"
	"slices"

	"github.com/flowprism/flowprism/internal/codec"
)

const formatVersion = 1

// MarshalBinary saves what the detector has learnt.
func (d *Detector) MarshalBinary() ([]byte, error) {
	var w codec.Writer
	w.Uint(formatVersion)
	w.Text(string(d.test))
	writeFloats(&w, d.null.recent)
	d.modularity.norms.Write(&w)
	w.Uint(uint64(d.modularity.alerting))
	return w.Data, nil
}

// UnmarshalBinary loads what a detector of the same test had learnt.
func (d *Detector) UnmarshalBinary(data []byte) error {
	r := codec.NewReader(data)
	r.Version(formatVersion)
	r.Require(r.Text() == string(d.test))
	d.null.recent = readFloats(r)
	d.null.sorted = slices.Sorted(slices.Values(d.null.recent))
	d.modularity.norms.Read(r)
	d.modularity.alerting = int(r.Uint())
	return r.Close()
}

func writeFloats(w *codec.Writer, values []float64) {
	w.Len(len(values))
	for _, v := range values {
		w.Float64(v)
	}
}

func readFloats(r *codec.Reader) []float64 {
	values := make([]float64, r.Len())
	for i := range values {
		values[i] = r.Float64()
		r.Require(!math.IsNaN(values[i]))
	}
	return values
}
