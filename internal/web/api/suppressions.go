package api

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/flowprism/flowprism/internal/engine"
)

// suppressions lists each once, though every monitor has its own copy.
func (b Backend) suppressions() (all []engine.Suppression) {
	seen := map[string]bool{}
	for at, m := range b.Monitors() {
		for _, s := range m.Suppressions() {
			if configured := s.ID == ""; configured && at == 0 || !configured && !seen[s.ID] {
				all, seen[s.ID] = append(all, s), true
			}
		}
	}
	return all
}

func (b Backend) listSuppressions(w http.ResponseWriter, _ *http.Request) {
	answer(w, http.StatusOK, struct {
		Suppressions []engine.Suppression `json:"suppressions"`
	}{listOf(b.suppressions())})
}

func (b Backend) suppress(w http.ResponseWriter, r *http.Request) {
	s, err := readSuppression(r.Body)
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		fail(w, http.StatusRequestEntityTooLarge, "the suppression is too large; list subnets instead of addresses")
		return
	} else if err != nil {
		fail(w, http.StatusBadRequest, "the body is not a suppression: %v", err)
		return
	}
	monitors := b.Monitors()
	if len(monitors) == 0 {
		fail(w, http.StatusConflict, "this node owns no scope now; send the suppression to one that does")
		return
	}
	for at, m := range monitors {
		if now := m.Status().Through; !s.Until.IsZero() && s.Until.Before(now) {
			err = errors.New("until has passed already: the traffic's clock is at " + now.Format(time.RFC3339))
		} else {
			s, err = m.Suppress(s)
		}
		if err != nil {
			unsuppress(monitors[:at], s.ID)
			fail(w, http.StatusBadRequest, "%v", err)
			return
		}
	}
	b.record(r, engine.AuditEntry{Action: "suppress", Suppression: &s}, monitors...)
	answer(w, http.StatusCreated, s)
}

// expiry is a time or, as in the configuration, the first moment of a date in UTC.
type expiry time.Time

func (e *expiry) UnmarshalText(text []byte) error {
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if parsed, err := time.Parse(layout, string(text)); err == nil {
			*e = expiry(parsed)
			return nil
		}
	}
	return errors.New("until must be a date or a time, such as 2027-01-31 or 2027-01-31T18:00:00Z")
}

func readSuppression(body io.Reader) (s engine.Suppression, err error) {
	const example = `send JSON such as {"networks": ["10.0.0.7"], "comment": "our scanner"}`
	decoder := json.NewDecoder(body)
	decoder.DisallowUnknownFields()
	written := struct {
		*engine.Suppression
		Until *expiry `json:"until"`
	}{&s, (*expiry)(&s.Until)}
	err = decoder.Decode(&written)
	mistyped, isMistyped := errors.AsType[*json.UnmarshalTypeError](err)
	switch {
	case errors.Is(err, io.EOF):
		return s, errors.New("it is empty; " + example)
	case isMistyped:
		key := cmp.Or(strings.TrimPrefix(mistyped.Field, "Suppression."), "it")
		return s, fmt.Errorf("%s cannot take a JSON %s; %s", key, mistyped.Value, example)
	case err != nil:
		return s, err
	case decoder.More():
		return s, errors.New("more follows the first object; send one at a time")
	case s.ID != "":
		return s, errors.New("it has an id; leave that out, and one is given")
	}
	for _, subnet := range s.Networks {
		if !subnet.IsValid() {
			return s, errors.New("networks holds something other than a subnet; write strings such as \"10.1.0.0/16\"")
		}
	}
	if s.Until = s.Until.UTC(); s.Until.Year() > 9999 {
		return s, errors.New("until is past the year 9999; leave it out for a suppression that never ends")
	}
	return s, nil
}

func (b Backend) unsuppress(w http.ResponseWriter, r *http.Request) {
	all, monitors := b.suppressions(), b.Monitors()
	at := slices.IndexFunc(all, func(s engine.Suppression) bool { return s.ID == r.PathValue("id") })
	if at < 0 || !unsuppress(monitors, all[at].ID) {
		fail(w, http.StatusNotFound, "this node has no suppression with that id")
		return
	}
	b.record(r, engine.AuditEntry{Action: "unsuppress", Suppression: &all[at]}, monitors...)
	w.WriteHeader(http.StatusNoContent)
}

func unsuppress(monitors []*engine.Monitor, id string) (existed bool) {
	for _, m := range monitors {
		existed = m.Unsuppress(id) || existed
	}
	return existed
}
