package engine_test

import (
	"os"
	"slices"
	"testing"

	"github.com/flowprism/flowprism/internal/engine"
)

// Every later release must open this state, which has a warm graph of links in the middle of an intrusion.
// It was written, and must not be again once it has been released, with:
//
//	FLOWPRISM_WRITE_STATE=1 go test ./internal/engine -run Version2
const version2 = "testdata/state-v2"

func TestVersion2GoesOnWithAnIntrusion(t *testing.T) {
	const stop, end = warm + 60, warm + 240
	config := linksOnly()
	traffic := cut(config, office(end, stop), intrusion())
	if os.Getenv("FLOWPRISM_WRITE_STATE") != "" {
		m := engine.New(config, engine.Options{})
		play(t, m, traffic, 0, stop)
		if err := os.WriteFile(version2, save(t, m), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	data, err := os.ReadFile(version2)
	if err != nil {
		t.Fatal(err)
	}
	m, resets, err := engine.Restore(config, engine.Options{}, data)
	if err != nil || len(resets) > 0 {
		t.Fatal(err, resets)
	}

	// The upload joins the saved incident, and the outage shows only against the saved steady links.
	play(t, m, traffic, stop, end)
	for _, want := range []string{"callback+spread+upload 9", "outage 41"} {
		if !slices.Contains(stories(m), want) {
			t.Errorf("the incidents are %q, want %q among them", stories(m), want)
		}
	}
}
