package ingest

import (
	"bytes"
	"hash/crc32"
	"unicode"
	"unicode/utf8"
)

const maxSensors, maxSensorName = 1024, 100

// noteSensor passes a sensor's name on once, so that a person can be told which one is at fault.
func (d *decoder) noteSensor(vantage uint32) {
	if d.named[vantage] || len(d.named) >= maxSensors {
		return
	}
	if d.named == nil {
		d.named = map[uint32]bool{}
	}
	d.named[vantage] = true

	name := bytes.Join(d.sensor, []byte("/"))
	isUnprintable := func(r rune) bool { return !unicode.IsPrint(r) }
	isLegible := len(name) <= maxSensorName && utf8.Valid(name) && !bytes.ContainsFunc(name, isUnprintable)
	// In a vantage that was given as a number, or mixed with more, the cells are not the whole name.
	if isLegible && vantage == crc32.ChecksumIEEE(bytes.Join(d.sensor, nil)) {
		d.stats.nameSensor(vantage, string(name))
	}
}

func (s *Stats) nameSensor(vantage uint32, name string) {
	if s.Sensors == nil {
		s.Sensors = map[uint32]string{}
	}
	if len(s.Sensors) < maxSensors {
		s.Sensors[vantage] = name
	}
}
