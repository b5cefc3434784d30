package edgelist

import (
	"strings"
	"testing"
)

func read(text string, ends ...string) (edges string, summary Summary, err error) {
	summary, err = Read(strings.NewReader(text), ends, func(from, to string) error {
		edges += from + ">" + to + " "
		return nil
	})
	return strings.TrimSpace(edges), summary, err
}

func TestFormsOfOneGraph(t *testing.T) {
	for name, text := range map[string]string{
		"SNAP":                "# Directed graph: \"a\n# FromNodeId\tToNodeId\r\n1\t2\r\n2\t3\r\n3 1\r\n",
		"spaces":              "  1   2\n\n2 3 # a remark\n3 1",
		"weights":             "% KONECT\n1 2 0.5 1700000000\n2 3 1 1700000001\n3 1 1 1700000002\n",
		"NetworkX":            "1 2 {'weight': 3, 'kind': \"a\"}\n2 3 {'weight': 1, 'kind': 'b'}\n3 1 {}\n",
		"Matrix Market":       "%%MatrixMarket matrix coordinate pattern general\n% note\n3 3 3\n1 2\n2 3\n3 1\n",
		"CSV":                 "1,2\n2, 3\n3,1\n",
		"unknown header":      "node_1,node_2\n1,2\n2,3\n3,1\n",
		"columns by name":     "id,Target,Source,Weight\n0,2,1,9\n1,3,2,9\n2,1,3,9\n",
		"title and semicolon": "sep=;\nLinks from here to there;;\n;;\nFrom;To;Weight\n1;2;0,5\n2;3;1,5\n;;\n3;1;2,5\n",
		"title and spaces":    "Links from here to there\n1 2\n2 3\n3 1\n",
		"quoted":              "\"\",\"from\",\"to\",\"note\"\n\"7\",\"1\",\"2\",\"a, b\"\n\"8\",\"2\",\"3\",\"two\nlines\"\n\"9\",=\"3\",\"1\",\"\"\n",
		"units":               "source,target\n(id),(id)\n1,2\n2,3\n3,1\n",
		"floats":              "1,2.0\n2,3.0\n3,1.0\n",
		"joined files":        "src,dst\n1,2\n\ufeffsrc,dst\n2,3\n3,\u00a01\n",
	} {
		if got, _, err := read(text); err != nil || got != "1>2 2>3 3>1" {
			t.Errorf("%s: %q, %v", name, got, err)
		}
	}
}

func TestIDsStayAsTheyAreWritten(t *testing.T) {
	for text, want := range map[string]string{
		"alice bob\nbob 007\n":               "alice>bob bob>007",
		"gw,db\n10.0.0.1,10.0.0.2\nweb,db\n": "gw>db 10.0.0.1>10.0.0.2 web>db",
		"source,sink\n10.0.0.0,a\u00a0b\n":   "10.0.0.0>a b",
		"Zoë Ng\t\"Ng, Al\"\n":               "Zoë Ng>Ng, Al",
	} {
		if got, _, err := read(text); err != nil || got != want {
			t.Errorf("%q: %q, %v; want %q", text, got, err, want)
		}
	}
}

func TestEndsChooseColumns(t *testing.T) {
	for _, ends := range [][]string{{"Caller", "callee"}, {"3", "2"}} {
		if got, _, err := read("day,callee,caller\nMon,2,1\nTue,3,2\n", ends...); err != nil || got != "1>2 2>3" {
			t.Errorf("%v: %q, %v", ends, got, err)
		}
	}
	if _, _, err := read("a,b\n1,2\n", "a", "c"); err == nil || !strings.Contains(err.Error(), "no header names") {
		t.Errorf("a missing column gives %v", err)
	}
}

func TestABadLineIsCountedAndShown(t *testing.T) {
	got, summary, err := read("1 2\n2 3\n3\n3 1\n")
	if err != nil || got != "1>2 2>3 3>1" || len(summary.Notes) != 1 || !strings.Contains(summary.Notes[0], `line 3, "3"`) {
		t.Errorf("%q, %+v, %v", got, summary, err)
	}
}

func TestWhatIsNoEdgeListIsRefused(t *testing.T) {
	for text, want := range map[string]string{
		"":                              "holds no edges",
		"# nothing\nsrc,dst\n":          "holds no edges",
		"one\ntwo\n":                    "2 of 2 lines",
		"a,b\nZo\xeb,b\n":               "line 2",
		"a,b\n\"c,d\ne,f\n":             "line 2 opens a quotation mark",
		strings.Repeat("1 ", maxLine):   "over 1 MiB",
		"1 2 3 4 5 6\n2 1 3 4 5\n3 1\n": "is not an edge list",
		"This file holds a few notes.\nNone of its lines is an edge.\n": "is not an edge list",
	} {
		if _, _, err := read(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: %v, want %q", text, err, want)
		}
	}
}
