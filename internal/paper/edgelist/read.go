// Package edgelist reads graphs that are written an edge to a line, as SNAP, NetworkX, Matrix Market and spreadsheets
// write them. A vertex's id is any text.
package edgelist

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/flowprism/flowprism/internal/display/figure"
)

const (
	maxLine     = 1 << 20
	sampleLines = 100
	// maxCellLines is the most lines that a quoted cell may span.
	maxCellLines = 20
)

// Summary says what became of the lines.
type Summary struct {
	Edges int
	// Notes tell what was assumed or skipped.
	Notes []string
}

// Read passes each edge to add. ends, unless empty, are the names or numbers of the two columns to use.
// The ids share memory with their line, so add should clone what it keeps.
func Read(text io.Reader, ends []string, add func(from, to string) error) (Summary, error) {
	in := lines{Scanner: bufio.NewScanner(text)}
	in.Buffer(nil, maxLine)
	var sample []string
	var numbers []int
	for len(sample) < sampleLines && in.next() {
		sample, numbers = append(sample, in.text), append(numbers, in.number)
	}
	if len(sample) == 0 || in.err != nil {
		return Summary{}, cmp.Or(in.err, errNoEdges)
	}
	l, err := findLayout(sample, ends)
	if err != nil {
		return Summary{}, err
	}

	r := rows{layout: l, add: add}
	for i := l.preamble; i < len(sample) && err == nil; i++ {
		err = r.take(sample[i], numbers[i])
	}
	for err == nil && in.next() {
		err = r.take(in.text, in.number)
	}
	if err = cmp.Or(err, in.err); err != nil {
		return Summary{}, err
	}
	return r.summary(len(ends) > 0)
}

var errNoEdges = errors.New("holds no edges; give an edge to a line, such as \"12 57\" or \"alice,bob\", or a file of flows")

// lines gives the lines that may hold an edge.
type lines struct {
	*bufio.Scanner
	text   string
	number int
	err    error
	// sizeFollows is set between the banner of a Matrix Market file and its line of dimensions.
	sizeFollows bool
}

func (l *lines) next() bool {
	for l.err == nil && l.Scan() {
		l.number++
		l.text = l.Text()
		switch bare := strings.TrimLeftFunc(l.text, isFiller); {
		case strings.HasPrefix(bare, "%%MatrixMarket"):
			l.sizeFollows = true
		case bare == "", bare[0] == '#', bare[0] == '%', strings.HasPrefix(bare, "sep="):
		case l.sizeFollows:
			l.sizeFollows = false
		default:
			return l.closeQuotes()
		}
	}
	if l.err = cmp.Or(l.err, l.Err()); errors.Is(l.err, bufio.ErrTooLong) {
		l.err = fmt.Errorf("line %d is over 1 MiB long; give an edge to a line", l.number+1)
	}
	return false
}

// isFiller is true of all that an empty row of a spreadsheet holds.
func isFiller(r rune) bool { return r == ',' || r == ';' || r == '|' || r == '"' || isPadding(r) }

// closeQuotes joins the lines of a quoted cell.
func (l *lines) closeQuotes() bool {
	for first := l.number; strings.Count(l.text, `"`)%2 == 1; l.number++ {
		if l.number-first == maxCellLines || !l.Scan() {
			l.err = cmp.Or(l.Err(), fmt.Errorf("line %d opens a quotation mark that is not closed", first))
			return false
		}
		l.text += "\n" + l.Text()
	}
	return true
}

// rows turns lines into edges, and counts those that give none.
type rows struct {
	layout
	add            func(from, to string) error
	cells          []string
	edges, skipped int
	firstSkipped   string
}

func (r *rows) take(line string, number int) error {
	r.cells = r.split(r.cells[:0], line)
	if len(r.cells) > 0 && (slices.Equal(r.cells, r.header) || slices.Equal(r.cells, r.unnamed)) { // as where files were joined
		return nil
	}
	// Beyond a weight and a time, extra words that vary in number mean prose or a list of neighbours.
	ragged := r.delimiter == blanks && len(r.cells) > max(r.known, 4)
	if ragged || len(r.cells) <= max(r.from, r.to) || !isID(r.cells[r.from]) || !isID(r.cells[r.to]) {
		if r.skipped++; r.skipped == 1 {
			r.firstSkipped = fmt.Sprintf("line %d, %.60q", number, line)
		}
		return nil
	}
	from, to := r.cells[r.from], r.cells[r.to]
	if !utf8.ValidString(from) || !utf8.ValidString(to) {
		return fmt.Errorf("line %d, %.60q, is not in UTF-8; save the file as UTF-8", number, line)
	}
	r.edges++
	return r.add(from, to)
}

func isID(cell string) bool { return cell != "" && !strings.Contains(cell, "\n") }

func (r *rows) summary(endsGiven bool) (Summary, error) {
	s := Summary{Edges: r.edges}
	switch {
	case r.skipped > 1+r.edges/10, r.skipped > 0 && r.edges == 0:
		return s, fmt.Errorf("is not an edge list or a file of flows: %s of %s do not hold two ids, the first being %s",
			figure.Count(r.skipped), figure.Plural(r.skipped+r.edges, "line"), r.firstSkipped)
	case r.edges == 0:
		return s, errNoEdges
	case r.skipped > 0:
		s.Notes = append(s.Notes, fmt.Sprintf("skipped %s without two ids, the first being %s", figure.Plural(r.skipped, "line"), r.firstSkipped))
	}
	if r.unnamed != nil {
		s.Notes = append(s.Notes, fmt.Sprintf("%.60q is taken as a header, not an edge", strings.Join(r.unnamed, string(r.delimiter))))
	}
	if r.width > 2 && !endsGiven {
		s.Notes = append(s.Notes, fmt.Sprintf("the ends are taken from columns %d and %d, and the rest is ignored; --ends chooses others", r.from+1, r.to+1))
	}
	return s, nil
}
