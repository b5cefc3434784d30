package api

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/flowprism/flowprism/alert"
)

// export writes every match as a download, one incident at a time.
func (b Backend) export(w http.ResponseWriter, r *http.Request) {
	q, err := parseQuery(r, "format")
	if err != nil {
		fail(w, http.StatusBadRequest, "%v", err)
		return
	}
	contentType, write := "application/json", writeJSON
	if q.format == "csv" {
		contentType, write = "text/csv; charset=utf-8", writeCSV
	}
	w.Header().Set("Content-Disposition", `attachment; filename="flowprism-incidents.`+q.format+`"`)
	begin(w, http.StatusOK, contentType)
	var incidents []Incident
	for _, k := range q.choose(b.incidents()) {
		incidents = append(incidents, b.presentInFull(k))
	}
	out := bufio.NewWriter(w)
	if write(out, incidents) != nil || out.Flush() != nil {
		panic(http.ErrAbortHandler) // so that the client does not take half a file for a whole one
	}
}

func writeJSON(out io.Writer, incidents []Incident) error {
	fmt.Fprintln(out, `{"incidents":[`)
	encoder := json.NewEncoder(out)
	for at := range incidents {
		if at > 0 {
			fmt.Fprint(out, ",")
		}
		if err := encoder.Encode(&incidents[at]); err != nil {
			return err
		}
	}
	_, err := fmt.Fprintln(out, "]}")
	return err
}

type column struct{ name, cell string }

func columnsOf(i *Incident) []column {
	status := alert.Resolved
	if i.Status != alert.Resolved {
		status = alert.Open
	}
	return []column{
		{"incident", text(i.Incident)},
		{"status", text(string(status))},
		{"severity", text(string(i.Severity))},
		{"shape", text(i.Shape)},
		{"summary", text(i.Summary)},
		{"scope", text(i.Scope)},
		{"graph", text(i.Graph)},
		{"detector", text(i.Detector)},
		{"residual", text(i.Residual)},
		{"first_seen", i.FirstSeen.Format(time.RFC3339)},
		{"opened", i.Opened.Format(time.RFC3339)},
		{"last_seen", i.LastSeen.Format(time.RFC3339)},
		{"acknowledged", strconv.FormatBool(i.Acknowledged)},
		{"benign", strconv.FormatBool(i.Benign)},
		{"statistic", fmt.Sprint(i.Statistic)},
		{"threshold", fmt.Sprint(i.Threshold)},
		{"p_value", fmt.Sprint(i.PValue)},
		{"host_count", strconv.Itoa(i.HostCount)},
		{"pairs", strconv.Itoa(i.Pairs)},
		{"new_pairs", strconv.Itoa(i.NewPairs)},
		{"hosts", list(i.Hosts, func(h alert.Host) string { return h.Address.String() })},
		{"ports", list(i.Ports, alert.Port.String)},
		{"techniques", list(i.Techniques, func(t alert.Technique) string { return t.ID })},
		{"url", text(i.URL)},
		{"kind", text(i.Kind)},
		{"stages", text(strings.Join(i.Stages, " "))},
		{"verdict", text(i.Verdict)},
		{"names", text(namesOf(i.Hosts))},
	}
}

// namesOf separates names by commas, since they may hold spaces. A name that many hosts share comes once.
func namesOf(hosts []alert.Host) string {
	var names []string
	for _, h := range hosts {
		if h.Name != "" && !slices.Contains(names, h.Name) {
			names = append(names, h.Name)
		}
	}
	return strings.Join(names, ", ")
}

// writeCSV does without encoding/csv, which quotes only where a comma would split a cell:
// some spreadsheets split at semicolons.
func writeCSV(out io.Writer, incidents []Incident) error {
	row := func(i *Incident, part func(column) string) error {
		_, err := fmt.Fprint(out, joined(columnsOf(i), part, ","), "\r\n")
		return err
	}
	err := row(&Incident{}, func(c column) string { return c.name })
	for at := 0; at < len(incidents) && err == nil; at++ {
		err = row(&incidents[at], func(c column) string { return c.cell })
	}
	return err
}

func list[Item any](items []Item, name func(Item) string) string {
	return text(joined(items, name, " "))
}

func joined[Item any](items []Item, name func(Item) string, separator string) string {
	names := make([]string, len(items))
	for at, item := range items {
		names[at] = name(item)
	}
	return strings.Join(names, separator)
}

// text quotes a cell, and puts an apostrophe before one that a spreadsheet would run as a formula,
// or would turn into a number: an id such as 1234567890123e45 is otherwise lost.
func text(cell string) string {
	trimmed := strings.TrimLeftFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsGraphic(r) })
	isFormula := strings.IndexAny(trimmed, "=+-@＝＋－＠") == 0
	isNumber := strings.IndexAny(trimmed, "0123456789") == 0 && strings.Trim(trimmed, "0123456789eE.-") == "" &&
		strings.Count(trimmed, "e") < 2 && strings.Count(trimmed, ".") < 2
	if isFormula || isNumber {
		cell = "'" + cell
	}
	return `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
}
