package alert

import (
	"slices"
	"time"
)

// Resolution says why an incident was resolved. Later releases may add reasons.
type Resolution string

// An incident is resolved because it has gone quiet, or because an analyst has marked it benign.
const (
	Quiet  Resolution = "quiet"
	Benign Resolution = "benign"
)

// Review is what analysts have written about an incident. It changes no alert, and nothing that is learnt.
type Review struct {
	// Verdict is their conclusion, in the caller's own terms.
	Verdict string `json:"verdict,omitempty"`
	// Notes come oldest first.
	Notes []Note `json:"notes,omitempty"`
}

// Note is an analyst's remark.
type Note struct {
	// Time is by the wall clock.
	Time time.Time `json:"time"`
	User string    `json:"user"`
	Text string    `json:"text"`
}

// Review lets change amend an incident's review, if there is an incident with that id.
func (t *Tracker) Review(id string, change func(*Review)) (exists bool) {
	tr := t.find(id)
	if tr == nil {
		return false
	}
	review := &tr.Incident.Review
	review.Notes = slices.Clone(review.Notes) // readers may hold the old ones
	change(review)
	return true
}

// UndoBenign takes a benign mark back. The incident stays resolved, and a repeat of it opens another.
func (t *Tracker) UndoBenign(id string) (exists bool) {
	tr := t.find(id)
	if tr != nil {
		tr.Incident.Benign = false
	}
	return tr != nil
}
