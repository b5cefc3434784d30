package cell

import (
	"bytes"
	"time"
)

// MaxZoneName is above the length of any zone's name.
const MaxZoneName = 48

// Zone parses an offset such as +0200 or UTC+2:00, or a name such as Europe/Prague. It gives nil for anything else.
func Zone(name []byte) *time.Location {
	if len(name) == 0 || len(name) > MaxZoneName {
		return nil
	}
	text := dateText(name)
	var m civil
	if offset, ok := text.zone(&m); ok && m.zoned {
		return time.FixedZone(string(name), int(offset))
	}
	// Abbreviations are not unique, and "Local" is not the exporter's.
	if bytes.IndexByte(name, '/') < 0 {
		return nil
	}
	location, err := time.LoadLocation(string(name))
	if err != nil {
		return nil
	}
	return location
}
