package ingest

import (
	"bytes"

	"github.com/flowprism/flowprism/ingest/internal/pairs"
)

// stepXML takes a Windows event, or a tag around the events. Event Viewer saves them all on one line, and other
// tools spread one over many. Unless settled, the line is something else.
func (s *stream) stepXML() (took, settled bool) {
	head := s.rest[:min(len(s.rest), MaxRecord)]
	text := bytes.TrimLeft(head, " \t\r\n")
	if len(text) < len(head) {
		s.advance(len(head) - len(text))
		return true, true
	}
	mayGrow := s.in != nil && len(head) < MaxRecord
	nameEnd := bytes.IndexAny(head, "> \n")
	if nameEnd < 0 {
		return false, mayGrow
	}
	switch string(head[:nameEnd]) {
	case "<Event":
		return s.stepEvent(head, mayGrow), true
	case "<?xml", "<Events", "</Events":
		tagEnd := bytes.IndexByte(head, '>')
		if tagEnd < 0 {
			return false, mayGrow
		}
		s.advance(tagEnd + 1)
		s.inXML = true
		return true, true
	}
	s.inXML = false
	return false, false
}

func (s *stream) stepEvent(head []byte, mayGrow bool) bool {
	event, whole := cutEvent(head)
	if !whole && len(event) == len(head) && mayGrow {
		return false
	}
	s.beginRecord()
	switch {
	case !whole:
		s.skip(s.fail(Malformed, "the Windows event is cut short", nil), event)
	case !pairs.EventXML(event, s.setPair) || !s.decodePairs(event):
		s.skip(s.fail(NotFlow, s.mismatch("a Windows event other than Sysmon's network connection"), nil), event)
	}
	s.advance(len(event))
	s.inXML = true
	return true
}

// cutEvent returns the event that starts text. One that is not whole ends before the next event, or with the text.
func cutEvent(text []byte) (event []byte, whole bool) {
	const closing = "</Event>"
	for at := 1; ; at++ {
		tag := bytes.IndexByte(text[at:], '<')
		if tag < 0 {
			return text, false
		}
		at += tag
		switch rest := text[at:]; {
		case bytes.HasPrefix(rest, []byte(closing)):
			return text[:at+len(closing)], true
		case bytes.HasPrefix(rest, []byte("<Event ")), bytes.HasPrefix(rest, []byte("<Event>")):
			return text[:at], false
		}
	}
}
