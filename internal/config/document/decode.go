package document

import (
	"cmp"
	"encoding"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/agnivade/levenshtein"
	"go.yaml.in/yaml/v3"

	"github.com/flowprism/flowprism/internal/config/problem"
)

// maxValues stops aliases of aliases from making a small file take for ever.
const maxValues = 500_000

// decoder fills a struct one key at a time. The YAML library alone would stop at the first
// bad value, word its errors in Go types, and not say where each key was written.
type decoder struct {
	lines    map[string]int
	problems problem.List
	values   int
}

func isNull(node *yaml.Node) bool { return node.Tag == "!!null" }

// spend counts values, and says whether they are within the bound.
func (d *decoder) spend(values int) bool {
	if d.values < maxValues && d.values+values >= maxValues {
		d.problems.Addf("", "has over %d values once its aliases are expanded; shorten it", maxValues)
	}
	d.values += values
	return d.values < maxValues
}

func (d *decoder) decode(node *yaml.Node, target reflect.Value, key string) {
	node = cmp.Or(node.Alias, node)
	if !d.spend(1) || isNull(node) {
		return
	}
	switch kind := target.Kind(); {
	case decodesItself(target):
		d.decodeValue(node, target, key)
	case kind == reflect.Pointer:
		target.Set(reflect.New(target.Type().Elem()))
		d.decode(node, target.Elem(), key)
	case kind == reflect.Struct:
		d.decodeSection(node, fieldsByKey(target), key, nil)
	case kind == reflect.Slice:
		d.decodeList(node, target, key)
	default:
		d.decodeValue(node, target, key)
	}
}

func decodesItself(target reflect.Value) bool {
	switch target.Addr().Interface().(type) {
	case yaml.Unmarshaler, encoding.TextUnmarshaler:
		return true
	}
	return false
}

// decodeSection sets each key from the first mapping that has it: the section's own, and then those that it merges.
func (d *decoder) decodeSection(node *yaml.Node, fields map[string]reflect.Value, section string, into *merge) {
	if node.Kind != yaml.MappingNode {
		d.problems.Addf(section, "needs lines of the form key: value, with keys among %s", keyList(fields))
		return
	}
	if into == nil {
		into = &merge{taken: map[string]bool{}, done: map[*yaml.Node]bool{node: true}}
	}
	written := map[string]bool{}
	var merged []*yaml.Node
	for pair := range slices.Chunk(node.Content, 2) {
		name := pair[0].Value
		if pair[0].Tag == "!!merge" {
			merged = append(merged, itemsOf(pair[1])...)
			continue
		} else if into.taken[name] && !written[name] {
			continue
		}
		key := strings.TrimPrefix(section+"."+name, ".")
		field, known := fields[name]
		if !known {
			key = strings.TrimPrefix(fmt.Sprintf("%s.%.60q", section, name), ".")
		}
		d.lines[key] = pair[0].Line
		switch {
		case !known:
			d.problems.Addf(key, "is not a setting; %s", suggest(name, fields))
		case written[name]:
			d.problems.Addf(key, "is set twice; remove one")
		default:
			written[name], into.taken[name] = true, true
			d.decode(pair[1], field, key)
		}
	}
	for _, other := range merged {
		other = cmp.Or(other.Alias, other)
		if !into.done[other] && d.spend(len(other.Content)) {
			into.done[other] = true
			d.decodeSection(other, fields, section, into)
		}
	}
}

// merge follows the << keys of one section: the keys that are set, and the mappings that have been read.
type merge struct {
	taken map[string]bool
	done  map[*yaml.Node]bool
}

// itemsOf takes a single item for a list of one.
func itemsOf(node *yaml.Node) []*yaml.Node {
	if node.Kind != yaml.SequenceNode {
		return []*yaml.Node{node}
	}
	return slices.DeleteFunc(slices.Clone(node.Content), isNull)
}

func fieldsByKey(section reflect.Value) map[string]reflect.Value {
	fields := map[string]reflect.Value{}
	for field, value := range section.Fields() {
		switch key, options, _ := strings.Cut(field.Tag.Get("yaml"), ","); {
		case options == "inline":
			maps.Copy(fields, fieldsByKey(value))
		case key != "" && key != "-":
			fields[key] = value
		}
	}
	return fields
}

func keyList(fields map[string]reflect.Value) string {
	return strings.Join(slices.Sorted(maps.Keys(fields)), ", ")
}

func suggest(name string, fields map[string]reflect.Value) string {
	name = strings.ToLower(name[:min(len(name), 100)])
	distance := func(key string) int { return levenshtein.ComputeDistance(name, key) }
	nearest := slices.MinFunc(slices.Sorted(maps.Keys(fields)), func(a, b string) int {
		return distance(a) - distance(b)
	})
	if distance(nearest) <= max(len(nearest)/3, 2) {
		return "did you mean " + nearest + "?"
	}
	if key := keyInSection(name, fields); key != "" {
		return "did you mean " + key + "?"
	}
	return "the keys here are " + keyList(fields)
}

// keyInSection finds a key that was written as its flag is, outside its section.
func keyInSection(name string, fields map[string]reflect.Value) string {
	name = strings.ReplaceAll(name, "-", "_")
	for _, key := range []string{name, name + "s"} {
		var sections []string
		for section, value := range fields {
			if value.Kind() == reflect.Struct && fieldsByKey(value)[key].IsValid() {
				sections = append(sections, section)
			}
		}
		if len(sections) > 0 {
			slices.Sort(sections)
			return key + ", indented under " + strings.Join(sections, " or ")
		}
	}
	return ""
}

func (d *decoder) decodeList(node *yaml.Node, target reflect.Value, list string) {
	items := itemsOf(node)
	target.Set(reflect.MakeSlice(target.Type(), len(items), len(items)))
	for at, item := range items {
		key := fmt.Sprint(list, ".", at)
		d.lines[key] = item.Line
		d.decode(item, target.Index(at), key)
	}
}

func (d *decoder) decodeValue(node *yaml.Node, target reflect.Value, key string) {
	var err error
	switch value := target.Addr().Interface().(type) {
	case yaml.Unmarshaler:
		if err = value.UnmarshalYAML(node); err != nil {
			d.problems.Addf(key, "%s", regexp.MustCompile(`(?s)^.*line \d+: `).ReplaceAllString(err.Error(), ""))
		}
		return
	case *time.Duration:
		err = (*Duration)(value).Set(node.Value)
	case *time.Time:
		err = unquoted(node).Decode(value)
	case encoding.TextUnmarshaler:
		if node.Kind != yaml.ScalarNode {
			err = errors.ErrUnsupported
		} else if failure := value.UnmarshalText([]byte(node.Value)); failure != nil {
			d.problems.Addf(key, "%v", failure)
		}
	default:
		if target.Kind() != reflect.String {
			node = unquoted(node)
		}
		err = node.Decode(value)
		hasFraction := node.ShortTag() == "!!float" && strings.Contains(node.Value, ".")
		if hasFraction && target.CanInt() {
			err = errors.ErrUnsupported // the library would drop the fraction
		}
	}
	if err != nil {
		d.problems.Addf(key, "must be %s", expectation(target))
	}
}

// unquoted lets a date, number or switch be written in quotes, as templates do.
func unquoted(node *yaml.Node) *yaml.Node {
	if node.Kind != yaml.ScalarNode || node.Value == "" {
		return node
	}
	return &yaml.Node{Kind: yaml.ScalarNode, Value: node.Value}
}

// expectation never quotes what was written, which may be a secret in the wrong place.
func expectation(target reflect.Value) string {
	switch kind := target.Kind(); {
	case target.Type() == reflect.TypeFor[time.Duration]():
		return durationHint
	case target.Type() == reflect.TypeFor[time.Time]():
		return "a date or a time, such as 2027-01-31 or 2027-01-31T18:00:00Z"
	case kind == reflect.Bool:
		return "true or false"
	case kind == reflect.Map:
		return "lines of the form key: value"
	case decodesItself(target) || kind == reflect.String:
		return "a single value"
	case target.CanFloat():
		return "a number, such as 0.5"
	default:
		return "a whole number"
	}
}
