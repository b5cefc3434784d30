// Package jsonscan finds the ends of JSON values without allocating. Each function takes the place where
// a value starts and returns the place after it, or a negative Status.
//
// It checks structure but not the spelling of numbers and words, which whoever needs the value parses anyway.
package jsonscan

import (
	"encoding/binary"
	"math/bits"
	"strconv"
	"unicode/utf8"
)

// The ways in which a scan fails.
const (
	// Short means that the text ends within the value.
	Short = -1 - iota
	Broken
	// Deep means nesting beyond MaxDepth.
	Deep
)

// MaxDepth is how deeply objects and arrays may nest.
const MaxDepth = 64

// Space passes over white space.
func Space(b []byte, i int) int {
	for i < len(b) && b[i] <= ' ' && (b[i] == ' ' || b[i] == '\n' || b[i] == '\r' || b[i] == '\t') {
		i++
	}
	return i
}

// String scans a string, and tells whether it has escapes. A line break ends it as Broken, so that
// an unclosed quote costs only its line.
func String(b []byte, i int) (end int, escaped bool) {
	const ones, tops = 0x0101010101010101, 0x8080808080808080
	for i++; i < len(b); i++ {
		for i+8 <= len(b) {
			word := binary.LittleEndian.Uint64(b[i:])
			quote, slash := word^ones*'"', word^ones*'\\'
			// The lowest top bit marks the first quote, backslash or control character.
			if found := ((quote - ones) | (slash - ones) | (word - ones*' ')) &^ word & tops; found != 0 {
				i += bits.TrailingZeros64(found) / 8
				break
			}
			i += 8
		}
		if i == len(b) {
			break
		}
		switch b[i] {
		case '"':
			return i + 1, escaped
		case '\n':
			return Broken, false
		case '\\':
			escaped = true
			if i+1 < len(b) && b[i+1] != '\n' {
				i++
			}
		}
	}
	return Short, false
}

// Word scans a number, true, false or null.
func Word(b []byte, i int) int {
	// A bit for each of + - . and the digits, then for each letter.
	const low, high = 0x03ff680000000000, 0x07fffffe07fffffe
	const ones, tops = 0x0101010101010101, 0x8080808080808080
	from := i
	for i+8 <= len(b) {
		word := binary.LittleEndian.Uint64(b[i:])
		// The lowest top bit marks the first byte outside - . / and the digits.
		if found := ((word - ones*'-') | (word + ones*(0x7f-'9')) | word) & tops; found != 0 {
			i += bits.TrailingZeros64(found) / 8
			break
		}
		i += 8
	}
	for ; i < len(b); i++ {
		if c := b[i]; c == ',' || uint64(low)>>c&1 == 0 && uint64(high)>>(c-64)&1 == 0 {
			if i == from {
				return Broken
			}
			return i
		}
	}
	return Short
}

// Value scans any value, which lies within depth others.
func Value(b []byte, i, depth int) int {
	switch {
	case i == len(b):
		return Short
	case b[i] == '"':
		end, _ := String(b, i)
		return end
	case b[i] == '{' || b[i] == '[':
		return Each(b, i, depth, nil)
	}
	return Word(b, i)
}

// Each scans an object or an array. If visit is not nil it gets each value, with its key if it has one.
func Each(b []byte, i, depth int, visit func(key, value []byte)) int {
	if depth >= MaxDepth {
		return Deep
	}
	closer := b[i] + 2 // in ASCII, for both kinds
	i = Space(b, i+1)
	if i < len(b) && b[i] == closer {
		return i + 1
	}
	for {
		var key []byte
		if closer == '}' {
			key, i = Key(b, i)
			if i < 0 {
				return i
			}
		}
		end := Value(b, i, depth+1)
		if end < 0 {
			return end
		}
		if visit != nil {
			visit(key, b[i:end])
		}
		var more bool
		i, more = Next(b, end, closer)
		if !more {
			return i
		}
	}
}

// Key scans a member's name and its colon, up to its value.
func Key(b []byte, i int) (key []byte, next int) {
	if i == len(b) {
		return nil, Short
	}
	if b[i] != '"' {
		return nil, Broken
	}
	end, _ := String(b, i)
	if end < 0 {
		return nil, end
	}
	colon := Space(b, end)
	if colon == len(b) {
		return nil, Short
	}
	if b[colon] != ':' {
		return nil, Broken
	}
	return b[i+1 : end-1], Space(b, colon+1)
}

// Next scans what follows a value: up to the next one if there is more, or else past the closer.
func Next(b []byte, i int, closer byte) (next int, more bool) {
	i = Space(b, i)
	switch {
	case i == len(b):
		return Short, false
	case b[i] == ',':
		i = Space(b, i+1)
		if i < len(b) && b[i] == closer {
			return i + 1, false // people who edit JSON leave a last comma
		}
		return i, true
	case b[i] == closer:
		return i + 1, false
	}
	return Broken, false
}

// Unescape appends the text that lies between a string's quotes.
// Surrogates become U+FFFD, as no value of a flow has any.
func Unescape(out, text []byte) []byte {
	for i := 0; i < len(text); i++ {
		c := text[i]
		if c == '\\' && i+1 < len(text) {
			i++
			c = text[i]
			switch c {
			case 'n':
				c = '\n'
			case 't':
				c = '\t'
			case 'r':
				c = '\r'
			case 'b':
				c = '\b'
			case 'f':
				c = '\f'
			case 'u':
				if code, err := strconv.ParseUint(string(text[i+1:min(i+5, len(text))]), 16, 16); err == nil {
					out, i = utf8.AppendRune(out, rune(code)), i+4
					continue
				}
			}
		}
		out = append(out, c)
	}
	return out
}
