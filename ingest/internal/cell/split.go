package cell

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"unicode"
)

// Split appends at most limit cells of a line, untrimmed and without their quotes.
// A space as the delimiter stands for any run of blanks.
// A quoted cell never runs past its line, so that a stray quote costs one row; closed is false for that row.
func Split(cells [][]byte, line []byte, delimiter byte, limit int) (_ [][]byte, closed bool) {
	if delimiter == ' ' || bytes.IndexByte(line, '"') >= 0 {
		return splitWithCare(cells, line, delimiter, limit)
	}
	const ones, low7 = 0x0101010101010101, 0x7f7f7f7f7f7f7f7f
	from, i := 0, 0
	for ; i+8 <= len(line); i += 8 {
		word := binary.LittleEndian.Uint64(line[i:]) ^ ones*uint64(delimiter)
		// The top bit is set in each byte of word that is zero.
		for found := ^((word&low7 + low7) | word | low7); found != 0; found &= found - 1 {
			to := i + bits.TrailingZeros64(found)/8
			cells, from = append(cells, line[from:to]), to+1
			if len(cells) == limit {
				return cells, true
			}
		}
	}
	for ; i < len(line); i++ {
		if line[i] == delimiter {
			cells, from = append(cells, line[from:i]), i+1
			if len(cells) == limit {
				return cells, true
			}
		}
	}
	return append(cells, line[from:]), true
}

func splitWithCare(cells [][]byte, line []byte, delimiter byte, limit int) (_ [][]byte, closed bool) {
	for more := true; more && len(cells) < limit; {
		for len(line) > 0 && (line[0] == ' ' || line[0] == '\t' && delimiter != '\t') {
			line = line[1:]
		}
		if delimiter == ' ' && len(line) == 0 {
			break
		}
		// A spreadsheet keeps ="…" as text.
		if len(line) > 1 && line[0] == '=' && line[1] == '"' {
			line = line[1:]
		}
		var text []byte
		quoted := len(line) > 0 && line[0] == '"'
		if quoted {
			end := closingQuote(line)
			if end < 0 {
				return cells, false
			}
			text, line = line[1:end], line[end+1:]
		}
		end := 0
		for end < len(line) && line[end] != delimiter && (delimiter != ' ' || line[end] != '\t') {
			end++
		}
		if !quoted {
			text = line[:end]
		}
		cells, more, line = append(cells, text), end < len(line), line[min(end+1, len(line)):]
	}
	return cells, true
}

func closingQuote(quoted []byte) int {
	for i := 1; i < len(quoted); i++ {
		if quoted[i] == '"' {
			if i+1 == len(quoted) || quoted[i+1] != '"' {
				return i
			}
			i++
		}
	}
	return -1
}

// Trim removes padding of any kind, and the apostrophes that mark text in a spreadsheet.
func Trim(b []byte) []byte {
	if len(b) == 0 || b[0]-'(' < 0x58 && b[len(b)-1]-'(' < 0x58 {
		return b
	}
	return trim(b)
}

func trim(b []byte) []byte {
	for len(b) > 0 && b[0] == ' ' {
		b = b[1:]
	}
	if len(b) == 0 || b[0]-'(' < 0x58 && b[len(b)-1]-'(' < 0x58 {
		return b
	}
	return bytes.TrimFunc(b, func(r rune) bool { return r == '\'' || unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
}
