package assets

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/netip"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/unicode/norm"

	"github.com/flowprism/flowprism/internal/codec/textfile"
	"github.com/flowprism/flowprism/internal/config/network"
)

const (
	maxInventoryBytes = 128 << 20
	// maxTitleRows may come before the header.
	maxTitleRows = 30
	maxCellRunes = 200
)

type column int

const (
	addressColumn column = iota
	nameColumn
	ownerColumn
	tagsColumn
	criticalityColumn
	columns
)

// headings lists what each column is called, in letters and digits only. Of two that a file has, the earlier counts.
func (c column) headings() []string {
	return strings.Fields([columns]string{
		addressColumn:     "ipaddress ip ipaddr ipv4address ipv4 address addresses ipaddresses subnet cidr network prefix",
		nameColumn:        "name hostname assetname devicename computername host asset dnsname fqdn",
		ownerColumn:       "owner ownedby",
		tagsColumn:        "tags tag labels",
		criticalityColumn: "criticality businesscriticality",
	}[c])
}

// table is an inventory whose header has been read.
type table struct {
	reader *csv.Reader
	header []string
	// place is each column's position in a row, or -1.
	place [columns]int
	// names are the positions of all the columns that could name a host, the best first.
	names []int
	// withoutAddress counts the rows that name something and give no address for it.
	withoutAddress int
}

func readInventory(path string) (map[netip.Prefix]Asset, error) {
	if path == "-" {
		return nil, errors.New("the inventory is read at each reload, so it cannot be standard input; name a file")
	}
	text, err := textfile.ReadFile(path, maxInventoryBytes)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("there is no inventory %s; check the setting assets, or --assets", path)
	} else if err != nil {
		return nil, err
	}
	if !utf8.Valid(text) {
		text, _ = charmap.Windows1252.NewDecoder().Bytes(text) // what Excel's plain "CSV" is; every byte has a meaning
	}
	t := findHeader(text)
	if t == nil {
		return nil, fmt.Errorf("%s has no header with both address and name; "+
			"save it as CSV that begins with a row such as address,name,owner", path)
	}
	rows, line, err := t.readRows()
	if err != nil {
		return nil, fmt.Errorf("%s:%d: %w", path, line, err)
	}
	if len(rows) == 0 && t.withoutAddress > 0 {
		return nil, fmt.Errorf("%s: no row has an address; fill that column in", path)
	}
	return rows, nil
}

// findHeader tries each delimiter, and passes over any title.
func findHeader(text []byte) *table {
	for _, delimiter := range ",;\t|" {
		t := &table{reader: csv.NewReader(bytes.NewReader(text))}
		t.reader.Comma, t.reader.FieldsPerRecord = delimiter, -1
		t.reader.LazyQuotes, t.reader.TrimLeadingSpace = true, delimiter != '\t'
		for range maxTitleRows + 1 {
			cells, err := t.reader.Read()
			if err != nil {
				break
			}
			if t.takeHeader(cells) {
				return t
			}
		}
	}
	return nil
}

func (t *table) takeHeader(cells []string) bool {
	t.header, t.names = keysOf(cells), nil
	for _, heading := range nameColumn.headings() {
		if at := slices.Index(t.header, heading); at >= 0 {
			t.names = append(t.names, at)
		}
	}
	for c := range columns {
		t.place[c] = -1
		for _, heading := range slices.Backward(c.headings()) {
			if at := slices.Index(t.header, heading); at >= 0 {
				t.place[c] = at
			}
		}
	}
	return t.place[addressColumn] >= 0 && t.place[nameColumn] >= 0
}

// keysOf reduces headings to their letters and digits, without a remark in brackets.
func keysOf(cells []string) (keys []string) {
	isFiller := func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }
	for _, cell := range cells {
		heading, _, _ := strings.Cut(strings.ToLower(cell), "(")
		keys = append(keys, strings.Join(strings.FieldsFunc(heading, isFiller), ""))
	}
	return keys
}

// readRows returns the line at fault with any error.
func (t *table) readRows() (rows map[netip.Prefix]Asset, line int, err error) {
	rows = map[netip.Prefix]Asset{}
	firstLine := map[netip.Prefix]int{}
	for {
		cells, err := t.reader.Read()
		if errors.Is(err, io.EOF) {
			return rows, line, nil
		} else if err != nil {
			return nil, line + 1, err
		}
		line, _ = t.reader.FieldPos(0)
		subnets, asset, err := t.parseRow(cells)
		if err != nil {
			return nil, line, err
		}
		if len(subnets) == 0 && asset.Name != "" {
			t.withoutAddress++
		}
		for _, subnet := range subnets {
			earlier, repeated := rows[subnet]
			if !repeated {
				firstLine[subnet] = line
			} else if contradicts(earlier, asset) {
				const advice = "line %d says something else about %s; keep one of the two"
				return nil, line, fmt.Errorf(advice, firstLine[subnet], subnet)
			}
			rows[subnet] = asset.completedBy(earlier)
		}
	}
}

func contradicts(a, b Asset) bool {
	a, b = a.completedBy(b), b.completedBy(a)
	return a.Name != b.Name || a.Owner != b.Owner || a.Criticality != b.Criticality
}

// parseRow returns no subnet for a row that has no address, for a comment, and for the header when it comes again.
func (t *table) parseRow(cells []string) (subnets []netip.Prefix, asset Asset, err error) {
	var values [columns]string
	for c, at := range t.place {
		if at >= 0 && at < len(cells) {
			values[c] = valueOf(cells[at])
		}
	}
	for _, at := range t.names {
		if values[nameColumn] == "" && at < len(cells) {
			values[nameColumn] = valueOf(cells[at])
		}
	}
	subnets, err = parseSubnets(values[addressColumn])
	isRemark := strings.HasPrefix(cells[0], "#") || err != nil && slices.Equal(keysOf(cells), t.header)
	switch {
	case isRemark && len(subnets) == 0:
		return nil, asset, nil
	case err != nil:
		return nil, asset, err
	case t.swallowsRows(cells):
		return nil, asset, errors.New("a quote opens here and is not closed; close it, or remove it")
	case strings.TrimSpace(strings.Join(cells[min(len(t.header), len(cells)):], "")) != "":
		return nil, asset, fmt.Errorf("this row has more cells than the header; "+
			"put quotes around a cell that holds %q", t.reader.Comma)
	case max(utf8.RuneCountInString(values[nameColumn]), utf8.RuneCountInString(values[ownerColumn])) > maxCellRunes:
		return nil, asset, fmt.Errorf("the name or the owner has over %d characters; shorten it", maxCellRunes)
	}
	asset = Asset{Name: values[nameColumn], Owner: values[ownerColumn], Tags: parseTags(values[tagsColumn])}
	asset.Criticality, err = parseCriticality(values[criticalityColumn])
	return subnets, asset, err
}

// swallowsRows says that a cell runs over several lines, of which one is itself a row of the inventory.
func (t *table) swallowsRows(cells []string) bool {
	at := t.place[addressColumn]
	for _, cell := range cells {
		for _, line := range strings.Split(cell, "\n")[1:] {
			inner := strings.Split(line, string(t.reader.Comma))
			if len(inner) <= max(at, t.place[nameColumn]) {
				continue
			}
			if subnets, _ := parseSubnets(valueOf(inner[at])); len(subnets) > 0 {
				return true
			}
		}
	}
	return false
}

// valueOf undoes a spreadsheet's ways to keep a cell as text, and its ways to say that a cell is empty.
func valueOf(cell string) string {
	cell = oneLine(cell)
	if len(cell) >= 3 && strings.HasPrefix(cell, `="`) && strings.HasSuffix(cell, `"`) {
		cell = cell[2 : len(cell)-1]
	}
	if slices.Contains([]string{"-", "–", "—", "n/a", "#n/a", "null", `\n`}, strings.ToLower(cell)) {
		return ""
	}
	return cell
}

// oneLine leaves nothing in a text that could break a log line, move a terminal's cursor or reverse what follows it.
func oneLine(text string) string {
	visible := strings.Map(func(r rune) rune {
		switch {
		case unicode.IsControl(r):
			return ' '
		case unicode.Is(unicode.Bidi_Control, r), r == '\u200b', r == '\ufeff':
			return -1
		}
		return r
	}, text)
	return norm.NFC.String(strings.Join(strings.Fields(visible), " "))
}

func isSeparator(r rune) bool { return r == ',' || r == ';' || r == '|' || r == ' ' }

func parseSubnets(cell string) (subnets []netip.Prefix, err error) {
	for _, written := range strings.FieldsFunc(strings.TrimPrefix(cell, "'"), isSeparator) {
		var subnet network.Subnet
		if subnet.UnmarshalText([]byte(written)) != nil {
			return nil, fmt.Errorf("%.60q is not an address or a subnet; write one like 10.1.2.3 or 10.1.0.0/16", cell)
		}
		// Address managers write a host as its interface has it, 10.1.2.3/24, which must not name its neighbours.
		if p, err := netip.ParsePrefix(written); err == nil && p != p.Masked() {
			host := p.Addr().Unmap()
			subnet.Prefix = netip.PrefixFrom(host, host.BitLen())
		}
		if len(subnets) > 0 && subnet.Addr().Is4() && subnet.Addr().As4()[0] == 255 {
			return nil, fmt.Errorf("%.60q has a netmask; write a subnet like 10.1.0.0/16, or the address alone", cell)
		}
		subnets = append(subnets, subnet.Prefix)
	}
	return subnets, nil
}

func parseTags(cell string) []string { return strings.FieldsFunc(strings.ToLower(cell), isSeparator) }

// parseCriticality refuses a bare number, since 1 is the highest in some inventories and the lowest in others.
func parseCriticality(cell string) (Criticality, error) {
	switch word := strings.TrimLeft(strings.ToLower(cell), "0123456789 .:-"); {
	case cell == "", word == "none", word == "unknown":
		return "", nil
	case word == "low", word == "very low":
		return Low, nil
	case word == "medium", word == "normal", word == "moderate":
		return Medium, nil
	case word == "high":
		return High, nil
	case word == "critical", word == "very high":
		return Critical, nil
	}
	return "", fmt.Errorf("%.40q is not a criticality; write low, medium, high or critical, or nothing", cell)
}
