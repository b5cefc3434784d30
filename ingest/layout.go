package ingest

import (
	"bytes"
	"slices"
	"strings"

	"github.com/flowprism/flowprism/ingest/internal/cell"
)

const (
	// delimiters are tried in this order. A space stands for any run of blanks.
	delimiters = ",\t;| "
	maxHeader  = 64 << 10
	maxColumns = 4096
	// maxGuessed is the widest row whose columns are guessed. A wider one has too much that could be mistaken.
	maxGuessed = 12
)

// layout is the columns of a table. It never changes, so decoders can share it.
type layout struct {
	// binding is nil for a Zeek log that has no addresses.
	*binding
	delimiter byte
	// width counts all columns. used lists those that have a role, and reach is one past the last of them.
	width, reach int
	used         []int
	// open allows more columns than width, when the layout is tried on a row without a header.
	open bool
	// header is the line that the layout came from, if any.
	header  string
	guessed bool
}

func (v vocabulary) columns(names []string) placer {
	at := map[int]int{}
	for i, name := range slices.Backward(names) {
		if id, known := v.ids[name]; known {
			at[id] = i + 1
		}
	}
	return func(id int) int { return at[id] - 1 }
}

func newLayout(b *binding, width int, delimiter byte) *layout {
	b.name, b.pointGroups = b.table, delimiter == ';'
	used := slices.Concat(b.at[:]...)
	slices.Sort(used)
	used = slices.Compact(used)
	return &layout{binding: b, delimiter: delimiter, width: width, used: used, reach: slices.Max(used) + 1}
}

func (l *layout) isTimed() bool {
	return l != nil && l.binding != nil && l.hasTime()
}

// isComment spares a row whose first cell is free text under a header, such as a spreadsheet's #N/A.
func (l *layout) isComment(line []byte) bool {
	return line[0] == '#' && (l.header == "" || l.used[0] == 0 || bytes.HasPrefix(line, []byte("# ")))
}

func (l layout) withDelimiter(delimiter byte) *layout {
	l.delimiter = delimiter
	return &l
}

// layoutOf takes canonical names, and returns nil unless they include both addresses.
func (c *catalog) layoutOf(names []string, delimiter byte) *layout {
	b := c.match(c.tables, c.columns(names))
	if b == nil || !b.has(src) || !b.has(dst) {
		return nil
	}
	if b.family == "zeek" {
		conn := canonicalAll(strings.Fields(strings.Join(b.headers, " ")))
		isOther := func(name string) bool { return !slices.Contains(conn, name) }
		b.onlyConnColumns = !slices.ContainsFunc(names, isOther)
	}
	return newLayout(b, len(names), delimiter)
}

func (c *catalog) usualLayouts(b *binding) (layouts []*layout) {
	for _, header := range b.headers {
		header, open := strings.CutSuffix(header, " ...")
		names := canonicalAll(strings.Fields(header))
		l := newLayout(b.narrow(c.columns(names)), len(names), ',')
		l.open = open
		layouts = append(layouts, l)
	}
	return layouts
}

// readHeader returns nil if the line is not a header.
func (c *catalog) readHeader(line []byte) *layout {
	// A piece of JSON has the same names, but has values too.
	if len(line) > maxHeader || bytes.Contains(line, []byte(`":`)) || hasAddress(line) || isNfdumpTitle(line) {
		return nil
	}
	names, tried := bytes.TrimPrefix(line, []byte("#")), delimiters
	const zeekMark, windowsMark = "#fields", "#Fields:"
	isZeek := bytes.HasPrefix(line, []byte(zeekMark)) && len(line) > len(zeekMark)+1
	if isZeek {
		names, tried = line[len(zeekMark)+1:], string(line[len(zeekMark):][:1])
	} else if bytes.HasPrefix(line, []byte(windowsMark)) {
		names = line[len(windowsMark):]
	}
	for _, delimiter := range []byte(tried) {
		cells, _ := cell.Split(nil, names, delimiter, maxColumns)
		if len(cells) < 2 || delimiter == ' ' && slices.ContainsFunc(cells, startsWithDigit) {
			continue
		}
		keys := make([]string, len(cells))
		for i, name := range cells {
			keys[i] = c.columnKey(string(name))
		}
		// A comment or a title may well say "from" and "to".
		mayBeProse := !isZeek && (delimiter == ' ' || line[0] == '#')
		if l := c.layoutOf(keys, delimiter); l != nil && (!mayBeProse || l.isTimed()) {
			l.header = string(line)
			return l
		}
	}
	if isZeek && c.allows("zeek", "zeek-tsv") {
		return &layout{header: string(line)}
	}
	return nil
}

// isNfdumpTitle knows the first line of nfdump's text for people, whose names have spaces in them.
func isNfdumpTitle(line []byte) bool {
	return bytes.HasPrefix(line, []byte("Date f")) && bytes.Contains(line, []byte("Src IP Addr:Port "))
}

func startsWithDigit(text []byte) bool { return len(text) > 0 && text[0]-'0' <= 9 }

// columnKey drops a remark such as "(UTC)" from a name that is not known with it.
func (v vocabulary) columnKey(name string) string {
	key := canonical(name)
	if _, known := v.ids[key]; !known {
		if remark := strings.IndexAny(name, "([（"); remark > 0 {
			return canonical(name[:remark])
		}
	}
	return key
}

// guessLayout finds a time and two addresses in a row that has no header. It takes the rest to be
// ports, protocol and counters only if the columns follow the plain format's own order.
func (c *catalog) guessLayout(cells [][]byte, delimiter byte) *layout {
	names := make([]string, len(cells))
	addresses, timed := 0, false
	for i, text := range cells {
		text = cell.Trim(text)
		if _, isAddress := cell.Address(text); isAddress {
			names[i] = [...]string{"src", "dst"}[addresses%2]
			addresses++
		} else if !timed && looksLikeTime(text) {
			names[i], timed = "ts", true
		}
	}
	if addresses != 2 || !timed || len(cells) > maxGuessed {
		return nil
	}
	if len(cells) >= 5 && slices.Equal(names[:3], []string{"ts", "src", "dst"}) {
		for i, name := range []string{"sport", "dport", "proto", "bytes", "packets"}[:min(len(cells)-3, 5)] {
			if !c.suits(name, cell.Trim(cells[3+i])) {
				break
			}
			names[3+i] = name
		}
	}
	l := c.layoutOf(names, delimiter)
	if l != nil {
		l.guessed = true
	}
	return l
}

func looksLikeTime(text []byte) bool {
	const awsAccountDigits = 12
	var clock cell.Clock
	t, _ := clock.Parse(text, cell.DayFirst)
	return t >= firstPlausible && len(text) != awsAccountDigits
}

// suits reports whether a cell can be in the plain format's column of that name.
func (c *catalog) suits(name string, text []byte) bool {
	if len(text) == 0 {
		return true
	}
	if name == "proto" {
		number, _ := c.names.Protocol(text)
		return number != 0
	}
	number, ok := cell.Count(text)
	return ok && (number <= 0xffff || !strings.HasSuffix(name, "port"))
}
