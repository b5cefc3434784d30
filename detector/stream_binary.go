package detector

import (
	"github.com/flowprism/flowprism/internal/codec"
)

const formatVersion = 1

// MarshalBinary saves what the detector has learnt.
func (d *Detector) MarshalBinary() ([]byte, error) {
	var w codec.Writer
	w.Uint(formatVersion)
	w.Text(string(d.definition.test))
	d.null.Write(&w)
	d.modularity.norms.Write(&w)
	w.Uint(uint64(d.modularity.alerting))
	return w.Data, nil
}

// UnmarshalBinary loads what a detector of the same test had learnt.
func (d *Detector) UnmarshalBinary(data []byte) error {
	r := codec.NewReader(data)
	r.Version(formatVersion)
	r.Require(r.Text() == string(d.definition.test))
	d.null.Read(r)
	d.modularity.norms.Read(r)
	d.modularity.alerting = int(r.Uint())
	return r.Close()
}
