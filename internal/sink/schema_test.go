package sink

import (
	"encoding/json"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/flowprism/flowprism/alert"
)

func alertSchema(t *testing.T) *jsonschema.Schema {
	compiler := jsonschema.NewCompiler()
	compiler.AssertFormat()
	schema, err := compiler.Compile("../../docs/alert.schema.json")
	must(t, err)
	return schema
}

func TestSchemaHasEveryFieldOfAnAlert(t *testing.T) {
	var compare func(reflect.Type, *jsonschema.Schema)
	compare = func(object reflect.Type, schema *jsonschema.Schema) {
		var all, always []string
		for field := range object.Fields() {
			name, omit, _ := strings.Cut(field.Tag.Get("json"), ",")
			all = append(all, name)
			if omit == "" {
				always = append(always, name)
			}
			if list := schema.Properties[name]; list != nil && field.Type.Kind() == reflect.Slice &&
				field.Type.Elem().Kind() == reflect.Struct {
				compare(field.Type.Elem(), list.Items2020)
			}
		}
		equal(t, "fields of "+object.Name(), slices.Sorted(maps.Keys(schema.Properties)),
			slices.Sorted(slices.Values(all)))
		equal(t, "required fields of "+object.Name(), slices.Sorted(slices.Values(schema.Required)),
			slices.Sorted(slices.Values(always)))
	}
	compare(reflect.TypeFor[alert.Alert](), alertSchema(t))
}

func TestSchemaTellsGoodAlertsFromBad(t *testing.T) {
	schema := alertSchema(t)
	validate := func(a alert.Alert) error {
		var document any
		must(t, json.Unmarshal(encode(t, "native", a), &document))
		return schema.Validate(document)
	}
	must(t, validate(scan(1)))
	must(t, validate(testAlert(time.Now())))
	for fault, spoil := range map[string]func(*alert.Alert){
		"an unknown status": func(a *alert.Alert) { a.Status = "closed" },
		"local time":        func(a *alert.Alert) { a.WindowEnd = a.WindowEnd.In(time.FixedZone("", 3600)) },
		"no address":        func(a *alert.Alert) { a.Hosts[0] = alert.Host{Role: "member"} },
		"null for a list":   func(a *alert.Alert) { a.Ports = nil },
	} {
		a := scan(1)
		spoil(&a)
		if validate(a) == nil {
			t.Errorf("an alert with %s is valid", fault)
		}
	}
}
