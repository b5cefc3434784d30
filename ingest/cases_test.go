package ingest_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/rogpeppe/go-internal/txtar"

	"github.com/flowprism/flowprism/ingest"
)

// inputCase is an entry of testdata/cases, whose README tells how they are written.
type inputCase struct {
	name, input string
	readings    []reading
}

// reading is what should come of the input under some options.
type reading struct {
	options    ingest.Options
	want, says []string
}

func inputCases(t testing.TB) (cases []inputCase) {
	paths, _ := filepath.Glob("testdata/cases/*.txt")
	for _, path := range paths {
		archive, err := txtar.ParseFile(path)
		must(t, err)
		for _, file := range archive.Files {
			cases = append(cases, parseCase(t, filepath.Base(path)+"/"+file.Name, string(file.Data)))
		}
	}
	if len(cases) == 0 {
		t.Fatal("no cases")
	}
	return cases
}

func parseCase(t testing.TB, name, text string) inputCase {
	c := inputCase{name: name, readings: make([]reading, 1)}
	for line := range strings.Lines(text) {
		current := &c.readings[len(c.readings)-1]
		switch word, rest, _ := strings.Cut(strings.TrimSpace(line), " "); {
		case word == "again":
			c.readings = append(c.readings, reading{})
		case word == "with":
			must(t, json.Unmarshal([]byte(rest), &current.options))
		case word == "zone":
			zone, err := time.LoadLocation(rest)
			must(t, err)
			current.options.Zone = zone
		case word == "=>" && strings.HasPrefix(rest, "says "):
			current.says = append(current.says, strings.TrimPrefix(rest, "says "))
		case word == "=>":
			current.want = append(current.want, rest)
		default:
			c.input += line
		}
	}
	return c
}

func describeFlow(f ingest.Flow) string {
	start := strings.TrimPrefix(f.Start.Format("2006-01-02 15:04:05.999999999"), "2025-06-02 ")
	text := fmt.Sprintf("%s %v:%d %v:%d %d %d/%d back %d",
		start, f.Src, f.SrcPort, f.Dst, f.DstPort, f.Protocol, f.Bytes, f.Packets, f.ReplyBytes)
	names := []string{"two-way", "continued", "unanswered", "denied"}
	for i, marked := range []bool{f.TwoWay, f.Continued, f.Unanswered, f.Denied} {
		if marked {
			text += " " + names[i]
		}
	}
	return text
}

func describeResult(flows []ingest.Flow, stats ingest.Stats) (lines []string) {
	for _, f := range flows {
		lines = append(lines, describeFlow(f))
	}
	for _, reason := range slices.Sorted(maps.Keys(stats.Skipped)) {
		lines = append(lines, fmt.Sprint(reason, " ", stats.Skipped[reason]))
	}
	notes := map[string]uint64{
		"unread": stats.Unread, "guessed": stats.Guessed, "repaired": stats.RepairedTimes, "year": stats.AssumedYear,
	}
	for _, name := range slices.Sorted(maps.Keys(notes)) {
		if notes[name] > 0 {
			lines = append(lines, fmt.Sprint(name, " ", notes[name]))
		}
	}
	return lines
}

func TestCases(t *testing.T) {
	for _, c := range inputCases(t) {
		t.Run(c.name, func(t *testing.T) {
			for _, r := range c.readings {
				flows, stats := read(t, c.input, r.options)
				messages := fmt.Sprint(stats.Examples, stats.UnreadExample)
				if diff := cmp.Diff(r.want, describeResult(flows, stats)); diff != "" {
					t.Errorf("(-want +got):\n%s%s", diff, messages)
				}
				for _, words := range r.says {
					if !strings.Contains(messages, words) {
						t.Errorf("%s does not say %q", messages, words)
					}
				}
			}
		})
	}
}
