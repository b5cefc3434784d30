package alert

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/flowprism/flowprism/internal/codec"
)

const formatVersion = 1

// savedTracker is stored as JSON, so that the fields that alerts gain need no new version.
type savedTracker struct {
	Active []*track   `json:"active"`
	Past   []Incident `json:"past"`
}

// MarshalBinary saves the incidents. Call it after Advance, not between the findings of a step.
func (t *Tracker) MarshalBinary() ([]byte, error) {
	text, err := json.Marshal(savedTracker{t.active, t.past})
	var w codec.Writer
	w.Uint(formatVersion)
	w.Bytes(text)
	return w.Data, err
}

// UnmarshalBinary loads the incidents, and keeps the tracker's options.
func (t *Tracker) UnmarshalBinary(data []byte) error {
	r := codec.NewReader(data)
	r.Version(formatVersion)
	text := r.Bytes()
	if err := r.Close(); err != nil {
		return err
	}
	var saved savedTracker
	if err := json.Unmarshal(text, &saved); err != nil {
		return fmt.Errorf("%w: %w", codec.ErrDamaged, err)
	}
	if slices.Contains(saved.Active, nil) {
		return codec.ErrDamaged
	}
	t.active, t.past = saved.Active, saved.Past
	return nil
}
