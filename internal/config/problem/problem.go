// Package problem collects what is wrong with a section of the configuration, key by key,
// so that the loader can name the line of each.
package problem

import "fmt"

// Problem is one bad setting.
type Problem struct {
	// Key is a dotted path such as sinks.0.url.
	Key string
	// Reason gives the cause and the remedy.
	Reason string
}

// List is the problems of one section, with keys relative to it.
type List []Problem

// Addf records a problem with a key.
func (l *List) Addf(key, format string, args ...any) {
	*l = append(*l, Problem{Key: key, Reason: fmt.Sprintf(format, args...)})
}

// Nest records the problems of the subsection under key.
func (l *List) Nest(key string, section List) {
	for _, p := range section {
		if p.Key != "" {
			p.Key = "." + p.Key
		}
		*l = append(*l, Problem{Key: key + p.Key, Reason: p.Reason})
	}
}
