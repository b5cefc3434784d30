package health

import (
	"fmt"
	"math"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxNamed is how many culprits a sentence names.
const maxNamed = 3

// listOf names the first few items, and counts the rest.
func listOf(items []string) string {
	if len(items) > maxNamed+1 {
		items = append(items[:maxNamed:maxNamed], fmt.Sprint(len(items)-maxNamed, " more"))
	}
	return wholeList(items)
}

func wholeList(items []string) string {
	if len(items) < 2 {
		return strings.Join(items, "")
	}
	last := len(items) - 1
	return strings.Join(items[:last], ", ") + " and " + items[last]
}

// sentence gives an error's text a capital and a full stop.
func sentence(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	return string(unicode.ToUpper(first)) + strings.TrimSuffix(text[size:], ".") + "."
}

func ratio(part, whole uint64) float64 { return float64(part) / float64(max(whole, 1)) }

// percent never rounds up to 100%.
func percent(share float64) string { return fmt.Sprintf("%.0f%%", math.Floor(100*share)) }
