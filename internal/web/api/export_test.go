package api

import "testing"

func TestCellsStayText(t *testing.T) {
	for cell, want := range map[string]string{
		"":                 `""`,
		"10.1.0.7 reached": `"10.1.0.7 reached"`,
		"c4cf8eb2f5cc3234": `"c4cf8eb2f5cc3234"`,
		"a;=1+1":           `"a;=1+1"`,
		`say "no"`:         `"say ""no"""`,
		"=1+1":             `"'=1+1"`,
		"+1":               `"'+1"`,
		"-1":               `"'-1"`,
		"@SUM(A1)":         `"'@SUM(A1)"`,
		"\t\r =1":          "\"'\t\r =1\"",
		"＝1":               `"'＝1"`,
		"0012345678901234": `"'0012345678901234"`,
		"1234567890123e45": `"'1234567890123e45"`,
		"3-4":              `"'3-4"`,
		"1.10":             `"'1.10"`,
	} {
		if got := text(cell); got != want {
			t.Errorf("%q is written %s, want %s", cell, got, want)
		}
	}
}
