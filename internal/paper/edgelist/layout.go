package edgelist

import (
	"encoding/csv"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

const (
	// blanks, as a delimiter, stands for any run of white space.
	blanks = ' '
	// maxPreamble is the most lines of titles above a header or the first edge.
	maxPreamble = 10
)

// layout is what the first lines say about the rest.
type layout struct {
	delimiter rune
	// from and to are the columns of an edge's ends.
	from, to int
	// width is the usual number of cells.
	width int
	// known is the width if nearly all rows have it, and else zero.
	known int
	// preamble counts the lines of titles and header.
	preamble int
	header   []string
	// unnamed is a row that was passed over as a header although it does not name both ends.
	unnamed []string
}

// findLayout judges a sample of lines, which has no comments. ends, if given, are two columns' names or numbers.
func findLayout(sample, ends []string) (layout, error) {
	l := layout{delimiter: findDelimiter(sample), to: 1}
	rows, widths := make([][]string, len(sample)), make([]int, len(sample))
	for i, line := range sample {
		rows[i] = l.split(nil, line)
		widths[i] = len(rows[i])
	}
	slices.Sort(widths)
	if l.width = widths[len(widths)/2]; widths[len(widths)/10] == widths[len(widths)*9/10] {
		l.known = l.width
	}

	isFrom, isTo, numbered := namesSource, namesTarget, false
	if len(ends) == 2 {
		from, _ := strconv.Atoi(ends[0])
		to, _ := strconv.Atoi(ends[1])
		if numbered = from > 0 && to > 0; numbered {
			l.from, l.to = from-1, to-1
		}
		isFrom = func(name string) bool { return name == plain(ends[0]) }
		isTo = func(name string) bool { return name == plain(ends[1]) }
	}
	for i, row := range rows[:min(len(rows), maxPreamble)] {
		from := slices.IndexFunc(row, func(cell string) bool { return isFrom(plain(cell)) })
		to := slices.IndexFunc(row, func(cell string) bool { return isTo(plain(cell)) })
		// A title may well hold the words "from" and "to".
		if !numbered && from >= 0 && to >= 0 && (l.delimiter != blanks || len(row) == l.width) {
			l.from, l.to, l.preamble, l.header = from, to, i+1, row
			break
		}
	}
	if len(ends) == 2 && !numbered && l.header == nil {
		return l, fmt.Errorf("no header names the columns %.40q and %.40q; the first line is %.80q", ends[0], ends[1], sample[0])
	}
	titles := l.titles(rows[l.preamble:])
	namesAnEnd := func(cell string) bool {
		return slices.Contains([]string{"src", "dst", "source", "target"}, plain(cell))
	}
	if l.header == nil && titles == 0 && slices.ContainsFunc(rows[0], namesAnEnd) {
		titles = 1
	}
	if l.preamble += titles; titles > 0 {
		l.unnamed = rows[l.preamble-1]
	}
	return l, nil
}

// titles counts the first rows that are words, where all the others are numbers or addresses.
func (l layout) titles(rows [][]string) int {
	numeric := func(cell string) bool {
		return strings.ContainsAny(cell, "0123456789") && (strings.Trim(cell, "0123456789.-") == "" || strings.Count(cell, ":") > 1)
	}
	worded := func(row []string) bool {
		return len(row) > max(l.from, l.to) && !numeric(row[l.from]) && !numeric(row[l.to])
	}
	first := slices.IndexFunc(rows, func(row []string) bool {
		return len(row) > max(l.from, l.to) && numeric(row[l.from]) && numeric(row[l.to])
	})
	if first < 0 || first > maxPreamble || slices.ContainsFunc(rows[first:], worded) {
		return 0
	}
	return first
}

func findDelimiter(sample []string) rune {
	// The comma is last, since it may be a decimal mark.
	for _, delimiter := range "\t;|," {
		holding := 0
		for _, line := range sample {
			if strings.ContainsRune(strings.TrimSpace(withoutAttributes(line)), delimiter) {
				holding++
			}
		}
		if 2*holding > len(sample) {
			return delimiter
		}
	}
	return blanks
}

// withoutAttributes drops a remark, or the dictionary that NetworkX writes after an edge.
func withoutAttributes(line string) string {
	line, _, _ = strings.Cut(line, " {")
	line, _, _ = strings.Cut(line, " # ")
	return line
}

// split appends the trimmed cells of a line.
func (l layout) split(cells []string, line string) []string {
	switch {
	case strings.Contains(line, `"`) && (l.delimiter != blanks || !strings.Contains(line, " {")):
		r := csv.NewReader(strings.NewReader(line))
		r.Comma, r.LazyQuotes, r.TrimLeadingSpace = l.delimiter, true, l.delimiter != '\t'
		quoted, _ := r.Read() // a row that cannot be read has no cells, and is reported as that
		cells = append(cells, quoted...)
	case l.delimiter == blanks, l.delimiter == '\t' && !strings.Contains(line, "\t"):
		cells = slices.AppendSeq(cells, strings.FieldsSeq(withoutAttributes(line)))
	default:
		cells = slices.AppendSeq(cells, strings.SplitSeq(line, string(l.delimiter)))
	}
	for i, cell := range cells {
		cell = strings.TrimFunc(cell, isPadding)
		// A spreadsheet keeps ="007" as text.
		if text, isFormula := strings.CutPrefix(cell, `="`); isFormula {
			cell = strings.TrimSuffix(text, `"`)
		}
		// A column of whole numbers comes back from pandas as 12.0 once it has had a gap.
		if whole, ok := strings.CutSuffix(cell, ".0"); ok && strings.Trim(whole, "0123456789") == "" {
			cell = whole
		}
		cells[i] = strings.ReplaceAll(cell, "\u00a0", " ")
	}
	return cells
}

func isPadding(r rune) bool {
	return unicode.IsSpace(r) || r > unicode.MaxASCII && unicode.Is(unicode.Cf, r)
}

// plain keeps the letters and digits of a column's name, in lower case.
func plain(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

func namesSource(name string) bool {
	return namesEnd(name, "src source from sender client origin")
}

func namesTarget(name string) bool {
	return namesEnd(name, "dst dest destination target to receiver recipient server")
}

// namesEnd knows names such as source, FromNodeId and src_ip.
func namesEnd(name, words string) bool {
	for noun := range strings.SplitSeq(",id,node,nodeid,vertex,host,user,name,ip,addr,address,ipaddress", ",") {
		if word, ok := strings.CutSuffix(name, noun); ok && slices.Contains(strings.Fields(words), word) {
			return true
		}
	}
	return false
}
