// Package pairs cuts lines of a log into keys and values. Each function gives them to set, which must copy a key
// that it keeps, and reports whether the line had its syntax.
package pairs

import "bytes"

func isKeyByte(c byte) bool {
	return c|0x20-'a' < 26 || c-'0' <= 9 || c == '_' || c == '.' || c == '-' || c == '@'
}

func isSeparator(c byte) bool { return c == ' ' || c == '\t' || c == ',' || c == ';' || c == '|' }

// keyBefore returns where the key starts that ends at an equals sign.
func keyBefore(line []byte, equals int) int {
	from := equals
	for from > 0 && isKeyByte(line[from-1]) {
		from--
	}
	return from
}

// KeyValue reads key=value pairs, between which there are blanks, commas, semicolons or bars.
// A value that holds any of those must be in quotes, unless it is a date and a time of day.
func KeyValue(line []byte, set func(key, value []byte)) bool {
	count := 0
	for {
		equals := bytes.IndexByte(line, '=')
		if equals < 0 {
			return count >= 2
		}
		key := line[keyBefore(line, equals):equals]
		var value []byte
		value, line = cutValue(line[equals+1:])
		if len(key) > 0 {
			set(key, value)
			count++
		}
	}
}

func cutValue(text []byte) (value, rest []byte) {
	if len(text) > 0 && (text[0] == '"' || text[0] == '\'') {
		for i := 1; i < len(text); i++ {
			if text[i] == '\\' {
				i++
			} else if text[i] == text[0] {
				return text[1:i], text[i+1:]
			}
		}
		return text[1:], nil
	}
	end := 0
	for end < len(text) && (!isSeparator(text[end]) || continuesValue(text[end:])) {
		end++
	}
	return text[:end], text[end:]
}

// continuesValue reports whether a separator starts a time of day, or a group of thousands.
func continuesValue(text []byte) bool {
	if len(text) < 4 || text[1]-'0' > 9 || text[2]-'0' > 9 {
		return false
	}
	return text[0] == ' ' && text[3] == ':' || text[0] == ',' && text[3]-'0' <= 9
}

// CEF reads a line of the Common Event Format. The class and name of the event get the keys cef_class and cef_name.
func CEF(line []byte, set func(key, value []byte)) bool {
	const class, name, headerFields = 4, 5, 7
	_, rest, _ := bytes.Cut(line, []byte("CEF:"))
	for field := range headerFields {
		bar := unescaped(rest, '|')
		if bar < 0 {
			return false
		}
		switch field {
		case class:
			set([]byte("cef_class"), rest[:bar])
		case name:
			set([]byte("cef_name"), rest[:bar])
		}
		rest = rest[bar+1:]
	}
	// A value may hold spaces, and runs up to the next key.
	var key []byte
	valueFrom := 0
	for at := 0; ; {
		found := unescaped(rest[at:], '=')
		if found < 0 {
			break
		}
		equals := at + found
		at = equals + 1
		from := keyBefore(rest, equals)
		if from == equals || from > 0 && rest[from-1] != ' ' {
			continue
		}
		if key != nil {
			set(key, rest[valueFrom:from])
		}
		key, valueFrom = rest[from:equals], at
	}
	if key != nil {
		set(key, rest[valueFrom:])
	}
	return true
}

// unescaped is bytes.IndexByte, but passes over whatever follows a backslash.
func unescaped(text []byte, wanted byte) int {
	for i := 0; i < len(text); i++ {
		if text[i] == '\\' {
			i++
		} else if text[i] == wanted {
			return i
		}
	}
	return -1
}

// LineProtocol reads InfluxDB's "measurement,tags fields time", and gives the keys that Telegraf's JSON has.
func LineProtocol(line []byte, set func(key, value []byte)) bool {
	space := unescaped(line, ' ')
	if space < 0 {
		return false
	}
	tags, fields := line[:space], line[space+1:]
	last := bytes.LastIndexByte(fields, ' ')
	if last >= 0 && !bytes.ContainsAny(fields[last:], `="`) {
		set([]byte("timestamp"), fields[last+1:])
		fields = fields[:last]
	}
	var name []byte
	KeyValue(tags, func(key, value []byte) {
		name = append(append(name[:0], "tags."...), key...)
		set(name, value)
	})
	return KeyValue(fields, func(key, value []byte) {
		// A letter after an integer gives its type.
		if number := bytes.TrimRight(value, "ui"); len(bytes.Trim(number, "0123456789")) == 0 {
			value = number
		}
		name = append(append(name[:0], "fields."...), key...)
		set(name, value)
	})
}

// EventXML reads the Data elements and the Computer of a Windows event that is on one line.
func EventXML(line []byte, set func(key, value []byte)) (found bool) {
	for element := range bytes.SplitSeq(line, []byte("<")) {
		tag, text, _ := bytes.Cut(element, []byte(">"))
		name, isData := bytes.CutPrefix(tag, []byte("Data Name="))
		if isData || string(tag) == "Computer" {
			set(bytes.Trim(name, `"'`), text)
			found = true
		}
	}
	return found
}
