package pairs

import (
	"bytes"
	"slices"
	"strings"
)

// CEF reads a line of the Common Event Format. The class and name of the event get the keys cef_class and cef_name.
// A custom number, as in "cn1=7 cn1Label=Duration", gets its label for a key.
func CEF(line []byte, set func(key, value []byte)) bool {
	const vendor, product, class, name = 1, 2, 4, 5
	var header [7][]byte
	extension, whole := cutHeader(line, "CEF:", header[:])
	if !whole {
		return false
	}
	if string(header[vendor]) == "Check Point" {
		// It puts the service, such as https, in the name. What tells its events apart is the product.
		header[name] = header[product]
	}
	set([]byte("cef_class"), header[class])
	set([]byte("cef_name"), header[name])

	custom := [...]string{"cn1", "cn2", "cn3", "flexNumber1", "flexNumber2"}
	var labels, numbers [len(custom)][]byte
	splitAtKeys(extension, " ", func(key, value []byte) {
		stem, isLabel := bytes.CutSuffix(key, []byte("Label"))
		i := slices.Index(custom[:], string(stem))
		switch {
		case i < 0:
			set(key, value)
		case isLabel:
			labels[i] = value
		default:
			numbers[i] = value
		}
	})
	for i := range custom {
		if labels[i] != nil && numbers[i] != nil {
			set(labels[i], numbers[i])
		}
	}
	return true
}

// LEEF reads a line of QRadar's Log Event Extended Format. The event's id gets the key leef_event.
func LEEF(line []byte, set func(key, value []byte)) bool {
	const event = 4
	var header [5][]byte
	attributes, whole := cutHeader(line, "LEEF:", header[:])
	if !whole {
		return false
	}
	set([]byte("leef_event"), header[event])
	// The standard's separator is a tab, but vendors choose their own.
	splitAtKeys(attributes, "\t |^;", set)
	return true
}

// cutHeader fills in the fields that follow a mark, each of which ends in a bar.
func cutHeader(line []byte, mark string, fields [][]byte) (rest []byte, whole bool) {
	_, rest, _ = bytes.Cut(line, []byte(mark))
	for i := range fields {
		bar := unescaped(rest, '|')
		if bar < 0 {
			return nil, false
		}
		fields[i], rest = rest[:bar], rest[bar+1:]
	}
	return rest, true
}

// splitAtKeys reads pairs whose values may hold spaces, and so run up to the next key.
func splitAtKeys(text []byte, separators string, set func(key, value []byte)) {
	var key []byte
	valueFrom := 0
	for at := 0; ; {
		found := unescaped(text[at:], '=')
		if found < 0 {
			break
		}
		equals := at + found
		at = equals + 1
		from := keyBefore(text, equals)
		followsSeparator := from == 0 || strings.IndexByte(separators, text[from-1]) >= 0
		if from == equals || !followsSeparator {
			continue
		}
		if key != nil {
			set(key, bytes.TrimRight(text[valueFrom:from], separators))
		}
		key, valueFrom = text[from:equals], at
	}
	if key != nil {
		set(key, bytes.TrimRight(text[valueFrom:], separators))
	}
}
