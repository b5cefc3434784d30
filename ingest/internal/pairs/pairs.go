// Package pairs cuts lines of a log into keys and values. Each function gives them to set, which must copy a key
// that it keeps, and reports whether the line had its syntax.
package pairs

import (
	"bytes"
	"regexp"
)

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func isKeyByte(c byte) bool {
	isLetter := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z'
	return isLetter || isDigit(c) || c == '_' || c == '.' || c == '-' || c == '@'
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
		from := keyBefore(line, equals)
		key := line[from:equals]
		var value []byte
		if opensQuotedCell(line[:from]) {
			value, line = cutQuotedCell(line[equals+1:])
		} else {
			value, line = cutValue(line[equals+1:])
		}
		if len(key) > 0 {
			set(key, value)
			count++
		}
	}
}

// opensQuotedCell reports whether the text before a key starts a cell of CSV, as in FortiAnalyzer's "a=1","b=""x""".
func opensQuotedCell(before []byte) bool {
	return string(before) == `"` || bytes.HasSuffix(before, []byte(`,"`))
}

func cutQuotedCell(text []byte) (value, rest []byte) {
	end := bytes.Index(text, []byte(`",`))
	if end < 0 {
		end = len(text)
	}
	return bytes.Trim(text[:end], `"`), text[end:]
}

func cutValue(text []byte) (value, rest []byte) {
	if len(text) > 0 && (text[0] == '"' || text[0] == '\'') {
		quoted := text[1:]
		end := unescaped(quoted, text[0])
		if end < 0 {
			return quoted, nil
		}
		return quoted[:end], quoted[end+1:]
	}
	end := 0
	for end < len(text) && (!isSeparator(text[end]) || startsThousands(text[end:])) {
		end++
	}
	if startsLooseWord(text[end:]) {
		end = max(end, len(bytes.TrimRight(spacedTime.Find(text), " \t,;|")))
	}
	return text[:end], text[end:]
}

// spacedTime matches a date, a time of day and perhaps a zone, with spaces between them.
var spacedTime = regexp.MustCompile(`^(?:[A-Z][a-z]{2} +\d\d? \d{4}|\d\d? [A-Z][a-z]{2} \d{4}|\d+[-/.]\d+[-/.]\d+)` +
	`[ T]\d\d?:\d\d[\d:.]*(?: [AP]M)?(?:Z| ?[+-]\d\d:?\d\d| [A-Z]{3,4})?(?:[ \t,;|]|$)`)

// startsLooseWord reports whether text is a space and then a word that is no key.
func startsLooseWord(text []byte) bool {
	if len(text) < 2 || text[0] != ' ' {
		return false
	}
	end := bytes.IndexAny(text[1:], " =")
	return end < 0 || text[1+end] == ' '
}

func startsThousands(text []byte) bool {
	return len(text) >= len(",000") && text[0] == ',' && isDigit(text[1]) && isDigit(text[2]) && isDigit(text[3])
}

// unescaped is bytes.IndexByte, but passes over whatever follows a backslash.
func unescaped(text []byte, wanted byte) int {
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '\\':
			i++
		case wanted:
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

// Labelled reads pairs such as "SrcIP: 192.0.2.1" that have a separator between them.
func Labelled(text []byte, separator string, set func(key, value []byte)) (found bool) {
	for pair := range bytes.SplitSeq(text, []byte(separator)) {
		key, value, isPair := bytes.Cut(pair, []byte(": "))
		if isPair {
			set(bytes.TrimSpace(key), bytes.TrimSpace(value))
			found = true
		}
	}
	return found
}

// EventXML reads the Data elements and the Computer of a Windows event.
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
