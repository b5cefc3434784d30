package programtest

import (
	"bytes"
	_ "embed" // for the schema
	"fmt"
	"sync"

	"github.com/santhosh-tekuri/jsonschema/v6"
)

// firstSchema is docs/alert.schema.json as the first release had it. It must never change.
//
//go:embed first-release.schema.json
var firstSchema []byte

var compileFirstSchema = sync.OnceValues(func() (*jsonschema.Schema, error) {
	const name = "first-release.schema.json"
	document, err := jsonschema.UnmarshalJSON(bytes.NewReader(firstSchema))
	if err != nil {
		return nil, err
	}
	compiler := jsonschema.NewCompiler()
	compiler.AssertFormat()
	if err := compiler.AddResource(name, document); err != nil {
		return nil, err
	}
	return compiler.Compile(name)
})

// CheckFirstSchema says why a consumer that validates alerts as the first release told it to would refuse this one.
func CheckFirstSchema(alertJSON []byte) error {
	schema, err := compileFirstSchema()
	if err != nil {
		return err
	}
	document, err := jsonschema.UnmarshalJSON(bytes.NewReader(alertJSON))
	if err == nil {
		err = schema.Validate(document)
	}
	if err != nil {
		return fmt.Errorf("the first release's schema refuses %.300s: %w", alertJSON, err)
	}
	return nil
}
