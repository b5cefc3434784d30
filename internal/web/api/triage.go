package api

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/web"
)

const maxNoteBytes, maxNotes = 4000, 200

func (b Backend) acknowledge(w http.ResponseWriter, r *http.Request) {
	b.amend(w, r, "acknowledge", "", func(k kept) bool {
		return !k.Acknowledged && k.monitor.Acknowledge(k.id(), true)
	})
}

func (b Backend) unacknowledge(w http.ResponseWriter, r *http.Request) {
	b.amend(w, r, "unacknowledge", "", func(k kept) bool {
		return k.Acknowledged && k.monitor.Acknowledge(k.id(), false)
	})
}

func (b Backend) markBenign(w http.ResponseWriter, r *http.Request) {
	b.amend(w, r, "benign", "", func(k kept) bool { return !k.Benign && k.monitor.MarkBenign(k.id()) })
}

func (b Backend) undoBenign(w http.ResponseWriter, r *http.Request) {
	b.amend(w, r, "undo-benign", "", func(k kept) bool { return k.Benign && k.monitor.UndoBenign(k.id()) })
}

func checkVerdict(verdict string) error {
	return oneOf(verdict, "malicious", "authorised", "false-positive")
}

func (b Backend) giveVerdict(w http.ResponseWriter, r *http.Request) {
	var body struct{ Verdict string }
	if !readBody(w, r, &body, `{"verdict": "malicious"}`) {
		return
	}
	if err := checkVerdict(body.Verdict); err != nil {
		fail(w, http.StatusBadRequest, "verdict: %v", err)
		return
	}
	b.setVerdict(w, r, "verdict", body.Verdict)
}

func (b Backend) undoVerdict(w http.ResponseWriter, r *http.Request) {
	b.setVerdict(w, r, "undo-verdict", "")
}

func (b Backend) setVerdict(w http.ResponseWriter, r *http.Request, action, verdict string) {
	set := func(review *alert.Review) { review.Verdict = verdict }
	b.amend(w, r, action, verdict, func(k kept) bool {
		return k.Review.Verdict != verdict && k.monitor.Review(k.id(), set)
	})
}

func (b Backend) addNote(w http.ResponseWriter, r *http.Request) {
	var body struct{ Text string }
	if !readBody(w, r, &body, `{"text": "Asked its owner."}`) {
		return
	}
	note := alert.Note{Time: time.Now().UTC(), User: web.UserOf(r).Name, Text: strings.TrimSpace(body.Text)}
	if note.Text == "" || len(note.Text) > maxNoteBytes {
		fail(w, http.StatusBadRequest, "text has %d bytes; write 1 to %d", len(note.Text), maxNoteBytes)
		return
	}
	k, found := b.find(w, r)
	if !found {
		return
	}
	if len(k.Review.Notes) >= maxNotes {
		fail(w, http.StatusConflict, "the incident has %d notes already; carry on in your own tools", maxNotes)
		return
	}
	b.amend(w, r, "note", note.Text, func(k kept) bool {
		return k.monitor.Review(k.id(), func(review *alert.Review) { review.Notes = append(review.Notes, note) })
	})
}

// readBody answers the request itself if it returns false.
func readBody[Body any](w http.ResponseWriter, r *http.Request, body *Body, example string) bool {
	decoder := json.NewDecoder(r.Body)
	decoder.DisallowUnknownFields()
	err := decoder.Decode(body)
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		fail(w, http.StatusRequestEntityTooLarge, "the body is too large; send JSON such as %s", example)
		return false
	}
	if err != nil || decoder.More() {
		fail(w, http.StatusBadRequest, "the body is not what this route takes; send JSON such as %s", example)
		return false
	}
	return true
}

// amend applies a change, records it if it changed anything, and answers with the incident as it then is.
func (b Backend) amend(w http.ResponseWriter, r *http.Request, action, text string, change func(kept) (changed bool)) {
	k, found := b.find(w, r)
	if !found {
		return
	}
	if change(k) {
		b.record(r, engine.AuditEntry{Action: action, Incident: k.id(), Scope: k.Scope, Text: text}, k.monitor)
	}
	b.showIncident(w, r)
}

// record logs a change with its user and time, and keeps it in the monitors that it applied to.
func (b Backend) record(r *http.Request, entry engine.AuditEntry, monitors ...*engine.Monitor) {
	entry.ID, entry.Time, entry.User = strings.ToLower(rand.Text()[:16]), time.Now().UTC(), web.UserOf(r).Name
	if b.Log != nil {
		b.Log.Info("an analyst made a change", zap.Reflect("audit", entry), zap.String("from", r.RemoteAddr))
	}
	for _, m := range monitors {
		m.Record(entry)
	}
}

// Audit is part of the changes that analysts made, newest first.
type Audit struct {
	Entries []engine.AuditEntry `json:"entries"`
	paging
}

func (b Backend) listAudit(w http.ResponseWriter, r *http.Request) {
	l, err := parseListing(r, "user", "action", "incident", "since", "until")
	if err != nil {
		fail(w, http.StatusBadRequest, "%v", err)
		return
	}
	var audits [][]engine.AuditEntry
	for _, m := range b.Monitors() {
		audits = append(audits, m.Audit())
	}
	entries := slices.DeleteFunc(engine.MergeAudits(audits...), func(e engine.AuditEntry) bool {
		isAllowed := l.allows("user", e.User) && l.allows("action", e.Action) && l.allows("incident", e.Incident)
		return !isAllowed || !l.spans(e.Time, e.Time)
	})
	slices.Reverse(entries)
	var audit Audit
	audit.Entries, audit.paging = pageOf(l, entries)
	answer(w, http.StatusOK, audit)
}
