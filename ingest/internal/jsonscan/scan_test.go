package jsonscan

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"
)

// FuzzValue checks against encoding/json: a valid value is scanned to its end, and every part of one is Short.
func FuzzValue(f *testing.F) {
	for _, seed := range []string{`{"a": [1, -2.5e+3, true, null, {}], "long enough, é": "x\"\\\u00e9\n"}`,
		`"\/\b\f\r\t"`, `[[]]`, `{"a":`, `12345678901234`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		text = bytes.TrimSpace(text)
		end := Value(append(bytes.Clone(text), ' '), 0, 0)
		if !json.Valid(text) || end == Deep {
			return
		}
		if end != len(text) {
			t.Fatalf("%q ends at %d", text, end)
		}
		for cut := range min(len(text), 200) {
			if end := Value(text[:cut], 0, 0); end != Short {
				t.Fatalf("%q gives %d", text[:cut], end)
			}
		}
		var want string
		if text[0] == '"' && utf8.Valid(text) && json.Unmarshal(text, &want) == nil &&
			!strings.Contains(strings.ToLower(string(text)), `\ud`) {
			if got := Unescape(nil, text[1:len(text)-1]); string(got) != want {
				t.Fatalf("%s is read as %q", text, got)
			}
		}
	})
}
